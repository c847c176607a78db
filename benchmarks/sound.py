"""False alarms, unknowns and coverage, on calculi that should pass."""

from typing import Annotated, Any

import typer

from benchmarks.commands import command_of
from benchmarks.common import describe_machine
from mdot.calculi.loading import shipped_calculi
from mdot_harness.campaign.workers import available_cores

SOUND = [
    name
    for name, path in shipped_calculi().items()
    if name == "mdot" or "# Expect: no counterexample" in path.read_text("utf-8")
]
HEADING = (
    "| Calculus | Programs | Steps | Checks | Unknown | Least used rule | Seconds | "
    "Counterexamples |\n|---|--:|--:|--:|--:|--:|--:|--:|"
)


def row(report: dict[str, Any]) -> str:
    """Of what `mdot fuzz --json` printed."""
    rule, uses = min(report["rule_uses"].items(), key=lambda pair: pair[1])
    cells = [
        report["calculus"]["name"],
        *(f"{report[key]:,}" for key in ("programs", "steps", "checks")),
        f"{report['unknown']:,} ({report['unknown'] / max(1, report['checks']):.3%})",
        f"{rule} ({uses / max(1, report['programs']):.1%})",
        f"{report['seconds']:.0f}",
        str(len(report["counterexamples"])),
    ]
    return f"| {' | '.join(cells)} |"


def troubles(report: dict[str, Any]) -> list[str]:
    where = f"{report['calculus']['name']}, seed {report['seed']}"
    return [f"{where}: {concern}" for concern in report["concerns"]] + [
        f"{where}: {found['property']} fails, as {found['message']}\n{found['program']}"
        for found in report["counterexamples"]
    ]


def main(
    calculi: Annotated[list[str] | None, typer.Argument(help="Names that ship.")] = None,
    programs: int = 2_000,
    seed: int = 1,
    jobs: int = available_cores(),
) -> None:
    """Exits with 1 if any campaign is not green."""
    describe_machine()
    print(HEADING)
    said = []
    with command_of() as mdot:
        for name in calculi or SOUND:
            ran = mdot(
                "fuzz", name, "--programs", programs, "--seed", seed, "--jobs", jobs, "--json"
            )
            print(row(ran.report), flush=True)
            said += troubles(ran.report)
    if said:
        raise SystemExit("\n".join(said))


if __name__ == "__main__":
    typer.run(main)
