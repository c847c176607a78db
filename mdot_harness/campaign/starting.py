"""Choosing where tasks run. Most campaigns that fail do so before any worker is needed."""

from collections.abc import Callable
from typing import Any

from mdot_harness.campaign.batches import Batch, pickled
from mdot_harness.campaign.workers import Task, ThisProcess, Workers, attempted


def start_workers(jobs: int, scheduler: str | None, notify: Callable[[str], None]) -> Workers:
    """`notify` hears of waits that would otherwise look like a hang."""
    if scheduler:
        from mdot_harness.campaign.cluster import Cluster  # noqa: PLC0415 - few runs need it

        return Cluster(scheduler, notify)
    return _FirstBatchHere(jobs) if jobs > 1 else ThisProcess()


class _FirstBatchHere:
    """Processes, after one batch in this one. What that compiles, forked workers inherit."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._first: tuple[int, Task] | None = None
        self._is_new = True
        self._processes: Workers | None = None

    def capacity(self) -> int:
        return 1 if self._is_new or self._first else self._jobs

    def submit(self, key: int, task: Task) -> None:
        is_first, self._is_new = self._is_new, False
        if is_first and isinstance(task, Batch):
            pickled(task)  # What no worker could be sent is refused before any work.
            self._first = key, task
            return
        if self._processes is None:
            from mdot_harness.campaign.processes import Processes  # noqa: PLC0415 - slow to import

            self._processes = Processes(self._jobs)
        self._processes.submit(key, task)

    def collect(self, timeout: float) -> list[tuple[int, Any]]:
        if self._first:
            (key, task), self._first = self._first, None
            return [(key, attempted(task))]
        return self._processes.collect(timeout) if self._processes else []

    def close(self) -> None:
        if self._processes:
            self._processes.close()
