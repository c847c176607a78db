"""Options and habits that the commands share."""

import json
import shlex
import sys
from typing import Annotated, NoReturn

import typer

from mdot.calculi.calculus import Calculus
from mdot.calculi.loading import load_calculus
from mdot_harness.output.terminal import say, tell
from mdot_harness.output.text import describe_calculus
from mdot_harness.status import Status

_CALCULUS = "A .rules file, or the name of a calculus that ships."
CalculusArgument = Annotated[str, typer.Argument(metavar="[CALCULUS]", help=_CALCULUS)]
CalculusOption = Annotated[str, typer.Option("--calculus", metavar="CALCULUS", help=_CALCULUS)]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
SeedOption = Annotated[
    int | None, typer.Option(metavar="K", help="The default is a new one each time.")
]
SizeOption = Annotated[
    int,
    typer.Option(
        min=0, max=500, metavar="N", help="About the most top-level lets to ask of a program."
    ),
]


def command_line(seed: int | None = None) -> str:
    """The one that is running, with the seed that it chose."""
    is_seeded = seed is None or any(word.startswith("--seed") for word in sys.argv)
    return shlex.join(["mdot", *sys.argv[1:], *([] if is_seeded else ["--seed", str(seed)])])


def begin(name: str, label: str = "", old: Calculus | None = None) -> Calculus:
    """Loads a calculus, and says what it changes."""
    calculus = load_calculus(name)
    tell(label + describe_calculus(calculus, old))
    return calculus


def print_result(as_json: bool, data: object, text: str) -> None:
    say(json.dumps(data, indent=2) if as_json else text)


def end(status: Status, as_json: bool, data: object, text: str) -> NoReturn:
    print_result(as_json, data, text)
    raise typer.Exit(status)
