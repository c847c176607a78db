"""Exceptions in the harness itself. They say nothing about the calculus, but forbid a green run."""

from __future__ import annotations

import traceback
from pathlib import Path

from attrs import define

_MOST_FRAMES, _LONGEST_ERROR = 30, 300


@define
class Crash:
    doing: str
    """What was under way, as in "testing program 17"."""
    error: str
    frames: list[str]
    """Where it was raised, innermost last."""
    reproduce: str = ""
    """A command line that raises it again."""
    count: int = 1

    @staticmethod
    def of(error: BaseException, doing: str, reproduce: str = "") -> Crash:
        frames = [
            f"{'/'.join(Path(frame.filename).parts[-2:])}:{frame.lineno} in {frame.name}"
            for frame in traceback.extract_tb(error.__traceback__, -_MOST_FRAMES)
        ]
        words = " ".join(traceback.format_exception_only(error)[0].split())
        return Crash(doing, words[:_LONGEST_ERROR], frames, reproduce)

    def __str__(self) -> str:
        times = f", and {self.count - 1:,} more times" * (self.count > 1)
        again = self.reproduce and f"; to reproduce it: {self.reproduce}"
        return (
            f"the harness crashed {self.doing}{times} ({self.error}, at {self.frames[-1]}){again}"
        )


def count_crash(crashes: list[Crash], crash: Crash) -> None:
    """Of those that are raised at one place, the first stands for all."""
    for earlier in crashes:
        if earlier.frames[-1] == crash.frames[-1]:
            earlier.count += crash.count
            return
    crashes.append(crash)
