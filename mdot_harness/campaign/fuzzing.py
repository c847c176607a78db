"""A campaign: hands out batches, and adds their results up in order."""

from __future__ import annotations

import os
import shlex
import sys
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing
from functools import partial
from pathlib import Path
from random import SystemRandom

from attrs import evolve, frozen

from generators.programs.closed import DEFAULT_SIZE
from mdot.calculi.calculus import Calculus
from mdot.proofs.examples import check_example
from mdot.syntax.limits import deep
from mdot_harness.arguments import calculus_or_default, require_amount
from mdot_harness.campaign.batches import BATCH_SIZE, SECONDS_TO_FINISH, Batch, BatchResult, Rules
from mdot_harness.campaign.following_up import FollowUp, Observer
from mdot_harness.campaign.lemmas import ATTEMPTS_FOR_A_PROGRAM, LemmaTrials, chosen
from mdot_harness.campaign.starting import run_tasks
from mdot_harness.campaign.workers import Lost
from mdot_harness.deadlines import finishes_by
from mdot_harness.findings.counterexample import Counterexample
from mdot_harness.findings.crashes import count_crash
from mdot_harness.findings.nearest import with_nearest_parent
from mdot_harness.findings.results import Campaign, Finding, is_lemma
from mdot_harness.garbage import rare_garbage_collection
from mdot_harness.hunt.refining import FULL, SAME_FAULT, Effort
from mdot_harness.hunt.trials import Tester
from properties.catalog import PROPERTIES
from properties.checking.moment import Property
from properties.checking.tally import Tally

DEFAULT_SECONDS = 30.0
SECONDS_TO_SHRINK = 10.0
"""How long after `seconds` a failure may still be worked on."""
_SECONDS_TO_TIDY = 3.0
"""How long after that the shrinker has to stop by itself."""
_SECONDS_TO_REPORT = 5.0
"""Batches stop when the time is up, so a worker that is silent for this long afterwards hangs."""
_FOLLOWED_UP_OF_A_KIND = 3
_MOST_LOST = 10
_PROGRAMS_ONCE_UNSOUND = 10
"""The lemmas then get only a short test, which shows some of those that the change costs."""


@frozen
class Settings:
    properties: Sequence[Property]
    seconds: float | None = None
    programs: int | None = None
    size: int = DEFAULT_SIZE
    keep_going: bool = False
    archive: Path | None = None
    effort: Effort = FULL
    start: int = 0
    """The number of the first program."""
    source: str | None = None
    """How the command line named the calculus."""
    lemmas: Sequence[str] = ()

    def __attrs_post_init__(self) -> None:
        require_amount("seconds", self.seconds, whole=False)
        require_amount("programs", self.programs)
        require_amount("size", self.size)

    @property
    def time_limit(self) -> float | None:
        return DEFAULT_SECONDS if self.seconds is None and self.programs is None else self.seconds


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
    tested = calculus_or_default(calculus)
    asked, lemmas = chosen(tested, properties)
    settings = Settings(asked, seconds, programs, size, keep_going, folder, lemmas=lemmas)
    return Coordinator(tested, seed, settings).run(jobs, scheduler)


