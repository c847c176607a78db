"""What a pool of workers must offer, and a loop that keeps one busy."""

from __future__ import annotations

import os
import pickle
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol, TypeVar

from mdot.text.source import InputError
from mdot_harness.findings.crashes import Crash

_R = TypeVar("_R")
Task = Callable[[], Any]
"""A task can be pickled, and gives the same result wherever it is run."""

_TRIES = 3
_POLL_SECONDS = 0.1
_LOOKAHEAD = 64
_IMPORTABLE = "for more than one job, a property's function must be one that the workers can import"


class Lost(NamedTuple):
    """A task that gave no result."""

    reason: str
    worth_retrying: bool
    crash: Crash | None = None


class Workers(Protocol):
    def capacity(self) -> int:
        """How many tasks can be under way at once."""

    def submit(self, key: int, task: Task) -> None: ...

    def collect(self, timeout: float) -> list[tuple[int, Any]]:
        """The results that are ready, after waiting that long at most for the first."""

    def close(self) -> None: ...


def attempted(task: Task) -> Any:
    try:
        return task()
    except Exception as error:
        crash = Crash.of(error, "outside any one program")
        return Lost(crash.error, worth_retrying=False, crash=crash)


def pickled(task: Task) -> bytes:
    try:
        return pickle.dumps(task)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(f"error: {_IMPORTABLE}: {error}") from None


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_order(workers: Workers, tasks: Iterator[Callable[[], _R]]) -> Iterator[_R | Lost | None]:
    """Each task's result, in the order of the tasks. None marks a wait in which none came due."""
    running: dict[int, tuple[Task, int]] = {}
    finished: dict[int, _R | Lost] = {}
    submitted = due = 0
    while True:
        while len(running) < (room := workers.capacity()) and submitted - due < _LOOKAHEAD * room:
            if (task := next(tasks, None)) is None:
                break
            running[submitted] = task, 1
            workers.submit(submitted, task)
            submitted += 1
        if due not in finished:
            if not running:
                return
            for key, result in workers.collect(_POLL_SECONDS):
                again, tries = running.pop(key)
                if isinstance(result, Lost) and result.worth_retrying and tries < _TRIES:
                    running[key] = again, tries + 1
                    workers.submit(key, again)
                else:
                    finished[key] = result
        if due in finished:
            due += 1
            yield finished.pop(due - 1)
        else:
            yield None
