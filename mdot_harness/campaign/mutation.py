"""Fuzzing each mutant of a calculus, to show what each premise is for."""

from __future__ import annotations

import time
from collections.abc import Sequence
from contextlib import closing

from attrs import define, evolve, field, frozen

from mdot.calculi.calculus import Calculus
from mdot.calculi.loading import read_calculus
from mdot.text.source import InputError, suggestion
from mdot_harness.archive.entry import Entry
from mdot_harness.campaign.batches import Rules, calculus_from
from mdot_harness.campaign.following_up import Observer
from mdot_harness.campaign.fuzzing import Coordinator, Settings
from mdot_harness.campaign.mutants import Mutant, mutants
from mdot_harness.campaign.starting import run_tasks
from mdot_harness.campaign.workers import Lost
from mdot_harness.findings.crashes import Crash, count_crash
from mdot_harness.findings.lineage import with_parent
from mdot_harness.findings.results import Finding, Run
from mdot_harness.hunt.refining import LIGHT
from mdot_harness.status import Status
from properties.catalog import select
from properties.checking.tally import Tally
from properties.checking.verdicts import Evidence

DEFAULT_PROGRAMS = 300


@frozen
class Fate:
    mutant: Mutant
    tally: Tally = field(factory=Tally)
    entry: Entry | None = None
    """The counterexample, if it was refuted."""
    refusal: str | None = None
    """Why the mutant does not load, if it does not."""
    remarks: tuple[str, ...] = ()
    crashes: list[Crash] = field(factory=list)

    @property
    def verdict(self) -> str | None:
        if not self.entry or self.entry.evidence == Evidence.SUSPECTED:
            return None
        return "unsound" if self.entry.evidence == Evidence.STUCK else "lemma"

    @property
    def outcome(self) -> str:
        if self.entry:
            fails = "fails" if self.verdict else "may fail"
            return f"{self.entry.property} {fails} ({self.entry.evidence})"
        if self.refusal:
            return f"not a usable rule: {self.refusal}"
        return "; ".join([f"not refuted in {self.tally.programs:,} programs", *self.remarks])


@frozen
class _Trial:
    mutant: Mutant
    seed: int
    programs: int
    original: Rules

    def __call__(self) -> Fate:
        try:
            calculus = read_calculus(self.mutant.rules, "mutant", verbatim=True)
        except InputError as error:
            reason = str(error).splitlines()[0].partition("error: ")[2]
            reason = reason.rpartition("cannot be used: ")[2]
            return Fate(self.mutant, refusal=reason)
        original = calculus_from(self.original)
        calculus = with_parent(calculus, original) if original.changed else calculus
        focus = calculus.rules_from(self.mutant.rule) or original.focus
        focus = tuple(name for name in focus if name in calculus.rules)
        settings = Settings(select(None), programs=self.programs, effort=LIGHT)
        calculus = evolve(calculus, focus=focus, examples={})
        campaign = Coordinator(calculus, self.seed, settings).run()
        if campaign.findings:
            entry = Entry.of(campaign.findings[0].counterexample)
            return Fate(self.mutant, campaign.tally, entry, crashes=campaign.crashes)
        lost = len(campaign.lost_examples)
        weaker = [f"weaker: loses {lost} of the examples"] if lost else []
        crashes, campaign.crashes = campaign.crashes, []
        remarks = (*weaker, *campaign.concerns, *["the harness crashed"] * bool(crashes))
        return Fate(self.mutant, campaign.tally, remarks=remarks, crashes=crashes)


@define
class Mutation(Run):
    planned: int = 0
    original: Fate | None = None
    """The calculus itself, tested the same way. If that fails, its mutants show nothing."""
    fates: list[Fate] = field(factory=list)

    @property
    def status(self) -> Status:
        if self.original and self.original.verdict:
            return Status.FAILED
        if self.crashes:
            return Status.CRASHED
        return Status.NO_VERDICT if self.mishaps or not self.tally.steps else Status.OK

    @property
    def shown(self) -> list[Fate]:
        return [self.original] if self.original and self.original.verdict else self.fates

    def reopen(self, fate: Fate) -> tuple[Calculus | None, Finding | None]:
        """The mutant and its counterexample, read from the text that a worker sent back."""
        if fate.refusal:
            return None, None
        calculus = self.calculus
        if fate.mutant.rule:
            mutant = read_calculus(fate.mutant.rules, "mutant", verbatim=True)
            calculus = with_parent(mutant, calculus)
        return calculus, Finding(fate.entry.counterexample(calculus)) if fate.entry else None

    def run(
        self, programs: int, rules: Sequence[str], jobs: int, cluster: str | None, watch: Observer
    ) -> None:
        """Only the named rules are mutated, if any are named."""
        for name in rules:
            if name not in self.calculus.written:
                hint = suggestion(name, self.calculus.written)
                raise InputError(f"error: unknown rule {name}{hint}")
        wanted = [mutant for mutant in mutants(self.calculus) if not rules or mutant.rule in rules]
        self.planned, started = len(wanted), time.monotonic()
        trials = [
            _Trial(m, self.seed, programs, Rules.of(self.calculus))
            for m in (Mutant("", "", self.calculus.text), *wanted)
        ]
        remaining = iter(trials)
        try:
            with closing(run_tasks(iter(trials), jobs, cluster, watch.notice)) as results:
                for result in results:
                    self.seconds = time.monotonic() - started
                    if result is not None:
                        self._record(next(remaining).mutant, result)
                    if self.status is Status.FAILED:
                        break
                    watch.progress(self, len(self.fates) / (self.planned or 1))
        except ConnectionError as error:
            self.mishaps.append(str(error))

    def _record(self, mutant: Mutant, result: Fate | Lost) -> None:
        crashes = filter(None, [result.crash]) if isinstance(result, Lost) else result.crashes
        for crash in crashes:
            which = f" of the mutant '{mutant.rule}: {mutant.change}'" if mutant.rule else ""
            doing = crash.doing + which
            count_crash(self.crashes, evolve(crash, doing=doing, reproduce=self.command))
        if isinstance(result, Lost):
            self.mishaps.append(f"{mutant.rule}, {mutant.change}: lost, as {result.reason}")
            return
        self.tally.add(result.tally)
        if mutant.rule:
            self.fates.append(result)
        else:
            self.original = result
