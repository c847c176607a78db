"""The commands about many programs: fuzz, mutate and replay."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from generators.programs.closed import DEFAULT_SIZE
from mdot import InputError
from mdot.text import names
from mdot_harness.archive import replaying
from mdot_harness.archive.listing import DEFAULT_ARCHIVE
from mdot_harness.campaign.fuzzing import (
    DEFAULT_SECONDS,
    SECONDS_TO_SHRINK,
    Coordinator,
    Observer,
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
from mdot_harness.findings.results import Campaign, Finding
from mdot_harness.output import data, text
from mdot_harness.output.overwriting import objection_to_report_at
from mdot_harness.output.terminal import Meter, tell
from mdot_harness.signals import ignore_stop_signals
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


class _Watcher(Observer):
    def __init__(self, meter: Meter, is_timed: bool = False) -> None:
        self._meter, self._has_shown_lemma = meter, False
        self._bound = f", until {SECONDS_TO_SHRINK:.0f} s after the time is up at most" * is_timed

    def progress(self, campaign: Campaign, fraction_done: float) -> None:
        if self._meter.is_due():
            self._meter.show(
                text.progress_line(
                    campaign.tally, campaign.calculus, campaign.seconds, fraction_done
                )
            )

    def notice(self, words: str) -> None:
        self._meter.clear()
        tell(words)

    def found(self, finding: Finding) -> None:
        self._meter.clear()
        tell(text.first_sight(finding))
        aim = "Looking for a small program that gets stuck"
        tell(f"{aim}{self._bound}. Ctrl-C keeps the best so far.")

    def hunting(self, campaign: Campaign) -> None:
        self._meter.clear()
        if not self._has_shown_lemma:
            self._has_shown_lemma = True
            tell(text.in_passing(campaign.findings[0].counterexample))
        lost = " and ".join(campaign.lost_lemmas)
        tell(f"No stuck program yet. Spending the rest of the budget on one, with {lost} off.")

    def improved(self, finding: Finding) -> None:
        found = finding.counterexample
        tell(f"  {names.size(found.tree)} nodes, {found.property_name}, {found.evidence}")


@contextmanager
def _interruptible(mishaps: list[str]) -> Iterator[Meter]:
    """A signal to stop ends the work, and nothing that follows it."""
    meter = Meter()
    try:
        yield meter
    except KeyboardInterrupt:
        ignore_stop_signals()
        mishaps.append("it was interrupted")
    finally:
        meter.clear()


def _refuse_to_overwrite(report: Path | None) -> None:
    if report and (objection := objection_to_report_at(report)):
        raise InputError(objection)


def _require_coq() -> None:
    """Before the work starts."""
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
    _refuse_to_overwrite(report)
    if certify:
        _require_coq()
    coordinator = Coordinator(begin(calculus), select(properties), seed, archive)
    coordinator.size, coordinator.keep_going = size, keep_going
    campaign = coordinator.campaign
    with _interruptible(campaign.mishaps) as meter:
        tell(f"Seed {campaign.seed}.")
        coordinator.observer = _Watcher(meter, seconds is not None or programs is None)
        coordinator.run(seconds, programs, jobs or available_cores(), scheduler)
    for finding in campaign.findings if as_json else ():
        if finding.archive_error:
            tell(finding.archive_error)
    if certify:
        from mdot_harness.cli.certifying import CertifiedCampaign  # noqa: PLC0415 - few runs need it

        checked = CertifiedCampaign(campaign)
        end(_reported(checked.campaign, report), as_json, checked.data(), checked.text())
    # Each form has parts that take time to work out, and that the other lacks.
    shown = (
        (data.campaign_data(campaign), "") if as_json else (None, text.describe_campaign(campaign))
    )
    end(_reported(campaign, report), as_json, *shown)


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
    _refuse_to_overwrite(report)
    mutation = Mutation(begin(calculus), fresh_seed() if seed is None else seed)
    with _interruptible(mutation.mishaps) as meter:

        def progress(now: Mutation) -> None:
            if meter.is_due():
                line = text.progress_line(
                    now.tally, now.calculus, now.seconds, len(now.fates) / (now.planned or 1)
                )
                meter.show(f"{len(now.fates)}/{now.planned} mutants, {line}")

        tell(f"Seed {mutation.seed}.")
        jobs, notify = (
            jobs or available_cores(),
            _Watcher(meter).notice,
        )
        mutation.run(programs, rules or (), jobs, scheduler, progress, notify)
    end(
        _reported(mutation, report),
        as_json,
        data.mutation_data(mutation),
        text.describe_mutation(mutation),
    )


def replay(
    archive: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="An archive, or one entry.")
    ] = DEFAULT_ARCHIVE,
    calculus: CalculusOption = "mdot",
    certify: CertifyOption = False,
    as_json: JsonOption = False,
) -> None:
    """Replay the archive: each entry must fail under its own rules, and not under these."""
    if certify:
        _require_coq()
    loaded = begin(calculus)
    results = replaying.replay(archive, loaded)
    if certify:
        from mdot_harness.cli.certifying import CertifiedReplay  # noqa: PLC0415 - few runs need it

        rows = [(r.status, r.data(), r.text(loaded)) for r in map(CertifiedReplay.of, results)]
    else:
        rows = [(r.status, data.replay_data(r), text.describe_replay(r, loaded)) for r in results]
    statuses = [status for status, _, _ in rows]
    closing = f"{statuses.count(Status.OK)} of {len(rows)} entries are as they should be."
    lines = [*(line for _, _, line in rows), closing if rows else f"{archive} has no entries."]
    entries = {"calculus": data.calculus_data(loaded), "entries": [entry for _, entry, _ in rows]}
    end(gravest(statuses), as_json, entries, "\n".join(lines))
