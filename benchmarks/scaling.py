"""How the cost grows with jobs, the size of generated programs, and a program's length."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import mean

import typer

from benchmarks.common import describe_machine, search
from generators.programs import DEFAULT_SIZE
from mdot import load_calculus
from mdot_harness import fuzz
from mdot_harness.campaign.batches import BATCH_SIZE

app = typer.Typer(callback=describe_machine)

SHAPES = {
    "calls": lambda n: f"let x{n + 1} = x0 x{n // 2} in\n",
    "objects": lambda n: (
        f"let x{n + 1} = ν(s: {{A: ⊤}} ∧ {{a: s.A}}) {{A = ⊤}} ∧ {{a = x{n}}} in\n"
    ),
}


@app.command()
def jobs(programs: int = 1600, rounds: int = 3, scheduler: str | None = None) -> None:
    """One job against two, on the same programs; and what the coordinator spends on a batch."""
    batches = programs / BATCH_SIZE
    for _ in range(rounds):
        one = fuzz(programs=programs, seed=1, jobs=1)
        started = time.process_time()
        two = fuzz(programs=programs, seed=1, jobs=2, scheduler=scheduler)
        overhead, batch = (time.process_time() - started) / batches, one.seconds / batches
        print(
            f"{one.tally.steps / one.seconds:.0f} and {two.tally.steps / two.seconds:.0f} steps/s: "
            f"{one.seconds / two.seconds:.2f} times. A batch takes {1000 * batch:.0f} ms, and the "
            f"coordinator {1000 * overhead:.2f} ms: enough for {batch / overhead:.0f} workers."
        )


@app.command()
def size(seconds: int = 30) -> None:
    """Programs of the usual size, and of about ten times that."""
    for asked in (DEFAULT_SIZE, 16 * DEFAULT_SIZE):
        _, spent, tally = search(load_calculus(), 1, seconds, asked)
        nodes = mean(map(int, tally.sizes.elements()))
        print(
            f"size {asked}: {nodes:.0f} nodes and "
            f"{tally.steps / tally.programs:.0f} steps a program, "
            f"{1000 * spent / tally.programs:.0f} ms a program, "
            f"{1000 * spent / tally.steps:.2f} ms a step, "
            f"{tally.unknown} of {tally.checks} checks unknown"
        )


@app.command()
def length() -> None:
    """`mdot run` and `mdot check` on long chains of lets, with start-up."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "long.mdot"
        for command in ("run", "check"):
            for shape, line in SHAPES.items():
                for lets in (2_500, 5_000, 10_000):
                    path.write_text(
                        f"let x0 = λ(x: ⊤) x in\n{''.join(map(line, range(lets)))}x0", "utf-8"
                    )
                    usage = _usage([sys.executable, "-m", "mdot_harness", command, str(path)])
                    print(
                        f"{command} {shape} {lets}: {usage.ru_utime + usage.ru_stime:.1f} s, "
                        f"{usage.ru_maxrss // 1024} MB"
                    )


def _usage(command: list[str]) -> resource.struct_rusage:
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return usage


if __name__ == "__main__":
    app()
