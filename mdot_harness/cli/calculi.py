"""The commands that get a user started: list, show and new."""

import os
import re
from pathlib import Path
from textwrap import shorten
from typing import Annotated

import typer

from mdot.calculi.loading import SHIPPED, load_calculus, shipped_calculi
from mdot.text.source import InputError, Source
from mdot_harness.cli.common import CalculusArgument, JsonOption, end
from mdot_harness.output.text import table
from mdot_harness.status import Status

STARTERS = Path(__file__).parent / "starters"
_FIRST = ("", "published")
"""The folders of shipped calculi that head the list."""


def _description(path: Path) -> str:
    """The first sentence of the comment that opens the file."""
    opening = re.match(r"(?:#(?! Expect).*\n)*", Source.read(path).text)
    words = " ".join(opening[0].replace("#", " ").split()) if opening else ""
    return re.split(r"(?<=[^A-Z]\.) (?=[A-Z])", words)[0]


def list_calculi(as_json: JsonOption = False) -> None:
    """Name the calculi that ship."""
    paths = shipped_calculi()
    groups = {name: "" if p.parent == SHIPPED else p.parent.name for name, p in paths.items()}
    names = sorted(paths, key=lambda name: (groups[name] not in _FIRST, groups[name], name))
    rows = [(name, groups[name] or "base", _description(paths[name])) for name in names]
    brief = [(name, group, shorten(words, 60, placeholder=" …")) for name, group, words in rows]
    data = [dict(zip(("name", "group", "description"), row, strict=True)) for row in rows]
    end(Status.OK, as_json, {"calculi": data}, table(brief))


def show(calculus: CalculusArgument = "mdot", as_json: JsonOption = False) -> None:
    """Print a calculus as a file that loads, wherever it is put."""
    # Nothing is looked for beside a shipped name: in `mdot show X > X.rules` it is empty.
    if not os.path.isfile(calculus) and (path := shipped_calculi().get(calculus)):
        # A shipped file may name its neighbour by a path. Elsewhere only the name will do.
        name, text = calculus, re.sub(r"(?m)^(extends \S+)\.rules$", r"\1", Source.read(path).text)
    else:
        loaded = load_calculus(calculus)
        name, text = loaded.name, loaded.text
    end(Status.OK, as_json, {"name": name, "rules": text}, text.rstrip("\n"))


def new(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The .rules file to write.")],
    extends: Annotated[
        str | None, typer.Option(metavar="CALCULUS", help="What to change; the default is mdot.")
    ] = None,
    whole: Annotated[
        bool, typer.Option("--whole", help="Start a calculus of your own: a small λ-calculus.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Write a commented rule file to start from. It overwrites nothing."""
    if whole and extends:
        raise InputError("error: a whole calculus extends nothing; give --whole or --extends")
    parent = extends or "mdot"
    load_calculus(parent)
    if os.path.isfile(parent):
        parent = Path(os.path.relpath(parent, file.parent)).as_posix()
    text = (STARTERS / ("whole.rules" if whole else "change.rules")).read_text("utf-8")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("x", encoding="utf-8", errors="replace") as opened:
            opened.write(text.format(parent=parent, file=" ".join(str(file).split())))
    except (OSError, ValueError) as error:
        reason = "it exists already" if os.path.lexists(file) else getattr(error, "strerror", error)
        raise InputError(f"{file}: error: cannot start a calculus here: {reason}") from None
    end(Status.OK, as_json, {"path": str(file)}, f"Wrote {file}. Next: mdot fuzz {file}")
