"""How much work is left for a hunt or a shrinking."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager

from mdot.solving.tabling import ODOMETER


@contextmanager
def uncounted() -> Iterator[None]:
    """For work whose result is cached, since a warm cache must not change what a seed gives."""
    start = ODOMETER.fuel
    try:
        yield
    finally:
        ODOMETER.fuel = start


class Budget:
    """Fuel from now on. It is counted, not timed, so a seed always ends the same way.

    Only a run that was given `--seconds` has a deadline as well, by `time.monotonic`.
    """

    def __init__(self, fuel: int, deadline: float | None = None) -> None:
        self._end, self.deadline = ODOMETER.fuel + fuel, deadline

    @property
    def left(self) -> int:
        is_late = self.deadline is not None and time.monotonic() > self.deadline
        return 0 if is_late else self._end - ODOMETER.fuel

    def spend(self, fuel: int) -> None:
        """For work that no search does."""
        self._end -= fuel

    @contextmanager
    def paused(self) -> Iterator[None]:
        """For work that another budget pays for."""
        start = ODOMETER.fuel
        try:
            yield
        finally:
            self._end += ODOMETER.fuel - start

    def __bool__(self) -> bool:
        return self.left > 0
