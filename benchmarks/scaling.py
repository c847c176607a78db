"""How the cost grows with a program's length, with jobs, and with `--size`."""

import time
from statistics import mean, median
from typing import Annotated

import typer

from benchmarks.commands import Command, command_of, fuzz_in_turns, in_turn
from benchmarks.common import describe_machine, search
from benchmarks.long_programs import LET_RULES, SHAPES, chain, with_rule
from generators.programs.closed import DEFAULT_SIZE
from mdot import load_calculus
from mdot_harness import fuzz
from mdot_harness.campaign.batches import BATCH_SIZE

app = typer.Typer(callback=describe_machine)

_COMMANDS = {
    "check": ["check"],
    "stack": ["run", "--steps", 10**7],
    "context": ["run", "--steps", 10**7, "--semantics", "context"],
}
_UNCHANGED = "none"
_CASES = [
    ("check", _UNCHANGED, "objects"),
    ("check", _UNCHANGED, "far-calls"),
    ("check", "Let", "cells"),
    ("stack", _UNCHANGED, "objects"),
    ("stack", _UNCHANGED, "cells"),
    ("context", _UNCHANGED, "far-objects"),
    ("context", _UNCHANGED, "nested"),
    ("stack", "Let-Value", "functions"),
    ("stack", "Let-Var", "aliases"),
    ("stack", "Ctx", "far-calls"),
    ("stack", "Let-Let", "nested"),
    ("stack", "Let-Tail", "calls"),
    ("stack", "Ref-CSE", "cells"),
    ("context", "Ref-CSE", "cells"),
]


def _among(names: list[str]) -> typer.models.OptionInfo:
    def checked(given: list[str] | None) -> list[str] | None:
        if not set(given or ()) <= set(names):
            raise typer.BadParameter(f"choose from {', '.join(names)}")
        return given

    option: typer.models.OptionInfo = typer.Option(help=", ".join(names), callback=checked)
    return option


@app.command()
def length(
    lets: int = 20_000,
    rounds: int = 1,
    command: Annotated[list[str] | None, _among([*_COMMANDS])] = None,
    rule: Annotated[list[str] | None, _among([_UNCHANGED, *LET_RULES])] = None,
    shape: Annotated[list[str] | None, _among([*SHAPES])] = None,
) -> None:
    """`mdot check` and `mdot run` on a chain of lets, against a chain a tenth as long.

    Without a command, rule or shape, it takes a selection; with some, all their combinations.
    """
    combinations = [
        (c, r, s)
        for c in command or _COMMANDS
        for r in rule or [_UNCHANGED]
        for s in shape or SHAPES
    ]
    print(
        f"| Command | Changed rule | Lets | CPU s for 0, {lets // 10:,} and {lets:,} | Ratio | "
        "Above start-up | MB | Ratio above start-up |"
    )
    print("|---|---|---|--:|--:|--:|--:|--:|")
    with command_of() as mdot:
        for case in combinations if command or rule or shape else _CASES:
            cells = _growth(mdot, *case, [0, lets // 10, lets], rounds)
            print(f"| {' | '.join([*case, *cells])} |", flush=True)


def _growth(
    mdot: Command, command: str, rule: str, shape: str, lengths: list[int], rounds: int
) -> list[str]:
    program, rules = mdot.scratch / "long.mdot", mdot.scratch / "changed.rules"
    rules.write_text("extends mdot\n" if rule == _UNCHANGED else with_rule(rule), "utf-8")
    seconds, megabytes = dict.fromkeys(lengths, float("inf")), dict.fromkeys(lengths, 0.0)
    for round_ in range(rounds):
        for lets in in_turn(lengths, round_):
            program.write_text(chain(shape, lets), "utf-8")
            ran = mdot(*_COMMANDS[command], program, "--calculus", rules)
            if ran.status:
                return [f"exit status {ran.status} on {lets:,} lets", "", "", "", ""]
            seconds[lets], megabytes[lets] = min(seconds[lets], ran.cpu_seconds), ran.megabytes
    _, short, long = seconds.values()
    return [
        ", ".join(f"{each:.2f}" for each in seconds.values()),
        f"{long / short:.1f}",
        _ratio_above(*seconds.values()),
        ", ".join(f"{each:.0f}" for each in megabytes.values()),
        _ratio_above(*megabytes.values()),
    ]


def _ratio_above(start_up: float, short: float, long: float) -> str:
    return f"{(long - start_up) / (short - start_up):.1f}" if short > start_up else "too short"


@app.command()
def jobs(seconds: float = 10, rounds: int = 3) -> None:
    """Steps a second with two jobs against one, and with two separate campaigns at once.

    The last is what the machine's two cores can give at best. Each side gets `seconds`.
    """
    ratios, ceilings = [], []
    with command_of() as mdot:
        for seed in range(1, rounds + 1):
            sides = fuzz_in_turns([[(mdot, 1)], [(mdot, 2)], [(mdot, 1)] * 2], seconds, seed)
            one, two, apart = (sum(r["steps"] / r["seconds"] for r in side) for side in sides)
            ratios.append(two / one)
            ceilings.append(apart / one)
            print(f"One job {one:,.0f}, two {two:,.0f}, two campaigns {apart:,.0f}", flush=True)
    print(f"Medians: two jobs {median(ratios):.2f} times, two campaigns {median(ceilings):.2f}")


@app.command()
def dask(programs: int = 800, rounds: int = 3) -> None:
    """What a batch costs through a scheduler with two workers, all of them on loopback."""
    from benchmarks.local_cluster import local_cluster  # noqa: PLC0415 - Dask is optional

    batches = programs / BATCH_SIZE
    with local_cluster(2) as (address, scheduler):
        fuzz(programs=4 * BATCH_SIZE, seed=0, scheduler=address)
        fuzz(programs=BATCH_SIZE, seed=0)
        for seed in range(1, rounds + 1):
            work = time.process_time()
            alone = fuzz(programs=programs, seed=seed)
            work = time.process_time() - work
            ours, its = time.process_time(), sum(scheduler.cpu_times()[:2])
            spread = fuzz(programs=programs, seed=seed, scheduler=address)
            ours, its = time.process_time() - ours, sum(scheduler.cpu_times()[:2]) - its
            if spread.mishaps or spread.tally != alone.tally:
                raise SystemExit(f"the cluster's result differs: {spread.mishaps}")
            work, ours, its = (1000 * each / batches for each in (work, ours, its))
            print(
                f"{alone.seconds / spread.seconds:.2f} times one job. A batch is {work:.0f} ms of "
                f"work, {ours:.1f} ms of the coordinator's and {its:.1f} ms of the scheduler's: "
                f"enough for {work / max(ours, its):.0f} workers.",
                flush=True,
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


if __name__ == "__main__":
    app()
