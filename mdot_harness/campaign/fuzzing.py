"""A campaign: hands out batches, adds their results up in order, and follows up each failure."""

from __future__ import annotations

import os
import sys
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from random import SystemRandom

from attrs import evolve

from generators.programs.closed import DEFAULT_SIZE
from mdot.calculi.calculus import Calculus
from mdot.syntax.limits import deep
from mdot_harness.archive.entry import Entry
from mdot_harness.archive.folder import Filing
from mdot_harness.arguments import calculus_or_default, require_amount
from mdot_harness.campaign.batches import BATCH_SIZE, Batch, Rules
from mdot_harness.campaign.starting import start_workers
from mdot_harness.campaign.workers import Lost, in_order
from mdot_harness.findings.counterexample import Counterexample
from mdot_harness.findings.results import Campaign, Finding
from mdot_harness.garbage import rare_garbage_collection
from mdot_harness.hunt.isolating import isolate
from mdot_harness.hunt.refining import FULL, SAME_FAULT, Effort, refine
from mdot_harness.hunt.trials import Tester
from mdot_harness.shrinking.normalising import polished
from properties.catalog import PROPERTIES, select
from properties.checking.moment import Property
from properties.checking.tally import Tally

DEFAULT_SECONDS = 30.0
SECONDS_TO_SHRINK = 10.0
"""How long after `seconds` a failure may still be worked on."""
_NOTICEABLE_SECONDS = 5.0
_LEAST_PATIENCE_SECONDS = 600.0
"""Fuel bounds a batch, so only a worker that hangs is silent for this long."""
_FOLLOWED_UP_OF_A_KIND = 3
_MOST_LOST = 10


class Observer:
    """Hears how a campaign is getting on. This one keeps quiet."""

    def progress(self, campaign: Campaign, fraction_done: float) -> None: ...

    def notice(self, words: str) -> None: ...

    def found(self, finding: Finding) -> None: ...

    def improved(self, finding: Finding) -> None: ...

    def hunting(self, campaign: Campaign) -> None:
        """A lemma has failed, and the search goes on without it."""


class _Overtime:
    """The wait for the batches that are under way when the time is up."""

    def __init__(self, seconds: float | None, observer: Observer) -> None:
        self._seconds, self._observer = seconds, observer
        self._announced = False
        self.heard_at = 0.0

    def is_hopeless(self, now: float) -> bool:
        if self._seconds is None:
            return False
        silence = now - max(self._seconds, self.heard_at)
        if silence > _NOTICEABLE_SECONDS and not self._announced:
            self._announced = True
            self._observer.notice("The time is up. Waiting for the batches under way.")
        return silence > max(_LEAST_PATIENCE_SECONDS, self._seconds)


def fresh_seed() -> int:
    return SystemRandom().randrange(1_000_000)


def fuzz(
    calculus: Calculus | None = None,
    *,
    seconds: float | None = None,
    programs: int | None = None,
    seed: int | None = None,
    properties: Iterable[str | Property] | str | Property | None = None,
    archive: str | os.PathLike[str] | None = None,
    keep_going: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    size: int = DEFAULT_SIZE,
) -> Campaign:
    """Tests programs until the first counterexample, or the end of either budget.

    Nothing is written unless `archive` names a folder.
    """
    coordinator = Coordinator(calculus_or_default(calculus), select(properties), seed, archive)
    coordinator.size, coordinator.keep_going = size, keep_going
    return coordinator.run(seconds, programs, jobs, scheduler)


