"""What the measurements share."""

import os
import platform
import time
from pathlib import Path

from generators.programs import DEFAULT_SIZE
from mdot import Calculus
from mdot_harness.campaign.workers import rare_garbage_collection
from mdot_harness.counterexample import Counterexample
from mdot_harness.trials import Tester
from properties.catalog import select
from properties.tally import Tally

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