class Coordinator:
    """Runs one campaign. If it is interrupted, `campaign` holds the results so far."""

    def __init__(self, calculus: Calculus, seed: int | None, settings: Settings) -> None:
        names = tuple(known.name for known in settings.properties)
        # An edited copy is tested as a change is: aimed at the rules that were edited.
        calculus = with_nearest_parent(calculus)
        self.campaign = Campaign(calculus, fresh_seed() if seed is None else seed, names)
        self.observer = Observer()
        self._settings, self._seconds = settings, settings.time_limit
        if self._seconds and settings.lemmas and settings.properties:
            self._seconds /= 2  # The lemmas have the other half.
        self._kinds: Counter[tuple[str, ...]] = Counter()
        self._started = time.monotonic()
        self._follow_up: FollowUp | None = None
        self._followed_program: int | None = None
        self.campaign.command = self._command()

    def _elapsed(self) -> float:
        return time.monotonic() - self._started

    def _deadline(self) -> float | None:
        """For work that may go on when the time for generating is up."""
        return None if self._seconds is None else self._started + self._seconds + SECONDS_TO_SHRINK

    @rare_garbage_collection()
    def run(self, jobs: int = 1, cluster: str | None = None) -> Campaign:
        start, programs = self._settings.start, self._settings.programs
        numbers = range(start, sys.maxsize if programs is None else start + programs)
        campaign = self.campaign
        try:
            if campaign.calculus.examples:
                self._check_examples()
            if campaign.failed_examples:
                return campaign
            while campaign.properties and (failure := self._search(numbers, jobs, cluster)):
                number, found = failure
                if not self._settle(number, found):
                    break
                numbers = range(number + 1, numbers.stop)
            self._test_lemmas()
        except ConnectionError as error:
            self.campaign.mishaps.append(str(error))
        finally:
            if self._follow_up and self._followed_program is not None:
                with self._counting_crashes("archiving", self._followed_program):
                    self._follow_up.save()
            self.campaign.seconds = self._elapsed()
        return self.campaign

    def _check_examples(self) -> None:
        campaign, calculus = self.campaign, self.campaign.calculus
        checked = (check_example(calculus, example) for example in calculus.examples.values())
        with campaign.counting_crashes("on an example"):
            if not finishes_by(self._deadline(), lambda: campaign.examples.extend(checked)):
                campaign.mishaps.append("the time was up before every example was checked")

    def _test_lemmas(self) -> None:
        """After the programs, so that a stuck one is found as soon as without them."""
        campaign, settings, seconds = self.campaign, self._settings, self._seconds
        trials = LemmaTrials(campaign, settings.lemmas, settings.archive, campaign.seed)
        programs = sys.maxsize if settings.programs is None else settings.programs
        if campaign.verdict == "unsound" and not settings.keep_going:
            programs = min(programs, _PROGRAMS_ONCE_UNSOUND)
        started = time.monotonic()

        def progress() -> None:
            campaign.seconds = self._elapsed()
            done = sum(result.attempts for result in campaign.lemmas) / len(campaign.lemmas)
            by_time = (time.monotonic() - started) / seconds if seconds else 0
            self.observer.progress(campaign, min(1, max(by_time, done / attempts)))

        attempts, ends_at = ATTEMPTS_FOR_A_PROGRAM * programs, None
        if seconds is not None and settings.lemmas:
            ends_at = started + seconds
        work = partial(trials.run, attempts, ends_at, progress)
        finishes_by(ends_at and ends_at + _SECONDS_TO_TIDY, work)

    # The search

    def _batches(self, numbers: range) -> Iterator[Batch]:
        campaign, settings = self.campaign, self._settings
        rules, lost = Rules.of(campaign.calculus), campaign.lost
        wanted = tuple(p.name if PROPERTIES.get(p.name) is p else p for p in settings.properties)
        batch = Batch(
            rules, wanted, lost, campaign.seed, numbers, settings.size, settings.keep_going
        )
        if numbers.start == settings.start:
            self._started = time.monotonic()  # The wait for a cluster does not count.
        for first in range(0, len(numbers), BATCH_SIZE):
            if self._seconds is not None:
                if (left := self._seconds - self._elapsed()) <= 0:
                    return
                batch = evolve(batch, ends_at=time.time() + left)
            yield evolve(batch, numbers=numbers[first : first + BATCH_SIZE])

    @deep
    def _search(
        self, numbers: range, jobs: int, cluster: str | None
    ) -> tuple[int, Counterexample] | None:
        """The failure that ends the search, if one does, with the number of its program."""
        campaign, lost = self.campaign, 0
        batches = self._batches(numbers)
        with closing(run_tasks(batches, jobs, cluster, self.observer.notice, 1)) as results:
            for result in results:
                campaign.seconds = self._elapsed()
                if isinstance(result, Lost):
                    self._note_loss(result)
                    if (lost := lost + 1) == _MOST_LOST or not result.worth_retrying:
                        break
                elif result:
                    self._add(result)
                    for number in result.failures:
                        if self._settings.keep_going:
                            self._collect(result, number)
                        elif found := self._failure(result, number):
                            return number, found
                elif self._seconds and campaign.seconds > self._seconds + _SECONDS_TO_REPORT:
                    campaign.mishaps.append("some batches had not come back when the time was up")
                    break
                by_time = campaign.seconds / self._seconds if self._seconds else 0
                by_count = campaign.tally.programs / (self._settings.programs or sys.maxsize)
                self.observer.progress(campaign, min(1, max(by_time, by_count)))
        return None

    def _note_loss(self, lost: Lost) -> None:
        if lost.crash:
            self.campaign.crashes.append(evolve(lost.crash, reproduce=self.campaign.command))
        else:
            self.campaign.mishaps.append(f"a batch of programs was lost: {lost.reason}")

    def _add(self, result: BatchResult) -> None:
        campaign = self.campaign
        campaign.tally.add(result.tally)
        for number, crash in result.crashes.items():
            count_crash(campaign.crashes, evolve(crash, reproduce=self._command(number)))
        if result.unfinished and self._seconds:
            number, seconds = result.unfinished
            if seconds > SECONDS_TO_FINISH + self._seconds / 2:
                slow = f"program {number} took most of the time, and was stopped unfinished"
                campaign.mishaps.append(slow)

    # Failures

    def _failure(self, result: BatchResult, number: int) -> Counterexample | None:
        """A worker sends only the number of a failing program, which is then made again here."""
        campaign, settings, seed = self.campaign, self._settings, f"{self.campaign.seed}/{number}"
        lost = campaign.lost
        tester = Tester(campaign.calculus, settings.properties, settings.size, lost)
        with self._counting_crashes("on", number):
            if found := result.found.get(number) or tester.try_seed(seed, Tally()):
                return found.kernel_checked
            campaign.mishaps.append(f"the program with seed {seed} failed once, but not again")
        return None

    def _collect(self, result: BatchResult, number: int) -> None:
        """With `keep_going`: follows up the first few failures of each kind."""
        kind = result.failures[number]
        self._kinds[kind] += 1
        if self._kinds[kind] <= _FOLLOWED_UP_OF_A_KIND and (found := self._failure(result, number)):
            # With every property on, each failure would shrink into the one smallest fault.
            own = [p for p in self._settings.properties if p.name == found.property_name]
            self._add_finding(number, found)
            self._refine(number, found, own, SAME_FAULT)
            self.campaign.drop_repeated_finding()

    def _settle(self, number: int, found: Counterexample) -> bool:
        """Follows a failure up. True if only a lemma broke, so that the search goes on."""
        campaign, is_first = self.campaign, not self.campaign.findings
        if is_first:
            self._add_finding(number, found)
        if is_first or found.gravity > campaign.findings[0].counterexample.gravity:
            self._refine(number, found, self._settings.properties, self._settings.effort)
        shown = campaign.findings[0].counterexample
        broken = [each.property_name for each in (shown, found) if not each.is_suspicion]
        campaign.has_suspicions |= found.is_suspicion or shown.is_suspicion
        if shown.violation.gets_stuck or not all(map(is_lemma, broken)):
            return False
        campaign.lost_lemmas = list(dict.fromkeys(campaign.lost_lemmas + broken))
        self.observer.hunting(campaign)
        return True

    def _add_finding(self, number: int, found: Counterexample) -> None:
        finding = Finding(found, self.campaign.seconds)
        self._follow_up = FollowUp(finding, self._settings.archive, self.observer)
        self._followed_program = number
        self.campaign.findings.append(finding)

    def _refine(
        self, number: int, found: Counterexample, properties: Sequence[Property], effort: Effort
    ) -> None:
        follow_up, last_moment = self._follow_up, None
        assert follow_up
        if (deadline := self._deadline()) is not None:
            effort, last_moment = evolve(effort, deadline=deadline), deadline + _SECONDS_TO_TIDY
        with self._counting_crashes("following up", number):
            if not finishes_by(last_moment, lambda: follow_up.refine(found, properties, effort)):
                self.campaign.mishaps.append("the time was up before the shrinking was done")
                follow_up.save()

    # Crashes

    def _counting_crashes(self, doing: str, number: int) -> AbstractContextManager[None]:
        return self.campaign.counting_crashes(f"{doing} program {number}", self._command(number))

    def _command(self, number: int | None = None) -> str:
        """A command line that tests this program as the campaign did; or all that it did."""
        campaign, settings = self.campaign, self._settings
        if any(PROPERTIES.get(known.name) is not known for known in settings.properties):
            return f"call fuzz again with seed={campaign.seed}"  # No option names such a property.
        start, programs = settings.start, settings.programs
        if number is not None:
            # Once a lemma is lost, programs are made in another way. So it must be lost again.
            start = (self._followed_program or 0) if campaign.lost else number
            programs = number - start + 1
        words = ["mdot", "fuzz", settings.source or campaign.calculus.name]
        words += ["--seed", str(campaign.seed), "--jobs", "1"]
        words += ["--start", str(start)] if start else []
        words += ["--programs", str(programs)] if programs is not None else []
        words += ["--size", str(settings.size)] if settings.size != DEFAULT_SIZE else []
        words += ["--keep-going"] if settings.keep_going else []
        names = (*campaign.properties, *settings.lemmas)
        if names != (*PROPERTIES, *campaign.calculus.lemmas):
            words += [word for name in names for word in ("--property", name)]
        return shlex.join(words)
