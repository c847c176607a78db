"""A time limit on any Python code. Fuel bounds each search, but not how long a unit of it takes."""

import threading
import time
from collections.abc import Callable


class _OutOfTime(BaseException):
    """Not an `Exception`, so that nothing takes it for a crash."""


def finishes_by(deadline: float | None, work: Callable[[], object]) -> bool:
    """Does the work, but stops it as Ctrl-C would once `time.monotonic` passes the deadline.

    A thread keeps the time, since an alarm signal would need POSIX and the main thread.
    """
    if deadline is None:
        work()
        return True
    done = threading.Event()
    watch = threading.Thread(target=_watch, args=(threading.get_ident(), deadline, done))
    try:
        try:
            watch.start()
            work()
        finally:
            done.set()
            watch.join()
    except _OutOfTime:
        done.set()
        return False
    return True


def _watch(thread: int, deadline: float, done: threading.Event) -> None:
    wait = min(deadline - time.monotonic(), threading.TIMEOUT_MAX)
    while not done.wait(wait):
        import ctypes  # noqa: PLC0415 - few runs get here

        raise_in = ctypes.pythonapi.PyThreadState_SetAsyncExc
        raise_in(ctypes.c_ulong(thread), ctypes.py_object(_OutOfTime))
        wait = 1.0  # Python drops an exception that arrives inside a finalizer.
