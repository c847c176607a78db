"""Seconds to a stuck program under `pytest -n auto`, beside those of `mdot fuzz`.

Each command starts in an empty folder, with every core. The time is from its start until it has
ended with a stuck program, shrunk and archived.
"""

import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import geometric_mean, median
from typing import Annotated

import typer

from benchmarks.common import describe_machine
from mdot.calculi.loading import shipped_calculi

_STICKS = re.compile(r"(?m)^# Expect: a program gets stuck")


def _timed(arguments: list[str], calculus: Path) -> tuple[float, bool]:
    """With whether it ended in a stuck program."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "mine.rules").write_bytes(calculus.read_bytes())
        for parent in re.findall(r"(?m)^extends (\S+\.rules)", calculus.read_text("utf-8")):
            Path(folder, parent).write_bytes((calculus.parent / parent).read_bytes())
        started = time.monotonic()
        command = [sys.executable, "-m", *arguments]
        ran = subprocess.run(command, cwd=folder, capture_output=True, check=False)
        return time.monotonic() - started, ran.returncode == 1 and b"Unsound: " in ran.stdout


def main(
    calculi: Annotated[list[Path] | None, typer.Argument(help="Or else those that ship.")] = None,
    seeds: int = 3,
) -> None:
    shipped = (p for p in shipped_calculi().values() if _STICKS.search(p.read_text("utf-8")))
    commands = {
        "pytest": ["pytest", "-n", "auto", "mine.rules", "--mdot-seed"],
        "mdot fuzz": ["mdot_harness", "fuzz", "mine.rules", "--seed"],
    }
    medians: dict[str, list[float]] = {name: [] for name in commands}
    describe_machine()
    print("| Calculus | pytest: stuck | Median s | `mdot fuzz`: stuck | Median s |")
    print("|---|--:|--:|--:|--:|")
    for calculus in calculi or shipped:
        cells = [calculus.stem]
        for name, command in commands.items():
            runs = [_timed([*command, str(seed)], calculus) for seed in range(1, seeds + 1)]
            medians[name].append(median(seconds for seconds, _ in runs))
            cells += [f"{sum(stuck for _, stuck in runs)}/{seeds}", f"{medians[name][-1]:.1f}"]
        print(f"| {' | '.join(cells)} |", flush=True)
    means = (f"{geometric_mean(times):.1f} s for {name}" for name, times in medians.items())
    print(f"Geometric mean: {', '.join(means)}")


if __name__ == "__main__":
    typer.run(main)
