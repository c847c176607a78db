"""The harness beside PLT Redex: time to the first failure, and steps a second.

Both are timed in CPU seconds on one core, without start-up. Redex takes half an hour a seed on
the bugs, so `--reuse-redex` takes those times from the last run's results.
"""

import json
import subprocess
from statistics import geometric_mean, median
from typing import Any

import typer

from benchmarks.common import HERE, RESULTS, describe_machine, search
from mdot import load_calculus
from mdot.calculi.loading import shipped_calculi

REDEX = HERE / "redex"
GENERATORS = ("derivation", "grammar", "stepwise")
LIMIT, RATE_SECONDS = 60, 20
BUGS = [
    name
    for name, path in shipped_calculi().items()
    if path.parent.name == "unsound" and "gets stuck.\nextends" in path.read_text("utf-8")
]

Row = dict[str, Any]


def _redex(bug: str, generator: str, seed: int, seconds: int) -> Row:
    options = [
        "--bug",
        bug,
        "--generator",
        generator,
        "--seed",
        str(seed),
        "--seconds",
        str(seconds),
    ]
    ran = subprocess.run(
        ["racket", "run.rkt", *options], cwd=REDEX, capture_output=True, check=True
    )
    return dict(json.loads(ran.stdout))


def _harness(bug: str, seed: int, seconds: int) -> Row:
    found, spent, tally = search(load_calculus("mdot" if bug == "none" else bug), seed, seconds)
    return {
        "bug": bug,
        "generator": "harness",
        "seed": seed,
        "found": bool(found),
        "seconds": spent,
        "steps": tally.steps,
    }


def _times(rows: list[Row], bug: str, generator: str) -> list[float]:
    """A miss counts as the limit."""
    mine = [row for row in rows if (row["bug"], row["generator"]) == (bug, generator)]
    return [max(row["seconds"], 0.001) if row["found"] else LIMIT for row in mine]


def _chart(ours: dict[str, float], theirs: dict[str, float]) -> None:
    from matplotlib.figure import Figure  # noqa: PLC0415 - only this needs it

    bugs = sorted(BUGS, key=lambda bug: theirs[bug])
    figure = Figure(figsize=(8, 5), layout="constrained")
    axes = figure.subplots()
    axes.hlines(bugs, [ours[b] for b in bugs], [theirs[b] for b in bugs], color="#c9ced4", zorder=1)
    axes.scatter([ours[b] for b in bugs], bugs, color="#2b66ad", label="mdot-harness")
    for missed, marker, label in (
        (False, "s", "Redex, best generator"),
        (True, ">", "Redex, not found in 60 s"),
    ):
        some = [bug for bug in bugs if (theirs[bug] > LIMIT - 0.01) == missed]
        axes.scatter([theirs[b] for b in some], some, color="#c4622d", marker=marker, label=label)
    axes.set(xscale="log", xlabel="CPU seconds to the first failure (geometric mean over seeds)")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="lower right", frameon=False)
    figure.savefig(HERE.parent / "docs" / "versus-redex.png", dpi=110)


def _summarize(rows: list[Row]) -> None:
    ours = {bug: geometric_mean(_times(rows, bug, "harness")) for bug in BUGS}
    theirs = {bug: min(geometric_mean(_times(rows, bug, g)) for g in GENERATORS) for bug in BUGS}
    mine, other = geometric_mean(ours.values()), geometric_mean(theirs.values())
    print(
        f"time to the first failure: {mine:.3f} s against {other:.2f} s, "
        f"{other / mine:.0f} times lower"
    )
    found = {row["bug"] for row in rows if row["found"] and row["generator"] != "harness"}
    print(f"Redex found {len(found)} of {len(BUGS)} with any generator on any seed")
    rates = {
        generator: median(
            r["steps"] / r["seconds"]
            for r in rows
            if (r["bug"], r["generator"]) == ("none", generator)
        )
        for generator in (*GENERATORS, "harness")
    }
    print("steps a second:", ", ".join(f"{name} {rate:.0f}" for name, rate in rates.items()))
    print(f"that is {rates['harness'] / max(rates[g] for g in GENERATORS):.1f} times Redex's best")
    _chart(ours, theirs)


def main(seeds: int = 3, reuse_redex: bool = False) -> None:
    describe_machine()
    subprocess.run(["raco", "make", "run.rkt"], cwd=REDEX, check=True)
    saved, rows = RESULTS / "versus-redex.jsonl", []
    if reuse_redex:
        earlier = map(json.loads, saved.read_text().splitlines())
        rows = [row for row in earlier if row["generator"] != "harness" and row["bug"] != "none"]
    for seed in range(1, seeds + 1):
        rows += [_redex("none", generator, seed, RATE_SECONDS) for generator in GENERATORS]
        rows.append(_harness("none", seed, RATE_SECONDS))
        for bug in BUGS:
            rows += [] if reuse_redex else [_redex(bug, g, seed, LIMIT) for g in GENERATORS]
            rows.append(_harness(bug, seed, LIMIT))
    saved.write_text("".join(json.dumps(row) + "\n" for row in rows))
    _summarize(rows)


if __name__ == "__main__":
    typer.run(main)
