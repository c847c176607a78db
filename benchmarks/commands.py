"""Running the `mdot` command of some checkout, and measuring it from outside."""

from __future__ import annotations

import io
import json
import os
import signal
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, cycle
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

ROOT = Path(__file__).resolve().parent.parent
RELEASE = "e81aaec"

_T = TypeVar("_T")
_TURN_SECONDS = 0.25
# A process's peak memory starts at that of its parent, so the parent has to be small.
_STOPWATCH = """
import os, sys, time
started = time.perf_counter()
_, status, used = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
seconds, cpu_seconds = time.perf_counter() - started, used.ru_utime + used.ru_stime
print(os.waitstatus_to_exitcode(status), seconds, cpu_seconds, used.ru_maxrss, file=sys.stderr)
"""


class Measured(NamedTuple):
    status: int
    output: str
    seconds: float
    cpu_seconds: float
    megabytes: float

    @property
    def report(self) -> dict[str, Any]:
        return dict(json.loads(self.output))


class Command:
    """It runs in an empty folder, from compiled bytecode, as an installed copy would."""

    def __init__(self, checkout: Path, scratch: Path) -> None:
        self.scratch = scratch
        self._environment = os.environ | {
            "PYTHONPATH": str(checkout.resolve()),
            "PYTHONPYCACHEPREFIX": str(scratch / "bytecode"),
            "PYTHONDONTWRITEBYTECODE": "",
            "PYTHONIOENCODING": "utf-8",
        }
        self("fuzz", "no-let-var", "--seed", 1, "--programs", 16, "--jobs", 1)

    def python(self, code: str, *arguments: object) -> list[str]:
        """The lines that the code prints, with this checkout to import from."""
        command = [sys.executable, "-c", code, *map(str, arguments)]
        output = subprocess.check_output(command, cwd=self.scratch, env=self._environment)
        return output.decode().splitlines()

    def started(self, *arguments: object) -> subprocess.Popen[bytes]:
        """With its workers, it is a process group."""
        command = [sys.executable, "-m", "mdot_harness", *map(str, arguments)]
        pipes: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        return subprocess.Popen(
            command, cwd=self.scratch, env=self._environment, process_group=0, **pipes
        )

    def __call__(self, *arguments: object) -> Measured:
        command = [sys.executable, "-m", "mdot_harness", *map(str, arguments)]
        with tempfile.TemporaryDirectory() as folder:
            ran = subprocess.run(
                [sys.executable, "-S", "-c", _STOPWATCH, *command],
                cwd=folder,
                env=self._environment,
                capture_output=True,
                encoding="utf-8",
                check=True,
            )
        if not ran.stdout:
            sys.exit(f"{' '.join(command)} gave no result:\n{ran.stderr}")
        status, seconds, cpu_seconds, memory = map(float, ran.stderr.splitlines()[-1].split())
        megabytes = memory / (1 << (20 if sys.platform == "darwin" else 10))
        return Measured(int(status), ran.stdout, seconds, cpu_seconds, megabytes)


@contextmanager
def command_of(checkout: Path = ROOT) -> Iterator[Command]:
    with tempfile.TemporaryDirectory() as scratch:
        yield Command(checkout, Path(scratch))


@contextmanager
def released_command(checkout: Path | None) -> Iterator[Command]:
    """That of the last release. Without a checkout of it, one is taken from the history."""
    with tempfile.TemporaryDirectory() as folder:
        if checkout is None:
            archive = subprocess.run(
                ["git", "archive", RELEASE], cwd=ROOT, stdout=subprocess.PIPE, check=True
            )
            with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
                files.extractall(folder)
        with command_of(checkout or Path(folder)) as command:
            yield command


def in_turn(sides: Sequence[_T], round_: int) -> Sequence[_T]:
    """No side always goes first."""
    return sides[::-1] if round_ % 2 else sides


def fuzz_in_turns(
    sides: Sequence[Sequence[tuple[Command, int]]], seconds: float, seed: int
) -> list[list[dict[str, Any]]]:
    """The reports of campaigns on μDOT, each by a command with so many jobs, and with this time.

    One side runs at a time, in short turns, so that all meet the machine at the same speeds.
    """
    arguments = ["fuzz", "--seconds", len(sides) * seconds, "--seed", seed, "--json", "--jobs"]
    started = [[mdot.started(*arguments, jobs) for mdot, jobs in side] for side in sides]
    processes = [*chain.from_iterable(started)]
    try:
        for turn in cycle(started):
            if not (alive := [process for process in processes if process.poll() is None]):
                break
            for process in alive:
                os.killpg(process.pid, signal.SIGCONT if process in turn else signal.SIGSTOP)
            time.sleep(_TURN_SECONDS)
    finally:
        for process in processes:
            process.kill()
    reports = [[json.loads(process.communicate()[0]) for process in side] for side in started]
    for report in chain.from_iterable(reports):
        if report["counterexamples"]:
            sys.exit(f"there is a counterexample to μDOT with seed {seed}")
        report["seconds"] /= len(sides)
    return reports


def keep_to_one_core() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
