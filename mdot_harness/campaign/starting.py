"""Choosing where tasks run."""

from collections.abc import Callable

from mdot_harness.campaign.cluster import Cluster
from mdot_harness.campaign.processes import Processes
from mdot_harness.campaign.workers import ThisProcess, Workers


def start_workers(jobs: int, scheduler: str | None, notify: Callable[[str], None]) -> Workers:
    """`notify` hears of waits that would otherwise look like a hang."""
    if scheduler:
        return Cluster(scheduler, notify)
    return Processes(jobs) if jobs > 1 else ThisProcess()
