"""`fuzz --watch`: a round of testing each time that a file of the calculus is saved."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from mdot.text.rulefile import read_extends
from mdot.text.source import InputError, Source
from mdot_harness.output.terminal import tell
from mdot_harness.signals import interruptible, was_stopped
from mdot_harness.status import Status

_POLL_SECONDS = 0.2


class Saved(BaseException):
    """Ends a round whose rules are out of date. It is no `Exception`, which would be a crash."""


def _files_of(name: str, folder: Path) -> list[Path]:
    """The user's files that a calculus is read from. They need not load."""
    files: list[Path] = []
    while path := next(
        (p for p in (folder / name, folder / f"{name}.rules") if os.path.isfile(p)), None
    ):
        if path.resolve() in files:
            break
        files.append(path.resolve())
        line = None
        with suppress(InputError):
            line = read_extends(Source.read(path), False)
        if not line:
            break
        name, folder = line.text.strip("\"'"), path.parent
    return files


def _contents(calculus: str) -> list[tuple[int, bytes]]:
    with suppress(OSError):
        return [
            (path.stat().st_mtime_ns, path.read_bytes()) for path in _files_of(calculus, Path())
        ]
    return []


def watch(calculus: str, one_round: Callable[[Callable[[], None]], Status]) -> Status:
    """Until a signal. The status is that of the last round.

    A round is given a function to call now and then, which raises `Saved` if a file has been.
    """
    if not _contents(calculus):
        raise InputError(f"error: --watch needs a .rules file to watch, and {calculus} is none")
    status, stops = Status.INTERRUPTED, list[str]()

    def check() -> None:
        # An editor may take the file away for a moment as it saves.
        if _contents(calculus) not in (seen, []):
            raise Saved

    while not was_stopped():
        seen = _contents(calculus)
        with suppress(Saved), interruptible(stops):
            try:
                status = one_round(check)
            except InputError as error:
                tell(str(error))
                status = Status.BAD_INPUT
            if not was_stopped():
                tell(f"\nWatching {calculus}. Save it to test it again; Ctrl-C ends this.")
            while not was_stopped():
                time.sleep(_POLL_SECONDS)
                check()
    return status
