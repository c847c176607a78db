"""Writing to a terminal or a log. What came from a user's file stays text there."""

from __future__ import annotations

import os
import re
import sys
import time
from typing import TYPE_CHECKING, TextIO

from mdot.text.lexer import to_ascii

if TYPE_CHECKING:
    from rich.live import Live

_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_LOG_SECONDS, _LIVE_SECONDS = 5.0, 0.2
_DUMB = ("dumb", "unknown")


def printable(text: str, encoding: str | None) -> str:
    """Without control characters; and in ASCII, unless the encoding has all of the symbols."""
    text = _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)
    try:
        f"{text}⊤λ⟶".encode(encoding or "utf-8")
    except UnicodeEncodeError:
        return _realigned_ascii(text)
    return text


def for_terminal(text: str) -> str:
    """For the terminal itself, while pytest captures `sys.stdout`."""
    return printable(text, getattr(sys.__stdout__, "encoding", None))


def _realigned_ascii(text: str) -> str:
    """A caret stays under its symbol, though the symbols before that grow into words."""
    lines = text.split("\n")
    for at, line in enumerate(lines):
        if at and line.strip() == "^":
            lines[at] = " " * len(to_ascii(lines[at - 1][: len(line) - 1])) + "^"
    return to_ascii("\n".join(lines))


def say(text: str, stream: TextIO | None = None) -> None:
    stream = stream or sys.stdout
    print(printable(text, stream.encoding), file=stream, flush=True)


def tell(text: str) -> None:
    """For progress, warnings and errors."""
    say(text, sys.stderr)


def _live_line() -> Live:
    from rich.console import Console  # noqa: PLC0415 - a short run should not pay for the import
    from rich.live import Live  # noqa: PLC0415

    return Live(
        console=Console(stderr=True, markup=False, emoji=False, highlight=False),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )


class Meter:
    """One line that is kept up to date on a terminal, and a line every few seconds in a log."""

    def __init__(self) -> None:
        self._live: Live | None = None
        self._shown = time.monotonic()
        self._is_live = sys.stderr.isatty() and os.environ.get("TERM", "").lower() not in _DUMB

    def is_due(self) -> bool:
        return time.monotonic() - self._shown >= (_LIVE_SECONDS if self._is_live else _LOG_SECONDS)

    def show(self, line: str) -> None:
        self._shown = time.monotonic()
        if self._is_live:
            self._live = self._live or _live_line()
            self._live.start()
            self._live.update(printable(line, sys.stderr.encoding), refresh=True)
        else:
            tell(line)

    def clear(self) -> None:
        if self._live:
            self._live.stop()
