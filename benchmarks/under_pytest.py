"""The effort to a stuck program under `pytest -n auto`, beside that of `mdot fuzz`.

Each command starts in an empty folder, and may test as many programs as pytest does by default. The
times are from its start until it has ended, with any stuck program shrunk and archived.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from operator import sub
from pathlib import Path
from statistics import geometric_mean
from typing import Annotated, NamedTuple

import typer

from benchmarks.common import describe_machine
from mdot.calculi.calculus import PROPERTY_NAMES
from mdot.calculi.loading import shipped_calculi
from mdot_harness.plugin.settings import PROFILES

_STICKS = re.compile(r"(?m)^# Expect: a program gets stuck")
_PROGRAMS = len(PROPERTY_NAMES) * PROFILES["quick"].shards * PROFILES["quick"].examples


class Effort(NamedTuple):
    is_stuck: bool
    programs: int
    seconds: float
    cpu_seconds: float


def _effort(arguments: list[str], calculus: Path) -> Effort:
    with tempfile.TemporaryDirectory() as folder:
        # A copy, so that pytest does not take the configuration of this repository.
        shutil.copytree(calculus.parent, folder, dirs_exist_ok=True)
        before, command = os.times(), [sys.executable, "-m", *arguments, calculus.name]
        ran = subprocess.run(command, cwd=folder, capture_output=True, check=False)
        _, _, user, system, seconds = map(sub, os.times(), before)
    programs = re.findall(rb"(?m)^([\d,]+) programs?\b.* unknown\. Seed", ran.stdout)[-1]
    is_stuck = ran.returncode == 1 and b"Unsound: " in ran.stdout
    return Effort(is_stuck, int(programs.replace(b",", b"")), seconds, user + system)


def _cells(runs: list[Effort]) -> str:
    stuck, *costs = zip(*runs, strict=True)
    means = (f"{geometric_mean(max(cost, 0.01) for cost in each):.1f}" for each in costs)
    return " | ".join([f"{sum(stuck)}/{len(runs)}", *means])


def main(
    calculi: Annotated[list[Path] | None, typer.Argument(help="Or else those that ship.")] = None,
    seeds: int = 3,
    one_core: bool = False,
) -> None:
    shipped = (p for p in shipped_calculi().values() if _STICKS.search(p.read_text("utf-8")))
    workers, jobs = (["-n", "0"], ["--jobs", "1"]) if one_core else (["-n", "auto"], [])
    commands = {
        "pytest": ["pytest", *workers, "--mdot-seed"],
        "mdot fuzz": ["mdot_harness", "fuzz", *jobs, "--programs", str(_PROGRAMS), "--seed"],
    }
    efforts: dict[str, list[Effort]] = {name: [] for name in commands}
    describe_machine()
    print("Geometric means.\n")
    print("| Calculus |", *(f"{name}: stuck | programs | s | CPU s |" for name in commands))
    print("|---|" + "--:|" * 8)
    for calculus in calculi or shipped:
        for name, command in commands.items():
            efforts[name] += [_effort([*command, str(n + 1)], calculus) for n in range(seeds)]
        row = (f"{_cells(runs[-seeds:])} |" for runs in efforts.values())
        print(f"| {calculus.stem} |", *row, flush=True)
    print("| all |", *(f"{_cells(runs)} |" for runs in efforts.values()))


if __name__ == "__main__":
    typer.run(main)