class Coordinator:
    def __init__(
        self,
        calculus: Calculus,
        properties: Sequence[Property],
        seed: int | None,
        archive: str | os.PathLike[str] | None,
    ) -> None:
        names = tuple(known.name for known in properties)
        self.campaign = Campaign(calculus, fresh_seed() if seed is None else seed, names)
        self.size, self.keep_going, self.effort = DEFAULT_SIZE, False, FULL
        self.observer = Observer()
        self._properties = properties
        self._archive = None if archive is None else Path(archive)
        self._kinds: Counter[tuple[str, ...]] = Counter()
        self._started = time.monotonic()
        self._filing = Filing(None)

    def _elapsed(self) -> float:
        return time.monotonic() - self._started

    @rare_garbage_collection()
    def run(
        self, seconds: float | None, programs: int | None, jobs: int, scheduler: str | None
    ) -> Campaign:
        """An interruption leaves `campaign` as far as it got."""
        require_amount("seconds", seconds, whole=False)
        require_amount("programs", programs)
        require_amount("size", self.size)
        campaign = self.campaign
        seconds = DEFAULT_SECONDS if seconds is None and programs is None else seconds
        try:
            number: int | None = -1
            while number is not None:
                numbers = range(number + 1, sys.maxsize if programs is None else programs)
                number = self._search(seconds, numbers, jobs, scheduler)
                if number is not None and not self._settle(number, seconds):
                    break
        except ConnectionError as error:
            campaign.mishaps.append(str(error))
        finally:
            campaign.seconds = self._elapsed()
        return campaign

    def _batches(self, seconds: float | None, numbers: range) -> Iterator[Batch]:
        campaign = self.campaign
        rules, lost = Rules.of(campaign.calculus), frozenset(campaign.lost_lemmas)
        wanted = tuple(p.name if PROPERTIES.get(p.name) is p else p for p in self._properties)
        for first in range(0, len(numbers), BATCH_SIZE):
            if seconds is not None and self._elapsed() >= seconds:
                return
            some = numbers[first : first + BATCH_SIZE]
            yield Batch(rules, wanted, lost, campaign.seed, some, self.size, self.keep_going)

    @deep
    def _search(
        self, seconds: float | None, numbers: range, jobs: int, scheduler: str | None
    ) -> int | None:
        """The number of the failing program that ends the search, if one does."""
        campaign, lost = self.campaign, 0
        overtime = _Overtime(seconds, self.observer)
        with closing(start_workers(jobs, scheduler, self.observer.notice)) as workers:
            self._started = self._started if numbers.start else time.monotonic()
            for result in in_order(workers, self._batches(seconds, numbers)):
                campaign.seconds = self._elapsed()
                if isinstance(result, Lost):
                    campaign.mishaps.append(f"a batch of programs was lost: {result.reason}")
                    if (lost := lost + 1) == _MOST_LOST or not result.worth_retrying:
                        break
                elif result:
                    campaign.tally.add(result.tally)
                    for number, kind in result.failures.items():
                        if not self.keep_going:
                            return number
                        self._kinds[kind] += 1
                        if self._kinds[kind] <= _FOLLOWED_UP_OF_A_KIND and (
                            found := self._again(number)
                        ):
                            self.follow_up(found, self._in_time(SAME_FAULT, seconds))
                elif overtime.is_hopeless(campaign.seconds):
                    campaign.mishaps.append(
                        "some batches had not come back long after the time was up"
                    )
                    break
                if result is not None:
                    overtime.heard_at = self._elapsed()
                by_time = campaign.seconds / seconds if seconds else 0
                by_count = campaign.tally.programs / numbers.stop if numbers.stop else 0
                self.observer.progress(campaign, min(1, max(by_time, by_count)))
        return None

    def _in_time(self, effort: Effort, seconds: float | None) -> Effort:
        if seconds is None:
            return effort
        return evolve(effort, deadline=self._started + seconds + SECONDS_TO_SHRINK)

    def _again(self, number: int) -> Counterexample | None:
        campaign, seed = self.campaign, f"{self.campaign.seed}/{number}"
        lost = frozenset(campaign.lost_lemmas)
        found = Tester(campaign.calculus, self._properties, self.size, lost).try_seed(seed, Tally())
        if not found:
            campaign.mishaps.append(f"the program with seed {seed} failed once, but not again")
        return found

    def _settle(self, number: int, seconds: float | None) -> bool:
        """Follows a failure up, and says whether to search on."""
        campaign, found = self.campaign, self._again(number)
        if found is None:
            return False
        effort = self._in_time(self.effort, seconds)
        if not campaign.findings:
            self.follow_up(found, effort)
        elif found.violation.gets_stuck:
            self._work_on(campaign.findings[0], found, effort)
        shown = campaign.findings[0].counterexample
        broken = list(dict.fromkeys([shown.property_name, found.property_name]))
        if shown.violation.gets_stuck or not all(_is_lemma(name) for name in broken):
            return False
        campaign.lost_lemmas += [name for name in broken if name not in campaign.lost_lemmas]
        self.observer.hunting(campaign)
        return True

    def follow_up(self, found: Counterexample, effort: Effort) -> Finding:
        """Archives a failure at once, and then each better form of it."""
        findings, self._filing = self.campaign.findings, Filing(self._archive)
        finding = Finding(found, self.campaign.seconds or self._elapsed())
        findings.append(finding)
        self._work_on(finding, found, effort)
        digests = [Entry.of(each.counterexample).digest() for each in findings]
        if digests[-1] in digests[:-1]:
            findings.pop()
        return finding

    @deep
    def _work_on(self, finding: Finding, found: Counterexample, effort: Effort) -> None:
        filing = self._filing

        def keep(better: Counterexample, final: bool = False) -> None:
            finding.counterexample = better
            (filing.finish if final else filing.draft)(better)
            finding.path, finding.archive_error = filing.path, filing.error

        def improved(better: Counterexample) -> None:
            keep(better)
            self.observer.improved(finding)

        # Left free, every failure would be shrunk into the one fault that is smallest.
        own = [known for known in self._properties if known.name == found.property_name]
        properties = own if self.keep_going else self._properties
        keep(found)
        isolated = isolate(found, properties)
        keep(isolated if isolated.violation.gets_stuck >= found.violation.gets_stuck else found)
        self.observer.found(finding)
        refined = refine(finding.counterexample, properties, effort, improved)
        keep(polished(refined, properties, effort.deadline), final=True)


def _is_lemma(name: str) -> bool:
    """Whether a `skip` line could accept its loss."""
    return name in PROPERTIES and name != "progress"
