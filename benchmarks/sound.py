"""False alarms, unknowns and the slowest program, on calculi that should pass."""

import time
from typing import Annotated

import typer

from benchmarks.common import describe_machine
from generators.programs import DEFAULT_SIZE
from mdot import load_calculus
from mdot.calculi.loading import shipped_calculi
from mdot_harness.campaign.workers import rare_garbage_collection
from mdot_harness.trials import try_seed
from properties.catalog import select
from properties.tally import Tally

SOUND = [n for n, path in shipped_calculi().items() if "Expect: no" in path.read_text("utf-8")]


@rare_garbage_collection()
def main(
    calculi: Annotated[list[str] | None, typer.Argument()] = None, programs: int = 20_000
) -> None:
    describe_machine()
    print("| Calculus | Programs | Counterexamples | Checks | Unknown | Slowest program s |")
    print("|---|--:|--:|--:|--:|--:|")
    for calculus in map(load_calculus, calculi or SOUND):
        tally, slowest, failures = Tally(), 0.0, []
        for seed in (f"1/{number}" for number in range(programs)):
            started = time.process_time()
            if try_seed(calculus, select(None), seed, DEFAULT_SIZE, tally):
                failures.append(seed)
            slowest = max(slowest, time.process_time() - started)
        counts = f"{tally.programs:,} | {failures or 0} | {tally.checks:,} | {tally.unknown:,}"
        print(f"| {calculus.name} | {counts} | {slowest:.1f} |", flush=True)


if __name__ == "__main__":
    typer.run(main)
