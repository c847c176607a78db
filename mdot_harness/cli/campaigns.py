"""The commands about many programs: fuzz, test, compare, mutate and replay."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer
from attrs import evolve

from generators.programs.closed import DEFAULT_SIZE
from mdot import Calculus, InputError
from mdot.text.programs import read_program
from mdot.text.source import Source
from mdot_harness import coverage
from mdot_harness.archive import replaying
from mdot_harness.archive.listing import DEFAULT_ARCHIVE
from mdot_harness.campaign.explaining import explain
from mdot_harness.campaign.fuzzing import (
    DEFAULT_SECONDS,
    Coordinator,
    Settings,
    fresh_seed,
)
from mdot_harness.campaign.lemmas import chosen
from mdot_harness.campaign.mutation import DEFAULT_PROGRAMS, Mutation
from mdot_harness.campaign.own_programs import OwnPrograms
from mdot_harness.campaign.workers import available_cores
from mdot_harness.cli.common import (
    CalculusArgument,
    CalculusOption,
    JsonOption,
    SeedOption,
    SizeOption,
    begin,
    command_line,
    end,
    print_result,
)
from mdot_harness.cli.progress import watching
from mdot_harness.cli.saves import watch
from mdot_harness.comparing import comparison
from mdot_harness.findings.results import Campaign
from mdot_harness.output import data, text
from mdot_harness.output.comparing import comparison_data, describe_comparison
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
PropertiesOption = Annotated[
    list[str] | None, typer.Option("--property", metavar="NAME", help="Check only these.")
]
ArchiveOption = Annotated[Path, typer.Option(metavar="DIR", help="Where counterexamples go.")]
TraceOption = Annotated[bool, typer.Option("--trace", help="Print a counterexample's whole run.")]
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
    properties: PropertiesOption = None,
    archive: ArchiveOption = DEFAULT_ARCHIVE,
    keep_going: Annotated[
        bool, typer.Option("--keep-going", help="Collect distinct counterexamples.")
    ] = False,
    size: SizeOption = DEFAULT_SIZE,
    scheduler: SchedulerOption = None,
    report: ReportOption = None,
    certify: CertifyOption = False,
    trace: TraceOption = False,
    is_watching: Annotated[
        bool, typer.Option("--watch", help="Run again whenever the file is saved.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Search for a counterexample; shrink, print and archive it."""
    _check_before_starting(report, certify)
    settings = Settings(
        (), seconds, programs, size, keep_going, archive, start=start, source=calculus
    )
    limit = settings.time_limit

    def one_round(check_files: Callable[[], None] | None = None) -> Status:
        loaded = begin(calculus)
        if is_watching and _archive_still_fails(archive, loaded, as_json):
            return Status.FAILED
        asked, lemmas = chosen(loaded, properties)
        coordinator = Coordinator(loaded, seed, evolve(settings, properties=asked, lemmas=lemmas))
        with watching(coordinator.campaign, check_files) as coordinator.observer:
            coordinator.run(jobs or available_cores(), scheduler)
        return _conclude(coordinator.campaign, limit, certify, report, trace, as_json)

    raise typer.Exit(watch(calculus, one_round) if is_watching else one_round())


def _archive_still_fails(archive: Path, calculus: Calculus, as_json: bool) -> bool:
    """Shows the first entry that fails under the calculus, if one does."""
    results = replaying.replay(archive, calculus) if archive.is_dir() else []
    if failing := [result for result in results if result.finding or result.lemma][:1]:
        words = text.describe_replay(failing[0], calculus)
        print_result(as_json, data.replays_data(results, calculus), words)
    elif results:
        tell(text.describe_replays(results, calculus).splitlines()[-1])
    return bool(failing)


def _conclude(
    campaign: Campaign,
    time_limit: float | None,
    certify: bool,
    report: Path | None,
    trace: bool,
    as_json: bool,
) -> Status:
    started = time.monotonic()
    explain(campaign, time_limit)
    coverage.record(campaign)
    for error in [each.archive_error for each in campaign.findings] + [
        each.archive_error for each in campaign.lemmas
    ]:
        if error and as_json:
            tell(error)
    if certify:
        from mdot_harness.cli.certifying import certify_campaign  # noqa: PLC0415 - few runs need it

        certify_campaign(campaign)
    campaign.seconds += time.monotonic() - started
    status = _reported(campaign, report)
    print_result(as_json, data.campaign_data(campaign), text.describe_campaign(campaign, trace))
    return status


def own_programs(
    files: Annotated[
        list[Path], typer.Argument(metavar="PROGRAM...", help=".mdot files.", readable=False)
    ],
    calculus: CalculusOption = "mdot",
    seed: Annotated[int, typer.Option(metavar="K", help="For the types that checks sample.")] = 0,
    properties: PropertiesOption = None,
    archive: ArchiveOption = DEFAULT_ARCHIVE,
    report: ReportOption = None,
    certify: CertifyOption = False,
    trace: TraceOption = False,
    as_json: JsonOption = False,
) -> None:
    """Check every property on your own programs; shrink and archive what fails."""
    _check_before_starting(report, certify)
    loaded, asked = begin(calculus), select(properties)
    programs = [read_program(Source.read(file), loaded.grammar) for file in files]
    names = tuple(known.name for known in asked)
    campaign = OwnPrograms(loaded, seed, names, command=command_line())
    with watching(campaign) as watcher:
        campaign.run(programs, asked, archive, watcher)
    raise typer.Exit(_conclude(campaign, None, certify, report, trace, as_json))


def compare(
    old: Annotated[str, typer.Argument(metavar="OLD", help="A calculus.")],
    new: Annotated[str, typer.Argument(metavar="NEW", help="Another.")],
    programs: Annotated[
        int, typer.Option(min=1, metavar="N", help="For each kind of difference.")
    ] = comparison.DEFAULT_PROGRAMS,
    seconds: Annotated[
        float | None, typer.Option(min=0, metavar="N", help="Stop after this long.")
    ] = None,
    seed: SeedOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find programs that only NEW types, that only OLD types, and that end differently."""
    before, seed = begin(old, "Old. "), fresh_seed() if seed is None else seed
    after = begin(new, "New. ", before)
    result = comparison.Comparison(after, seed, command=command_line(seed), old=before)
    with watching(result) as watcher:
        result.run(programs, seconds, watcher)
    end(result.status, as_json, comparison_data(result), describe_comparison(result))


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
    seed = fresh_seed() if seed is None else seed
    mutation = Mutation(begin(calculus), seed, command=command_line(seed))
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
