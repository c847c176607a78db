"""What the measurements share."""

import os
import platform
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from generators.programs.closed import DEFAULT_SIZE
from mdot import Calculus
from mdot_harness.campaign.following_up import Observer
from mdot_harness.campaign.fuzzing import Coordinator, Settings
from mdot_harness.findings.counterexample import Counterexample
from mdot_harness.findings.results import Campaign, Finding
from mdot_harness.garbage import rare_garbage_collection
from mdot_harness.hunt.trials import Tester
from properties.catalog import select
from properties.checking.tally import Tally

HERE = Path(__file__).parent
RESULTS = HERE / "results"


def describe_machine() -> None:
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")


@rare_garbage_collection()
def search(
    calculus: Calculus, seed: int, seconds: float, size: int = DEFAULT_SIZE
) -> tuple[Counterexample | None, float, Tally]:
    """The programs of `mdot fuzz --seed`, until one fails or the CPU time is up."""
    started, tally, found, number = time.process_time(), Tally(), None, 0
    while not found and time.process_time() - started < seconds:
        found = Tester(calculus, select(None), size).try_seed(f"{seed}/{number}", tally)
        number += 1
    return found, time.process_time() - started, tally


class Hunt(NamedTuple):
    campaign: Campaign
    seconds: float
    """Of CPU, until a program got stuck or the campaign ended."""

    @property
    def is_stuck(self) -> bool:
        return self.campaign.verdict == "unsound"


class _Enough(BaseException):
    """Not an `Exception`, which the campaign would count as a crash."""


class _Stopwatch(Observer):
    """A broken lemma does not count: the time goes on until it has become a stuck program."""

    def __init__(self, shrinks: bool) -> None:
        self._shrinks = shrinks
        self.stopped: float | None = None

    def found(self, finding: Finding) -> None:
        if finding.counterexample.violation.gets_stuck and not self.stopped:
            self.stopped = time.process_time()
            if not self._shrinks:
                raise _Enough

    improved = found


def hunt(calculus: Calculus, seed: int, seconds: float, shrinks: bool = False) -> Hunt:
    """A campaign in this process, as `mdot fuzz --jobs 1` runs it."""
    coordinator = Coordinator(calculus, seed, Settings(select(None), seconds))
    stopwatch = _Stopwatch(shrinks)
    coordinator.observer, started = stopwatch, time.process_time()
    with suppress(_Enough):
        coordinator.run()
    return Hunt(coordinator.campaign, (stopwatch.stopped or time.process_time()) - started)
