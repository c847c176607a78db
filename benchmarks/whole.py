"""Whole calculi of other families: how soon their bugs are found, and how fast they are checked."""

import re
from pathlib import Path
from typing import Annotated

import typer

from benchmarks.commands import ROOT
from benchmarks.common import describe_machine, hunt
from benchmarks.power import stuck
from mdot import load_calculus

FOLDERS = [ROOT / "tests" / "derivations", ROOT / "tests" / "notation" / "calculi"]

app = typer.Typer(add_completion=False, help=__doc__)
Names = Annotated[list[str] | None, typer.Argument(help="Only the files whose names start so.")]


def _expecting(words: str, names: list[str] | None) -> list[Path]:
    paths = [path for folder in FOLDERS for path in sorted(folder.rglob("*.rules"))]
    return [
        path
        for path in paths
        if re.search(rf"(?m)^# Expect: {words}", path.read_text("utf-8"))
        if path.stem.startswith(tuple(names or [""]))
    ]


@app.callback(invoke_without_command=True)
def default(context: typer.Context) -> None:
    if context.invoked_subcommand is None:
        bugs()
        sound()


@app.command()
def bugs(names: Names = None, seeds: int = 10, seconds: float = 30) -> None:
    """CPU seconds on one core until a program gets stuck, and its size when shrunk."""
    stuck([str(path) for path in _expecting("gets stuck", names)], seeds, seconds)


@app.command()
def sound(names: Names = None, seconds: float = 10) -> None:
    """A campaign on each sound calculus: its status, and its steps a second beside μDOT's."""
    describe_machine()
    print("| Calculus | Status | Programs | Steps a second | Of μDOT's | Unknown | All to size |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    speeds = []
    for name in ["mdot", *_expecting("no counterexample", names)]:
        campaign, spent = hunt(load_calculus(name), 1, seconds)
        tally, reach = campaign.tally, campaign.enumeration
        speeds.append(tally.steps / spent)
        cells = [campaign.calculus.name, int(campaign.status), f"{tally.programs:,}"]
        cells += [f"{speeds[-1]:,.0f}", f"{speeds[-1] / speeds[0]:.0%}", tally.unknown]
        print(f"| {' | '.join(map(str, cells))} | {reach.size if reach else ''} |", flush=True)


if __name__ == "__main__":
    app()
