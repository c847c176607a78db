"""The signals that ask a run to stop: Ctrl-C, SIGTERM and SIGHUP."""

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager

from attrs import define

STOP_SIGNALS = tuple(
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
)
_ECHO_SECONDS = 0.5
"""`timeout` and some shells deliver one signal twice. The second must not stop the cleaning up."""


@define
class Stopper:
    """A signal handler that raises `KeyboardInterrupt`, unless there is a result to deliver."""

    has_result: bool = False
    came_late: bool = False
    """Whether a signal came when only the writing of the result was left."""
    has_stopped: bool = False
    _raised_at: float = -_ECHO_SECONDS

    def __call__(self, *_: object) -> None:
        if time.monotonic() - self._raised_at < _ECHO_SECONDS:
            return
        if self.has_result:
            self.came_late = True
            return
        self._raised_at, self.has_stopped = time.monotonic(), True
        raise KeyboardInterrupt


def stop_as_on_ctrl_c() -> Stopper:
    """A signal that is ignored, as SIGHUP is under `nohup`, stays ignored."""
    stopper = Stopper()
    for number in STOP_SIGNALS:
        if number == signal.SIGTERM or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, stopper)
    return stopper


def _stopper() -> Stopper:
    handler = signal.getsignal(signal.SIGTERM)
    return handler if isinstance(handler, Stopper) else Stopper()


def was_stopped() -> bool:
    """Whether a signal has come at any time since the command began."""
    return _stopper().has_stopped or _stopper().came_late


@contextmanager
def interruptible(mishaps: list[str]) -> Iterator[None]:
    """A signal ends the work inside, and is noted in `mishaps`. Afterwards, signals end nothing."""
    stopper = _stopper()
    try:
        try:
            stopper.has_result = False
            yield
        finally:
            stopper.has_result = True
    except KeyboardInterrupt:
        mishaps.append("it was interrupted")


def ignore_stop_signals() -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
