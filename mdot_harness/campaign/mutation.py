"""Fuzzing each mutant of a calculus, to show what each premise is for."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from contextlib import closing

from attrs import define, evolve, field, frozen

from mdot.calculi.calculus import Calculus
from mdot.calculi.loading import read_calculus
from mdot.text.source import InputError, suggestion
from mdot_harness.archive.entry import Entry
from mdot_harness.campaign.batches import Rules, calculus_from
from mdot_harness.campaign.fuzzing import Coordinator
from mdot_harness.campaign.mutants import Mutant, mutants
from mdot_harness.campaign.starting import start_workers
from mdot_harness.campaign.workers import Lost, in_order
from mdot_harness.findings.lineage import with_parent
from mdot_harness.hunt.refining import LIGHT
from mdot_harness.status import Status
from properties.catalog import select
from properties.checking.tally import Tally

DEFAULT_PROGRAMS = 300


@frozen
class Fate:
    mutant: Mutant
    tally: Tally = field(factory=Tally)
    entry: Entry | None = None
    """The counterexample, if it was refuted."""
    refusal: str | None = None
    """Why it is no calculus that can be tested, if it is not."""
    lost_examples: int = 0
    concerns: tuple[str, ...] = ()

    @property
    def outcome(self) -> str:
        if self.entry:
            return f"{self.entry.property} fails ({self.entry.evidence})"
        if self.refusal:
            return f"not a usable rule: {self.refusal}"
        remarks = (
            [f"weaker: loses {self.lost_examples} of the examples"] if self.lost_examples else []
        )
        return "; ".join(
            [f"not refuted in {self.tally.programs:,} programs", *remarks, *self.concerns]
        )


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
            return Fate(
                self.mutant, refusal=str(error).splitlines()[0].partition("cannot be used: ")[2]
            )
        original = calculus_from(self.original)
        calculus = with_parent(calculus, original) if original.changed else calculus
        focus = (self.mutant.rule,) if self.mutant.rule in calculus.rules else original.focus
        focus = tuple(name for name in focus if name in calculus.rules)
        coordinator = Coordinator(evolve(calculus, focus=focus), select(None), self.seed, None)
        coordinator.effort = LIGHT
        campaign = coordinator.run(None, self.programs, 1, None)
        entry = Entry.of(campaign.findings[0].counterexample) if campaign.findings else None
        return Fate(
            self.mutant,
            campaign.tally,
            entry,
            None,
            0 if entry else len(campaign.lost_examples),
            tuple(campaign.concerns),
        )


@define
class Mutation:
    calculus: Calculus
    seed: int
    planned: int = 0
    original: Fate | None = None
    """The calculus itself, tested the same way. If that fails, its mutants show nothing."""
    fates: list[Fate] = field(factory=list)
    tally: Tally = field(factory=Tally)
    mishaps: list[str] = field(factory=list)
    seconds: float = 0.0

    @property
    def status(self) -> Status:
        if self.original and self.original.entry:
            return Status.FAILED
        return Status.NO_VERDICT if self.mishaps or not self.tally.steps else Status.OK

    @property
    def shown(self) -> list[Fate]:
        return [self.original] if self.original and self.original.entry else self.fates

    def run(
        self,
        programs: int,
        rules: Sequence[str],
        jobs: int,
        scheduler: str | None,
        progress: Callable[[Mutation], None],
        notify: Callable[[str], None],
    ) -> None:
        """Only the named rules are mutated, if any are named."""
        for name in rules:
            if name not in self.calculus.rules:
                raise InputError(
                    f"error: unknown rule {name}{suggestion(name, self.calculus.rules)}"
                )
        wanted = [mutant for mutant in mutants(self.calculus) if not rules or mutant.rule in rules]
        self.planned, started = len(wanted), time.monotonic()
        trials = [
            _Trial(m, self.seed, programs, Rules.of(self.calculus))
            for m in (Mutant("", "", self.calculus.text), *wanted)
        ]
        remaining = iter(trials)
        try:
            with closing(start_workers(jobs, scheduler, notify)) as workers:
                for result in in_order(workers, iter(trials)):
                    self.seconds = time.monotonic() - started
                    if result is not None:
                        self._record(next(remaining).mutant, result)
                    if self.status is Status.FAILED:
                        break
                    progress(self)
        except ConnectionError as error:
            self.mishaps.append(str(error))

    def _record(self, mutant: Mutant, result: Fate | Lost) -> None:
        if isinstance(result, Lost):
            self.mishaps.append(f"{mutant.rule}, {mutant.change}: lost, as {result.reason}")
            return
        self.tally.add(result.tally)
        if mutant.rule:
            self.fates.append(result)
        else:
            self.original = result
