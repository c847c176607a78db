"""Running tasks where the user asked: in this process, in others, or on a cluster."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from itertools import chain, islice
from typing import TypeVar

from mdot_harness.campaign.workers import Lost, Workers, attempted, in_order, pickled

_R = TypeVar("_R")


def run_tasks(
    tasks: Iterator[Callable[[], _R]],
    jobs: int,
    scheduler: str | None,
    notify: Callable[[str], None],
    first_here: int = 0,
) -> Generator[_R | Lost | None]:
    """Their results, as `in_order` gives them. `notify` is told of waits that look like a hang.

    So many tasks run in this process before any other is started. Most campaigns that fail do so
    in their first batch, and forked workers inherit the rules that it compiled.
    """
    if not scheduler:
        if jobs <= 1:
            yield from map(attempted, tasks)
        for task in islice(tasks, first_here):
            pickled(task)  # A task that no worker could be sent is refused before any work.
            yield attempted(task)
        if (following := next(tasks, None)) is None:
            return
        tasks = chain([following], tasks)
    with closing(start_workers(jobs, scheduler, notify)) as workers:
        yield from in_order(workers, tasks)


def start_workers(jobs: int, scheduler: str | None, notify: Callable[[str], None]) -> Workers:
    from mdot_harness.campaign import cluster, processes  # noqa: PLC0415 - slow to import

    return cluster.Cluster(scheduler, notify) if scheduler else processes.Processes(jobs)
