"""This checkout against the last release, on one core, with the two taking turns."""

from pathlib import Path
from statistics import geometric_mean, median
from typing import Annotated

import typer

from benchmarks.commands import (
    RELEASE,
    Measured,
    command_of,
    fuzz_in_turns,
    in_turn,
    keep_to_one_core,
    released_command,
)
from benchmarks.common import describe_machine
from benchmarks.versus_redex import BUGS

app = typer.Typer(callback=describe_machine)

NOW = "now"
Released = Annotated[
    Path | None,
    typer.Option(exists=True, help=f"A checkout of {RELEASE}. The default is to ask git for one."),
]


@app.command()
def steps(seconds: float = 20, rounds: int = 3, released: Released = None) -> None:
    """Steps a second on μDOT, with the checks that were made for each. Each side gets `seconds`."""
    keep_to_one_core()
    totals = {side: dict.fromkeys(_COUNTS, 0.0) for side in (RELEASE, NOW)}
    ratios = []
    with released_command(released) as old, command_of() as new:
        for seed in range(1, rounds + 1):
            reports, rates = fuzz_in_turns([[(old, 1)], [(new, 1)]], seconds, seed), {}
            for side, (report,) in zip((RELEASE, NOW), reports, strict=True):
                rates[side] = report["steps"] / report["seconds"]
                totals[side] = {key: totals[side][key] + report[key] for key in _COUNTS}
            ratios.append(rates[NOW] / rates[RELEASE])
    print("| | Steps a second | Checks a step | Checks a second | Steps a program | Unknown |")
    print("|---|--:|--:|--:|--:|--:|")
    for side, total in totals.items():
        programs, taken, checks, unknown, spent = total.values()
        print(
            f"| {side} | {taken / spent:,.0f} | {checks / taken:.2f} | {checks / spent:,.0f} | "
            f"{taken / programs:.1f} | {unknown / checks:.3%} |"
        )
    each = ", ".join(f"{ratio:.2f}" for ratio in ratios)
    print(f"Steps a second: {median(ratios):.2f} times {RELEASE} (the median of {each})")


_COUNTS = ("programs", "steps", "checks", "unknown", "seconds")


@app.command()
def stuck(
    bugs: Annotated[list[str] | None, typer.Argument()] = None,
    seeds: int = 3,
    released: Released = None,
) -> None:
    """From the start of `mdot fuzz` to its exit, with the final stuck program."""
    keep_to_one_core()
    print(f"| Bug | {RELEASE} s | Now s | Ratio | {RELEASE} nodes | Now nodes |")
    print("|---|--:|--:|--:|--:|--:|")
    pairs: list[dict[str, Measured]] = []
    with released_command(released) as old, command_of() as new:
        for bug in bugs or BUGS:
            for seed in range(1, seeds + 1):
                sides = in_turn([(RELEASE, old), (NOW, new)], len(pairs))
                arguments = ["fuzz", bug, "--seed", seed, "--jobs", 1, "--json"]
                pairs.append({side: mdot(*arguments) for side, mdot in sides})
            before, now = _mean_seconds(pairs[-seeds:])
            sizes = [
                " ".join(str(_nodes(pair[side]) or "none") for pair in pairs[-seeds:])
                for side in (RELEASE, NOW)
            ]
            cells = [bug, f"{before:.2f}", f"{now:.2f}", f"{before / now:.1f}", *sizes]
            print(f"| {' | '.join(cells)} |", flush=True)
    before, now = _mean_seconds(pairs)
    print(f"Geometric mean: {now:.2f} s against {before:.2f} s, {before / now:.2f} times faster")
    nodes = [(_nodes(pair[RELEASE]), _nodes(pair[NOW])) for pair in pairs]
    both = [(before, now) for before, now in nodes if before and now]
    print(
        f"Of {len(pairs)} runs, {RELEASE} ended with a stuck program in "
        f"{sum(bool(before) for before, _ in nodes)}, and this in "
        f"{sum(bool(now) for _, now in nodes)}. Where both did, this one is smaller in "
        f"{sum(now < before for before, now in both)} and larger in "
        f"{sum(now > before for before, now in both)}."
    )


def _mean_seconds(pairs: list[dict[str, Measured]]) -> list[float]:
    return [geometric_mean(pair[side].seconds for pair in pairs) for side in (RELEASE, NOW)]


def _nodes(ran: Measured) -> int | None:
    found = ran.report["counterexamples"]
    return min((each["nodes"] for each in found if each["evidence"] == "stuck"), default=None)


if __name__ == "__main__":
    app()
