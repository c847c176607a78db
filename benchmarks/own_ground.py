"""The harness beside PLT Redex, on 13 bugs of the benchmark that comes with Redex.

Redex runs its own models, with each of its generators, and gets the quickest for each bug and seed.
The harness runs the model-written `.rules` versions. Both are timed in CPU seconds to the first
failure, without start-up, and a miss counts as the limit.
"""

import json
import subprocess
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from statistics import geometric_mean

import typer

from benchmarks.commands import ROOT, keep_to_one_core
from benchmarks.common import HERE, describe_machine, search
from mdot import load_calculus

BUGS = [*(f"stlc-{n}" for n in range(1, 10)), *(f"let-poly-{n}" for n in (1, 2, 3, 7))]
_TICK = 0.001


def _redex(bug: str, seed: int, limit: int) -> float:
    command = ["racket", "own_ground.rkt", bug, str(seed), str(limit)]
    ran = subprocess.run(command, cwd=HERE / "redex", capture_output=True, check=True)
    times = [each for each in json.loads(ran.stdout).values() if each is not None]
    return max(_TICK, float(min(times, default=limit)))


def _first_failure(bug: str, seed: int, limit: int) -> float:
    calculus = load_calculus(next((ROOT / "tests" / "derivations").rglob(f"{bug}.rules")))
    found, seconds, _ = search(calculus, seed, limit)
    return max(_TICK, seconds) if found else limit


def _harness(bug: str, seed: int, limit: int) -> float:
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        return fresh.submit(_first_failure, bug, seed, limit).result()


def main(seeds: int = 3, limit: int = 30) -> None:
    describe_machine()
    keep_to_one_core()
    print("| Bug | Harness s | Redex s |\n|---|--:|--:|")
    rows = []
    for bug in BUGS:
        runs = [
            [side(bug, seed + 1, limit) for side in (_harness, _redex)] for seed in range(seeds)
        ]
        rows.append([geometric_mean(side) for side in zip(*runs, strict=True)])
        print(f"| {bug} | {rows[-1][0]:.3f} | {rows[-1][1]:.3f} |", flush=True)
    ours, theirs = (geometric_mean(side) for side in zip(*rows, strict=True))
    print(f"Geometric mean: {ours:.3f} s against {theirs:.3f} s, {theirs / ours:.1f} times sooner")


if __name__ == "__main__":
    typer.run(main)
