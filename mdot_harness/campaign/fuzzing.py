"""A campaign: hands out batches, and adds their results up in order."""

from __future__ import annotations

import os
import sys
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from random import SystemRandom

from attrs import evolve, frozen

from generators.programs.closed import DEFAULT_SIZE
from mdot.calculi.calculus import Calculus
from mdot.syntax.limits import deep
from mdot_harness.archive.entry import Entry
from mdot_harness.arguments import calculus_or_default, require_amount
from mdot_harness.campaign.batches import BATCH_SIZE, Batch, BatchResult, Rules
from mdot_harness.campaign.following_up import FollowUp, Observer
from mdot_harness.campaign.starting import run_tasks
from mdot_harness.campaign.workers import Lost
from mdot_harness.findings.counterexample import Counterexample
from mdot_harness.findings.results import Campaign, Finding, is_lemma
from mdot_harness.garbage import rare_garbage_collection
from mdot_harness.hunt.refining import FULL, SAME_FAULT, Effort
from mdot_harness.hunt.trials import Tester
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


@frozen
class Settings:
    properties: Sequence[Property]
    seconds: float | None = None
    programs: int | None = None
    size: int = DEFAULT_SIZE
    keep_going: bool = False
    archive: Path | None = None
    effort: Effort = FULL

    def __attrs_post_init__(self) -> None:
        require_amount("seconds", self.seconds, whole=False)
        require_amount("programs", self.programs)
        require_amount("size", self.size)

    @property
    def time_limit(self) -> float | None:
        return DEFAULT_SECONDS if self.seconds is None and self.programs is None else self.seconds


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
    folder = None if archive is None else Path(archive)
    settings = Settings(select(properties), seconds, programs, size, keep_going, folder)
    return Coordinator(calculus_or_default(calculus), seed, settings).run(jobs, scheduler)


class Coordinator:
    """Runs one campaign. If it is interrupted, `campaign` holds the results so far."""

    def __init__(self, calculus: Calculus, seed: int | None, settings: Settings) -> None:
        names = tuple(known.name for known in settings.properties)
        self.campaign = Campaign(calculus, fresh_seed() if seed is None else seed, names)
        self.observer = Observer()
        self._settings, self._seconds = settings, settings.time_limit
        self._kinds: Counter[tuple[str, ...]] = Counter()
        self._started = time.monotonic()
        self._follow_up: FollowUp | None = None

    def _elapsed(self) -> float:
        return time.monotonic() - self._started

    @rare_garbage_collection()
    def run(self, jobs: int = 1, cluster: str | None = None) -> Campaign:
        programs = self._settings.programs
        numbers = range(sys.maxsize if programs is None else programs)
        try:
            while failure := self._search(numbers, jobs, cluster):
                number, found = failure
                if not (found and self._settle(found)):
                    break
                numbers = range(number + 1, numbers.stop)
        except ConnectionError as error:
            self.campaign.mishaps.append(str(error))
        finally:
            self.campaign.seconds = self._elapsed()
        return self.campaign

    def _batches(self, numbers: range) -> Iterator[Batch]:
        campaign, settings, seed = self.campaign, self._settings, self.campaign.seed
        rules, lost = Rules.of(campaign.calculus), frozenset(campaign.lost_lemmas)
        wanted = tuple(p.name if PROPERTIES.get(p.name) is p else p for p in settings.properties)
        if not numbers.start:
            self._started = time.monotonic()  # The wait for a cluster does not count.
        for first in range(0, len(numbers), BATCH_SIZE):
            if self._seconds is not None and self._elapsed() >= self._seconds:
                return
            some = numbers[first : first + BATCH_SIZE]
            yield Batch(rules, wanted, lost, seed, some, settings.size, settings.keep_going)

    @deep
    def _search(
        self, numbers: range, jobs: int, cluster: str | None
    ) -> tuple[int, Counterexample | None] | None:
        """The failure that ends the search, if one does, with the number of its program."""
        campaign, lost = self.campaign, 0
        overtime = _Overtime(self._seconds, self.observer)
        batches = self._batches(numbers)
        with closing(run_tasks(batches, jobs, cluster, self.observer.notice, 1)) as results:
            for result in results:
                campaign.seconds = self._elapsed()
                if isinstance(result, Lost):
                    campaign.mishaps.append(f"a batch of programs was lost: {result.reason}")
                    if (lost := lost + 1) == _MOST_LOST or not result.worth_retrying:
                        break
                elif result:
                    campaign.tally.add(result.tally)
                    for number in result.failures:
                        if not self._settings.keep_going:
                            return number, self._failure(result, number)
                        self._collect(result, number)
                elif overtime.is_hopeless(campaign.seconds):
                    campaign.mishaps.append(
                        "some batches had not come back long after the time was up"
                    )
                    break
                if result is not None:
                    overtime.heard_at = self._elapsed()
                by_time = campaign.seconds / self._seconds if self._seconds else 0
                by_count = campaign.tally.programs / numbers.stop if numbers.stop else 0
                self.observer.progress(campaign, min(1, max(by_time, by_count)))
        return None

    def _failure(self, result: BatchResult, number: int) -> Counterexample | None:
        """A worker sends only the number of a failing program, which is then made again here."""
        campaign, settings, seed = self.campaign, self._settings, f"{self.campaign.seed}/{number}"
        lost = frozenset(campaign.lost_lemmas)
        tester = Tester(campaign.calculus, settings.properties, settings.size, lost)
        found = result.found.get(number) or tester.try_seed(seed, Tally())
        if not found:
            campaign.mishaps.append(f"the program with seed {seed} failed once, but not again")
        return found

    def _collect(self, result: BatchResult, number: int) -> None:
        """With `keep_going`: follows up the first few failures of each kind."""
        kind, findings = result.failures[number], self.campaign.findings
        self._kinds[kind] += 1
        if self._kinds[kind] <= _FOLLOWED_UP_OF_A_KIND and (found := self._failure(result, number)):
            # With every property on, each failure would shrink into the one smallest fault.
            own = [p for p in self._settings.properties if p.name == found.property_name]
            self._add_finding(found).refine(found, own, self._in_time(SAME_FAULT))
            *earlier, last = (Entry.of(each.counterexample).digest() for each in findings)
            if last in earlier:
                findings.pop()

    def _settle(self, found: Counterexample) -> bool:
        """Follows a failure up. True if only a lemma broke, so that the search goes on."""
        campaign, settings = self.campaign, self._settings
        if not self._follow_up or found.violation.gets_stuck:
            self._follow_up = self._follow_up or self._add_finding(found)
            self._follow_up.refine(found, settings.properties, self._in_time(settings.effort))
        shown = campaign.findings[0].counterexample
        broken = [shown.property_name, found.property_name]
        if shown.violation.gets_stuck or not all(map(is_lemma, broken)):
            return False
        campaign.lost_lemmas = list(dict.fromkeys(campaign.lost_lemmas + broken))
        self.observer.hunting(campaign)
        return True

    def _add_finding(self, found: Counterexample) -> FollowUp:
        self.campaign.findings.append(finding := Finding(found, self.campaign.seconds))
        return FollowUp(finding, self._settings.archive, self.observer)

    def _in_time(self, effort: Effort) -> Effort:
        if self._seconds is None:
            return effort
        return evolve(effort, deadline=self._started + self._seconds + SECONDS_TO_SHRINK)
