"""The commands about many programs: fuzz, mutate and replay."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from generators.programs.closed import DEFAULT_SIZE
from mdot import InputError
from mdot_harness.archive import replaying
from mdot_harness.archive.listing import DEFAULT_ARCHIVE
from mdot_harness.campaign.explaining import explain
from mdot_harness.campaign.fuzzing import (
    DEFAULT_SECONDS,
    Coordinator,
    Settings,
    fresh_seed,
)
from mdot_harness.campaign.mutation import DEFAULT_PROGRAMS, Mutation
from mdot_harness.campaign.workers import available_cores
from mdot_harness.cli.common import (
    CalculusArgument,
    CalculusOption,
    JsonOption,
    SeedOption,
    SizeOption,
    begin,
    end,
)
from mdot_harness.cli.progress import watching
from mdot_harness.findings.results import Campaign
from mdot_harness.output import data, text
from mdot_harness.output.overwriting import objection_to_report_at
from mdot_harness.output.terminal import tell
from mdot_harness.status import Status, gravest
from properties.catalog import select

JobsOption = Annotated[
    int | None, typer.Option(min=1, max=1024, metavar="N", help="The default is every core.")
]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
]
ReportOption = Annotated[
    Path | None, typer.Option(metavar="FILE.html", help="Write a report page.")
]
CertifyOption = Annotated[
    bool, typer.Option("--certify", help="Have coqc check each counterexample.")
]


def _check_before_starting(report: Path | None, certify: bool = False) -> None:
    if report and (objection := objection_to_report_at(report)):
        raise InputError(objection)
    if certify:
        from mdot_harness.export.coq.checking import find_coqc  # noqa: PLC0415 - few runs need it

        find_coqc()


def _reported(result: Campaign | Mutation, path: Path | None) -> Status:
    """A report that cannot be written must not hide the result, nor pass unnoticed."""
    if path:
        from mdot_harness.output.report import write_report  # noqa: PLC0415 - Jinja is slow to import

        if problem := write_report(result, path):
            tell(problem)
            return gravest([result.status, Status.BAD_INPUT])
        tell(f"Wrote {path}.")
    return result.status


def fuzz(
    calculus: CalculusArgument = "mdot",
    seconds: Annotated[
        float | None,
        typer.Option(
            min=0,
            metavar="N",
            help=f"Search this long; {DEFAULT_SECONDS:.0f} if no budget is given.",
        ),
    ] = None,
    programs: Annotated[
        int | None, typer.Option(min=0, max=10**15, metavar="N", help="Test this many.")
    ] = None,
    seed: SeedOption = None,
    start: Annotated[
        int, typer.Option(min=0, max=10**15, metavar="N", help="The number of the first program.")
    ] = 0,
    jobs: JobsOption = None,
    properties: Annotated[
        list[str] | None, typer.Option("--property", metavar="NAME", help="Check only these.")
    ] = None,
    archive: Annotated[
        Path, typer.Option(metavar="DIR", help="Where counterexamples go.")
    ] = DEFAULT_ARCHIVE,
    keep_going: Annotated[
        bool, typer.Option("--keep-going", help="Collect distinct counterexamples.")
    ] = False,
    size: SizeOption = DEFAULT_SIZE,
    scheduler: SchedulerOption = None,
    report: ReportOption = None,
    certify: CertifyOption = False,
    as_json: JsonOption = False,
) -> None:
    """Search for a counterexample; shrink, print and archive it."""
    _check_before_starting(report, certify)
    loaded = begin(calculus)
    settings = Settings(
        select(properties),
        seconds,
        programs,
        size,
        keep_going,
        archive,
        start=start,
        source=calculus,
    )
    coordinator = Coordinator(loaded, seed, settings)
    campaign, is_timed = coordinator.campaign, settings.time_limit is not None
    with watching(campaign, is_timed) as coordinator.observer:
        coordinator.run(jobs or available_cores(), scheduler)
    explain(campaign, coordinator.command(), is_timed)
    for finding in campaign.findings if as_json else ():
        if finding.archive_error:
            tell(finding.archive_error)
    if certify:
        from mdot_harness.cli.certifying import certify_campaign  # noqa: PLC0415 - few runs need it

        certify_campaign(campaign)
    status = _reported(campaign, report)
    end(status, as_json, data.campaign_data(campaign), text.describe_campaign(campaign))


def mutate(
    calculus: CalculusArgument = "mdot",
    programs: Annotated[
        int, typer.Option(min=1, metavar="N", help="For each mutant.")
    ] = DEFAULT_PROGRAMS,
    rules: Annotated[
        list[str] | None, typer.Option("--rule", metavar="NAME", help="Mutate only these.")
    ] = None,
    seed: SeedOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    report: ReportOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show what each premise is for: drop, flip or swap it, and fuzz the result."""
    _check_before_starting(report)
    mutation = Mutation(begin(calculus), fresh_seed() if seed is None else seed)
    only = [word for rule in rules or () for word in ("--rule", rule)]
    counts = ["--seed", str(mutation.seed), "--programs", str(programs)]
    mutation.command = shlex.join(["mdot", "mutate", calculus, *counts, *only])
    with watching(mutation) as watcher:
        mutation.run(programs, rules or (), jobs or available_cores(), scheduler, watcher)
    status = _reported(mutation, report)
    end(status, as_json, data.mutation_data(mutation), text.describe_mutation(mutation))


def replay(
    archive: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="An archive, or one entry.")
    ] = DEFAULT_ARCHIVE,
    calculus: CalculusOption = "mdot",
    certify: CertifyOption = False,
    as_json: JsonOption = False,
) -> None:
    """Replay the archive: each entry must fail under its own rules, and not under these."""
    _check_before_starting(None, certify)
    loaded = begin(calculus)
    results = replaying.replay(archive, loaded)
    if certify:
        from mdot_harness.cli.certifying import certified_replay  # noqa: PLC0415 - few runs need it

        results = [certified_replay(result) for result in results]
    words = text.describe_replays(results, loaded) if results else f"{archive} has no entries."
    end(gravest(r.status for r in results), as_json, data.replays_data(results, loaded), words)
