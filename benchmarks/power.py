"""How soon each unsound calculus is caught, and how small a counterexample comes of it."""

import time
from pathlib import Path
from statistics import median
from typing import Annotated

import typer

from benchmarks.common import HERE, describe_machine, search
from mdot import load_calculus, parse
from mdot.text.names import size
from mdot_harness.campaign.workers import rare_garbage_collection
from mdot_harness.counterexample import isolate
from mdot_harness.shrinking.refining import refine
from properties.catalog import select

WITNESSES = HERE.parent / "tests" / "witnesses"


@rare_garbage_collection()
def main(calculi: Annotated[list[str] | None, typer.Argument()] = None, seeds: int = 10) -> None:
    describe_machine()
    print(
        "| Calculus | Found in 10 s | Median s | Slowest s | Stuck | Most nodes | "
        "Witness | Slowest shrink s |"
    )
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    all_times = []
    for name in calculi or sorted(path.stem for path in WITNESSES.iterdir()):
        calculus, times, shrinks, results = load_calculus(name), [], [0.0], []
        for seed in range(1, seeds + 1):
            found, seconds, _ = search(calculus, seed, 10)
            times.append(seconds)
            if found:
                started = time.process_time()
                results.append(refine(isolate(found, select(None)), select(None)))
                shrinks.append(time.process_time() - started)
        path = WITNESSES / f"{Path(name).stem}.mdot"
        witness = size(parse(path.read_text("utf-8"), calculus)) if path.exists() else ""
        stuck = sum(result.violation.gets_stuck for result in results)
        nodes = max((size(result.tree) for result in results), default="")
        cells = [
            calculus.name,
            f"{len(results)}/{seeds}",
            f"{median(times):.2f}",
            f"{max(times):.2f}",
        ]
        cells += [f"{stuck}/{seeds}", str(nodes), str(witness), f"{max(shrinks):.1f}"]
        print(f"| {' | '.join(cells)} |", flush=True)
        all_times += times
    print(f"Median over all: {median(all_times):.3f} s")


if __name__ == "__main__":
    typer.run(main)
