"""A campaign: hands out batches, adds their results up in order, and follows up each failure."""

from __future__ import annotations

import os
import secrets
import sys
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from pathlib import Path

from generators.programs import DEFAULT_SIZE
from mdot.calculus import Calculus
from mdot.limits import deep
from mdot.weakness import lost_examples
from mdot_harness.archive.entry import Entry
from mdot_harness.archive.folder import Filing
from mdot_harness.arguments import calculus_or_default, require_amount
from mdot_harness.campaign.batches import BATCH_SIZE, Batch
from mdot_harness.campaign.results import Campaign, Finding
from mdot_harness.campaign.starting import start_workers
from mdot_harness.campaign.workers import Lost, in_order, rare_garbage_collection
from mdot_harness.counterexample import Counterexample, isolate
from mdot_harness.shrinking.refining import FULL, SAME_FAULT, Effort, refine
from mdot_harness.trials import try_seed
from properties.catalog import PROPERTIES, select
from properties.moment import Property
from properties.tally import Tally

DEFAULT_SECONDS = 30.0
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
    return secrets.randbelow(1_000_000)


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
            if seed := self._search(seconds, programs, jobs, scheduler):
                self._follow_up_seed(seed, self.effort)
            campaign.lost_examples = lost_examples(campaign.calculus)
        except ConnectionError as error:
            campaign.mishaps.append(str(error))
        finally:
            campaign.seconds = self._elapsed()
        return campaign

    def _batches(self, seconds: float | None, programs: int | None) -> Iterator[Batch]:
        campaign, end = self.campaign, sys.maxsize if programs is None else programs
        wanted = tuple(p.name if PROPERTIES.get(p.name) is p else p for p in self._properties)
        for first in range(0, end, BATCH_SIZE):
            if seconds is not None and self._elapsed() >= seconds:
                return
            numbers = range(first, min(first + BATCH_SIZE, end))
            yield Batch(
                campaign.calculus.text, wanted, campaign.seed, numbers, self.size, self.keep_going
            )

    def _search(
        self, seconds: float | None, programs: int | None, jobs: int, scheduler: str | None
    ) -> str | None:
        """The seed of the failure that ends the search, if one does."""
        campaign, lost = self.campaign, 0
        overtime = _Overtime(seconds, self.observer)
        with closing(start_workers(jobs, scheduler, self.observer.notice)) as workers:
            self._started = time.monotonic()
            for result in in_order(workers, self._batches(seconds, programs)):
                campaign.seconds = self._elapsed()
                if isinstance(result, Lost):
                    campaign.mishaps.append(f"a batch of programs was lost: {result.reason}")
                    if (lost := lost + 1) == _MOST_LOST or not result.worth_retrying:
                        break
                elif result:
                    campaign.tally.add(result.tally)
                    for seed, kind in result.failures.items():
                        if not self.keep_going:
                            return seed
                        self._kinds[kind] += 1
                        if self._kinds[kind] <= _FOLLOWED_UP_OF_A_KIND:
                            self._follow_up_seed(seed, SAME_FAULT)
                elif overtime.is_hopeless(campaign.seconds):
                    campaign.mishaps.append(
                        "some batches had not come back long after the time was up"
                    )
                    break
                if result is not None:
                    overtime.heard_at = self._elapsed()
                by_time = campaign.seconds / seconds if seconds else 0
                by_count = campaign.tally.programs / programs if programs else 0
                self.observer.progress(campaign, min(1, max(by_time, by_count)))
        return None

    def _follow_up_seed(self, seed: str, effort: Effort) -> None:
        found = try_seed(self.campaign.calculus, self._properties, seed, self.size, Tally())
        if found:
            self.follow_up(found, effort)
        else:
            self.campaign.mishaps.append(f"the program with seed {seed} failed once, but not again")

    @deep
    def follow_up(self, found: Counterexample, effort: Effort) -> Finding:
        """Archives a failure at once, and then each better form of it."""
        findings, filing = self.campaign.findings, Filing(self._archive)
        finding = Finding(found, self.campaign.seconds or self._elapsed())
        findings.append(finding)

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
        keep(isolate(found, properties))
        self.observer.found(finding)
        keep(refine(finding.counterexample, properties, effort, improved), final=True)
        digests = [Entry.of(each.counterexample).digest() for each in findings]
        if digests[-1] in digests[:-1]:
            findings.pop()
        return finding
