"""Running tasks here or in other processes, and handing their results back in order."""

from __future__ import annotations

import gc
import multiprocessing
import os
import signal
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, NamedTuple, Protocol, TypeVar

_R = TypeVar("_R")
Task = Callable[[], Any]
"""Picklable, and the same whenever and wherever it is run."""

_TRIES = 3
_POLL_SECONDS = 0.1
_LOOKAHEAD = 64
_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Lost(NamedTuple):
    """A task that gave no result."""

    reason: str
    worth_retrying: bool


class Workers(Protocol):
    def capacity(self) -> int:
        """How many tasks can be under way at once."""

    def submit(self, key: int, task: Task) -> None: ...

    def collect(self, timeout: float) -> list[tuple[int, Any]]:
        """The results that are ready, after waiting that long at most for the first."""

    def close(self) -> None: ...


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def rare_garbage_collection() -> Iterator[None]:
    """Nearly every tree dies by its reference count, so collecting at the default pace is waste."""
    usual = gc.get_threshold()
    gc.set_threshold(50_000, 10, 10)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


class ThisProcess:
    def __init__(self) -> None:
        self._tasks: list[tuple[int, Task]] = []

    def capacity(self) -> int:
        return 1

    def submit(self, key: int, task: Task) -> None:
        self._tasks.append((key, task))

    def collect(self, timeout: float) -> list[tuple[int, Any]]:
        key, task = self._tasks.pop()
        return [(key, task())]

    def close(self) -> None:
        self._tasks.clear()


def _serve(connection: Connection) -> None:
    # Ctrl-C reaches the whole process group; the coordinator decides what becomes of it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    _block_signals(False)
    threading.Thread(target=_die_with_parent, daemon=True).start()
    with rare_garbage_collection(), suppress(EOFError, OSError):
        while True:
            task = connection.recv()
            try:
                result = task()
            except Exception:
                result = Lost(traceback.format_exc(), worth_retrying=False)
            connection.send(result)


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _block_signals(blocked: bool) -> None:
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_BLOCK if blocked else signal.SIG_UNBLOCK, _SIGNALS)


class Processes:
    """One task at a time each, so a worker that is killed costs that task and no other.

    (`concurrent.futures` gives up its whole pool then, and cannot stop a task that is running.)
    """

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._processes: dict[Connection, BaseProcess] = {}
        self._busy: dict[Connection, int] = {}

    def capacity(self) -> int:
        return self._jobs

    def submit(self, key: int, task: Task) -> None:
        connection = (
            next((c for c in self._processes if c not in self._busy), None) or self._start()
        )
        self._busy[connection] = key
        with suppress(OSError):  # A worker that died while idle shows up in `collect`.
            connection.send(task)

    def _start(self) -> Connection:
        ours, theirs = multiprocessing.Pipe()
        process = multiprocessing.Process(target=_serve, args=(theirs,), daemon=True)
        # No signal may fall between starting the process and noting it down.
        _block_signals(True)
        try:
            process.start()
            self._processes[ours] = process
        finally:
            _block_signals(False)
        theirs.close()
        return ours

    def collect(self, timeout: float) -> list[tuple[int, Any]]:
        ready, results = wait(list(self._busy), timeout), []
        for connection in [c for c in self._busy if c in ready]:
            try:
                result = connection.recv()
            except (EOFError, OSError):
                result = Lost("its worker was killed", worth_retrying=True)
                self._stop(connection)
            results.append((self._busy.pop(connection), result))
        return results

    def _stop(self, connection: Connection) -> None:
        process = self._processes[connection]
        process.kill()
        process.join()
        connection.close()
        del self._processes[connection]

    def close(self) -> None:
        for connection in list(self._processes):
            self._stop(connection)


def start_workers(jobs: int, scheduler: str | None) -> Workers:
    if scheduler:
        from mdot_harness.campaign.cluster import Cluster  # noqa: PLC0415 - Dask is optional

        return Cluster(scheduler)
    return Processes(jobs) if jobs > 1 else ThisProcess()


def in_order(workers: Workers, tasks: Iterator[Callable[[], _R]]) -> Iterator[_R | Lost | None]:
    """Each task's result, in the order of the tasks. None marks a wait in which none came due."""
    running: dict[int, tuple[Task, int]] = {}
    finished: dict[int, _R | Lost] = {}
    submitted = due = 0
    while True:
        capacity = workers.capacity()
        while len(running) < capacity and submitted - due < _LOOKAHEAD * capacity:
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
