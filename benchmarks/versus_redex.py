"""The harness beside PLT Redex: time to a stuck program, unshrunk, and steps a second.

Both are timed in CPU seconds on one core, each in a new process, without start-up. Redex has three
generators. For each bug it gets the one that was quickest in `results/redex-generators.jsonl`,
which `--survey` measures again, in about half an hour a seed.
"""

import json
import subprocess
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from statistics import geometric_mean, median
from typing import Annotated, Any

import typer

from benchmarks.commands import in_turn, keep_to_one_core
from benchmarks.common import HERE, RESULTS, describe_machine, hunt
from mdot import load_calculus
from mdot.calculi.loading import shipped_calculi

REDEX, SURVEY = HERE / "redex", RESULTS / "redex-generators.jsonl"
GENERATORS, HARNESS = ("derivation", "grammar", "stepwise"), "harness"
SURVEY_LIMIT, _RATE_ROUNDS = 60, 3
BUGS = [
    name
    for name, path in shipped_calculi().items()
    if path.parent.name == "unsound" and "gets stuck.\nextends" in path.read_text("utf-8")
]

Row = dict[str, Any]


def _redex(generator: str, bug: str, seed: int, seconds: int) -> Row:
    options = f"--bug {bug} --generator {generator} --seed {seed} --seconds {seconds}".split()
    ran = subprocess.run(
        ["racket", "run.rkt", *options], cwd=REDEX, capture_output=True, check=True
    )
    return dict(json.loads(ran.stdout))


def _campaign(bug: str, seed: int, seconds: int) -> Row:
    calculus = load_calculus("mdot" if bug == "none" else bug)
    campaign, spent = hunt(calculus, seed, seconds)
    return {
        "bug": bug,
        "generator": HARNESS,
        "seed": seed,
        "found": campaign.verdict == "unsound",
        "seconds": spent,
        "steps": campaign.tally.steps,
    }


def _harness(bug: str, seed: int, seconds: int) -> Row:
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        return fresh.submit(_campaign, bug, seed, seconds).result()


def _mean_time(rows: list[Row], bug: str, generator: str, limit: int) -> float:
    """A miss counts as the limit."""
    mine = [row for row in rows if (row["bug"], row["generator"]) == (bug, generator)]
    return geometric_mean(
        min(max(row["seconds"], 0.001), limit) if row["found"] else limit for row in mine
    )


def _best_generator(bug: str) -> str:
    rows = [json.loads(line) for line in SURVEY.read_text().splitlines()]
    return min(GENERATORS, key=lambda generator: _mean_time(rows, bug, generator, SURVEY_LIMIT))


def _write(path: Path, rows: list[Row]) -> None:
    path.write_text("".join(json.dumps(row) + "\n" for row in rows))


def _chart(ours: dict[str, float], theirs: dict[str, float], limit: int) -> None:
    from matplotlib.figure import Figure  # noqa: PLC0415 - only this needs it

    bugs = sorted(theirs, key=lambda bug: theirs[bug])
    figure = Figure(figsize=(8, 5), layout="constrained")
    axes = figure.subplots()
    axes.hlines(bugs, [ours[b] for b in bugs], [theirs[b] for b in bugs], color="#c9ced4", zorder=1)
    axes.scatter([ours[b] for b in bugs], bugs, color="#2b66ad", label="mdot-harness")
    for missed, marker, label in (
        (False, "s", "Redex, best generator"),
        (True, ">", f"Redex, not found in {limit} s"),
    ):
        some = [bug for bug in bugs if (theirs[bug] > limit - 0.01) == missed]
        axes.scatter([theirs[b] for b in some], some, color="#c4622d", marker=marker, label=label)
    axes.set(xscale="log", xlabel="CPU seconds to a stuck program, unshrunk")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="lower right", frameon=False)
    figure.savefig(HERE.parent / "docs" / "versus-redex.png", dpi=110)


def _compare_rates(seconds: int) -> list[Row]:
    """In several rounds, since the machine's speed may drift."""
    sides = {HARNESS: _harness} | {name: partial(_redex, name) for name in GENERATORS}
    rows = [
        sides[name]("none", seed, seconds)
        for seed in range(1, _RATE_ROUNDS + 1)
        for name in in_turn([*sides], seed)
    ]
    rates = {
        name: median(row["steps"] / row["seconds"] for row in rows if row["generator"] == name)
        for name in sides
    }
    print("Steps a second:", ", ".join(f"{name} {rate:,.0f}" for name, rate in rates.items()))
    print(f"That is {rates[HARNESS] / max(rates[g] for g in GENERATORS):.1f} times Redex's best.")
    return rows


def main(
    bugs: Annotated[list[str] | None, typer.Argument()] = None,
    seeds: int = 1,
    limit: int = 30,
    rate_seconds: int = 6,
    save: Annotated[bool, typer.Option(help="Write the results, and the chart in docs.")] = False,
    survey: Annotated[bool, typer.Option(help="First try every generator on every bug.")] = False,
) -> None:
    describe_machine()
    subprocess.run(["raco", "make", "run.rkt"], cwd=REDEX, check=True)
    keep_to_one_core()
    if survey:
        trials = [
            (g, bug, seed) for seed in range(1, seeds + 1) for bug in BUGS for g in GENERATORS
        ]
        _write(SURVEY, [_redex(*trial, SURVEY_LIMIT) for trial in trials])
    rows, ours, theirs = _compare_rates(rate_seconds), dict[str, float](), dict[str, float]()
    print("| Bug | Harness s | Redex s | Its generator |\n|---|--:|--:|---|")
    for at, bug in enumerate(bugs or BUGS):
        generator = _best_generator(bug)
        for seed in range(1, seeds + 1):
            sides = in_turn([_harness, partial(_redex, generator)], at + seed)
            rows += [side(bug, seed, limit) for side in sides]
        times = ours[bug], theirs[bug] = [
            _mean_time(rows, bug, g, limit) for g in (HARNESS, generator)
        ]
        cells = ["not found" if each > limit - 0.01 else f"{each:.2f}" for each in times]
        print(f"| {' | '.join([bug, *cells, generator])} |", flush=True)
    mine, other = geometric_mean(ours.values()), geometric_mean(theirs.values())
    print(
        f"Time to a stuck program, with a miss as {limit} s: {mine:.2f} s against {other:.2f} s, "
        f"{other / mine:.1f} times lower."
    )
    counts = [sum(each < limit - 0.01 for each in side.values()) for side in (ours, theirs)]
    print(f"Of {len(ours)} bugs, the harness found {counts[0]} and Redex {counts[1]}.")
    if save:
        _write(RESULTS / "versus-redex.jsonl", rows)
        _chart(ours, theirs, limit)


if __name__ == "__main__":
    typer.run(main)
