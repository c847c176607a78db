"""How soon each unsound calculus is caught, and how small a counterexample comes of it."""

from pathlib import Path
from statistics import geometric_mean, median
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from benchmarks.commands import ROOT, command_of, in_turn, released_command
from benchmarks.common import describe_machine, hunt
from benchmarks.respelling import as_a_change, as_a_whole
from mdot import load_calculus, parse
from mdot.calculi.loading import shipped_calculi
from mdot.text.names import size

WITNESSES, CHANGES = ROOT / "tests" / "witnesses", ROOT / "tests" / "changes"
FIRST = sorted(path.stem for path in WITNESSES.iterdir())
_UNTIL_IT_FAILS = """
import sys
from benchmarks.common import search
from mdot import load_calculus
search(load_calculus(sys.argv[1]), 0, 10)
for seed in range(1, int(sys.argv[2]) + 1):
    found, seconds, _ = search(load_calculus(sys.argv[1]), seed, 10)
    print(seconds, int(found is not None))
"""

app = typer.Typer(add_completion=False, help=__doc__)


def _calculi(names: list[str]) -> list[tuple[str, Path]]:
    """Each with its witness. A folder of `tests/changes` stands for all that it holds."""
    found = []
    for name in names:
        folder = next((path for path in (CHANGES / name, Path(name)) if path.is_dir()), None)
        files = sorted(folder.glob("*.rules")) if folder else [Path(name)]
        for path in files:
            shipped = WITNESSES / f"{path.stem}.mdot"
            found.append((str(path), shipped if shipped.exists() else path.with_suffix(".mdot")))
    return found


@app.callback(invoke_without_command=True)
def default(context: typer.Context) -> None:
    if context.invoked_subcommand is None:
        stuck()


@app.command()
def stuck(
    calculi: Annotated[list[str] | None, typer.Argument(help="Names, files or folders.")] = None,
    seeds: int = 10,
    seconds: float = 30,
    shrink: bool = True,
) -> None:
    """CPU seconds of a campaign on one core, until a program gets stuck."""
    describe_machine()
    print("| Calculus | Stuck | Lemma only | Median s | Slowest s | Most nodes | Witness |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    names = calculi or ["reported", "subtle", "mutants", "published-unsound"]
    for name, witness in _calculi(names):
        calculus = load_calculus(name)
        runs = [hunt(calculus, seed, seconds, shrink) for seed in range(1, seeds + 1)]
        found = [run for run in runs if run.is_stuck and run.seconds <= seconds]
        times = [run.seconds for run in runs]
        nodes = [size(run.campaign.findings[0].counterexample.tree) for run in found if shrink]
        cells = [
            calculus.name,
            f"{len(found)}/{seeds}",
            sum(run.campaign.verdict == "lemma" for run in runs),
            f"{median(times):.1f}",
            f"{max(times):.1f}",
            max(nodes, default=""),
            size(parse(witness.read_text("utf-8"), calculus)) if witness.exists() else "",
        ]
        print(f"| {' | '.join(map(str, cells))} |", flush=True)


@app.command()
def respelled(seeds: int = 10, seconds: float = 30) -> None:
    """CPU seconds to a stuck program for each change that ships, as it is and in other tokens."""
    describe_machine()
    print("| Calculus | Median s | Respelled | Respelled, with no parent |\n|---|--:|--:|--:|")
    medians, misses = [], [0, 0, 0]
    with TemporaryDirectory() as folder:
        for name in FIRST:
            if "a program gets stuck" not in shipped_calculi()[name].read_text("utf-8"):
                continue
            files = [name, as_a_change(name, Path(folder)), as_a_whole(name, Path(folder))]
            sides = [load_calculus(file) for file in files]
            runs = [[hunt(side, seed, seconds) for side in sides] for seed in range(1, seeds + 1)]
            by_side = list(zip(*runs, strict=True))
            medians.append([median(run.seconds for run in side) for side in by_side])
            for at, side in enumerate(by_side):
                misses[at] += sum(not run.is_stuck for run in side)
            print(f"| {name} | {' | '.join(f'{m:.3f}' for m in medians[-1])} |", flush=True)
    means = [geometric_mean(side) for side in zip(*medians, strict=True)]
    print(f"| Geometric mean | {' | '.join(f'{mean:.3f}' for mean in means)} |")
    print(f"| Runs with no stuck program | {' | '.join(map(str, misses))} |")


@app.command()
def first(seeds: int = 10, released: Path | None = None) -> None:
    """CPU seconds to the first failure of each calculus that ships, against the last release."""
    describe_machine()
    print("| Calculus | Found | Median s | Released: found | Median s |\n|---|--:|--:|--:|--:|")
    medians: list[list[float]] = [[], []]
    with command_of() as now, released_command(released) as then:
        for round_, name in enumerate(FIRST):
            cells = {}
            for side, command in in_turn([(0, now), (1, then)], round_):
                rows = [line.split() for line in command.python(_UNTIL_IT_FAILS, name, seeds)]
                medians[side].append(median(float(seconds) for seconds, _ in rows))
                found = sum(int(failed) for _, failed in rows)
                cells[side] = f"{found}/{seeds} | {medians[side][-1]:.3f}"
            print(f"| {name} | {cells[0]} | {cells[1]} |", flush=True)
    ours, theirs = map(geometric_mean, medians)
    print(f"Geometric mean: {ours:.3f} s against {theirs:.3f} s, {theirs / ours:.2f} times as fast")


if __name__ == "__main__":
    app()
