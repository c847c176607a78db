"""Finding the files of a calculus, and following `extends`."""

from __future__ import annotations

import os
from functools import cache
from pathlib import Path

from attrs import astuple, evolve

from mdot.calculi.calculus import Calculus
from mdot.calculi.extending import extend
from mdot.text.rulefile import read_extends
from mdot.text.source import InputError, Source, suggestion

SHIPPED = Path(__file__).parent
_MAX_EXTENDS = 50


@cache
def shipped_calculi() -> dict[str, Path]:
    return {path.stem: path for path in sorted(SHIPPED.rglob("*.rules"))}


def is_published_file(path: Path) -> bool:
    return path.resolve().parent == (SHIPPED / "published").resolve()


@cache
def mdot() -> Calculus:
    """μDOT itself."""
    return extend(Source.read(SHIPPED / "mdot.rules"), "mdot", None, None, verbatim=False)


def load_calculus(name_or_path: str | os.PathLike[str] = "mdot") -> Calculus:
    """The calculus in a file, or the one that ships under this name."""
    name = os.fspath(name_or_path)
    path, rival = _locate(name, Path())
    if path is None:
        raise InputError(f"error: {_not_found(name, Path())}")
    calculus = _load(path, ())
    return _warned(calculus, f"warning: {rival}") if rival else calculus


def read_calculus(text: str, name: str, *, verbatim: bool = False) -> Calculus:
    """From text that extends only calculi that ship.

    `verbatim` is for what `Calculus.text` gave, in any release: rules' names are taken as they are.
    """
    return _build(Source.of(text, name), name, None, (), verbatim)


def _warned(calculus: Calculus, warning: str) -> Calculus:
    return evolve(calculus, warnings=(warning, *calculus.warnings))


def _locate(name: str, folder: Path | None) -> tuple[Path | None, str | None]:
    """The file; and if the name could mean another too, which was taken."""
    shipped = shipped_calculi().get(name)
    nearby = [folder / name, folder / f"{name}.rules"] if folder else []
    own = next((path for path in nearby if os.path.isfile(path)), None)
    if own is None or shipped is None or own.samefile(shipped):
        return own or shipped, None
    # Files were stored that mean their own neighbour by a name that has since come to ship.
    if name != "mdot" and (own is nearby[0] or is_published_file(shipped)):
        return own, f"{name} is the file {own.name}; for the calculus that ships, rename that file"
    return shipped, f"{name} is the calculus that ships; for the file, write ./{own.name}"


def _not_found(name: str, folder: Path | None) -> str:
    beside = (folder / name).parent.glob("*.rules") if folder and "\0" not in name else ()
    known = [*shipped_calculi(), *(str(Path(name).parent / path.name) for path in beside)]
    return (
        f"unknown calculus {name}: there is no such file, and none ships{suggestion(name, known)}"
    )


def _load(path: Path, extending: tuple[Path, ...]) -> Calculus:
    if path.resolve() == (SHIPPED / "mdot.rules").resolve():
        return mdot()
    if is_published_file(path):
        return _published(path.stem)
    return _build(Source.read(path), path.stem, path.parent, (*extending, path.resolve()), False)


@cache
def _published(name: str) -> Calculus:
    path = shipped_calculi()[name]
    calculus = _build(Source.read(path), name, path.parent, (path.resolve(),), False)
    # It is no change under suspicion: it is tested as a whole.
    return evolve(calculus, focus=tuple(calculus.rules))


def is_published(calculus: Calculus) -> bool:
    """By its rules as well as its name: a user's own file may well have that name."""
    path = shipped_calculi().get(calculus.name)
    if not (path and is_published_file(path)):
        return False
    theirs = _published(calculus.name)
    return calculus is theirs or not any(astuple(calculus.edits(theirs)))


def _build(
    source: Source, name: str, folder: Path | None, extending: tuple[Path, ...], verbatim: bool
) -> Calculus:
    line = read_extends(source, verbatim)
    if line is None:
        return extend(source, name, None, mdot(), verbatim)
    wanted = line.text.strip("\"'")
    path, rival = _locate(wanted, folder)
    if path and path.resolve() in extending[-1:] and wanted in shipped_calculi():
        # A file named like a calculus that ships does not mean itself by that name.
        path, rival = shipped_calculi()[wanted], None
    if path is None:
        raise source.error(line.start, _not_found(wanted, folder))
    if path.resolve() in extending:
        circle = " extends ".join(p.name for p in (*extending, path))
        raise source.error(line.start, f"`extends` is circular: {circle}")
    if len(extending) > _MAX_EXTENDS:
        raise source.error(line.start, f"`extends` goes through over {_MAX_EXTENDS} files")
    calculus = extend(source, name, _load(path, extending), mdot(), verbatim)
    return _warned(calculus, source.remark(line.start, "warning", rival)) if rival else calculus
