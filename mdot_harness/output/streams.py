"""Standard streams that may be closed or full. Neither may stop the work, or pass for a verdict."""

import errno
import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TextIO


class ForgivingStream:
    """Drops whatever follows a failed write."""

    def __init__(self, stream: TextIO | None) -> None:
        # Python gives None for a stream that was closed before it started.
        self._stream = stream or open(os.devnull, "w", encoding="utf-8")  # noqa: SIM115
        self._is_terminal = self._stream.isatty()
        self._failed = False
        self.loss: OSError | None = None
        """The error, if output was lost. A reader that closed its pipe is no error."""

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._attempt(self._stream.write, text)
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Callable[..., object], *arguments: str) -> None:
        try:
            if not self._failed:
                action(*arguments)
        except OSError as error:
            self._give_up(error)

    def _give_up(self, error: OSError) -> None:
        self._failed = True
        # Windows reports a closed pipe as an invalid argument.
        has_left = isinstance(error, ConnectionError) or error.errno == errno.EINVAL
        if not (has_left or self._is_terminal):
            self.loss = error
        # Python flushes the stream again as it exits, and would exit 120 if that failed.
        with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), self._stream.fileno())
