"""Puts generated calculi to the harness, and counts its faults by kind."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from benchmarks.calculi.checks import Fault, Kind, Outcome, Trial
from benchmarks.calculi.strategies import Specimen, damaged_calculi, sample, sound_calculi


def _keep(path: Path, specimen: Specimen, faults: list[Fault]) -> None:
    """The faults go last, so that the lines which they speak of keep their numbers."""
    notes = [line for kind, detail in faults for line in f"{kind}: {detail}".splitlines()]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(specimen.text + "\n" + "".join(f"# {line}\n" for line in notes), "utf-8")


def main(
    count: Annotated[int, typer.Option(min=2, help="Half are sound, and half damaged.")] = 1_000,
    seed: int = 1,
    programs: Annotated[int, typer.Option(help="For each calculus.")] = 50,
    seconds: Annotated[float, typer.Option(help="The most for one campaign.")] = 10.0,
    coq: Annotated[bool, typer.Option(help="Compile each export and certificate.")] = True,
    folder: Annotated[Path, typer.Option(help="For the calculi that show a fault.")] = Path(
        "faulty-calculi"
    ),
) -> None:
    """Exits with 1 if there is any fault."""
    trial = Trial(programs, seconds, coq)
    groups = {"sound": sound_calculi(), "damaged": damaged_calculi()}
    counts: Counter[tuple[str, Outcome | Kind]] = Counter()
    for group, strategy in groups.items():
        for number, specimen in enumerate(sample(strategy, count // 2, seed)):
            outcome, faults = trial.run(specimen)
            kinds = dict.fromkeys(fault.kind for fault in faults)
            counts.update((group, row) for row in (outcome, *kinds))
            if faults:
                _keep(path := folder / f"{group}-{seed}-{number}.rules", specimen, faults)
                print(f"{path}: {', '.join(kinds)}", flush=True)
    checked = [kind for kind in Kind if coq or kind not in (Kind.EXPORT, Kind.CERTIFICATE)]
    for heading, rows in (("Outcome", Outcome), ("Fault", checked)):
        print(f"\n| {heading} | {' | '.join(groups)} |\n|---|--:|--:|")
        for row in rows:
            print(f"| {row} | {' | '.join(str(counts[group, row]) for group in groups)} |")
    raise typer.Exit(any(isinstance(row, Kind) for _, row in counts))


if __name__ == "__main__":
    typer.run(main)
