"""The part of a campaign that tests the lemmas of its rule file. They take turns."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from mdot.calculi.calculus import Calculus
from mdot_harness.archive.lemmas import file_refutation
from mdot_harness.findings.results import Campaign
from properties.catalog import listed, select
from properties.checking.moment import Property
from properties.lemmas.testing import LemmaTester
from properties.lemmas.verdicts import Standing

ATTEMPTS_FOR_A_PROGRAM = 20
"""An attempt at an instance costs about that much less than a program does."""
_TURN = 20
_MOST_CRASHES = 3

Wanted = Iterable[str | Property] | str | Property | None


def chosen(calculus: Calculus, wanted: Wanted) -> tuple[tuple[Property, ...], tuple[str, ...]]:
    """The properties and the lemmas that are asked for. If none is, all of both."""
    asked = [] if wanted is None else listed(wanted)
    if not asked:
        return select(None), tuple(calculus.lemmas)
    lemmas = tuple(name for name in calculus.lemmas if name in asked)
    others = [each for each in asked if each not in lemmas]
    return select(others, calculus.lemmas) if others else (), lemmas


class LemmaTrials:
    def __init__(
        self, campaign: Campaign, names: Sequence[str], archive: Path | None, seed: object
    ) -> None:
        calculus, self._campaign, self._archive = campaign.calculus, campaign, archive
        self._testers = [LemmaTester(calculus, calculus.lemmas[name], seed) for name in names]
        self._started, self._crashes = time.monotonic(), dict.fromkeys(names, 0)
        campaign.lemmas += [tester.result for tester in self._testers]

    def run(self, attempts: int, ends_at: float | None, progress: Callable[[], None]) -> None:
        """Until each lemma is refuted or has had so many attempts, or until that time."""
        while waiting := [each for each in self._testers if self._goes_on(each, attempts)]:
            for tester in waiting:
                for _ in range(_TURN):
                    if ends_at is not None and time.monotonic() >= ends_at:
                        return
                    if self._goes_on(tester, attempts):
                        self._attempt(tester)
                progress()

    def _goes_on(self, tester: LemmaTester, attempts: int) -> bool:
        is_broken = self._crashes[tester.result.name] >= _MOST_CRASHES
        return tester.result.attempts < attempts and not tester.is_done and not is_broken

    def _attempt(self, tester: LemmaTester) -> None:
        result = tester.result
        before, was_refuted = result.failure, result.standing is Standing.REFUTED
        self._crashes[result.name] += 1
        with self._campaign.counting_crashes(f"on lemma {result.name}"):
            try:
                tester.attempt()
            finally:
                # Even if the shrinking is interrupted, the best instance so far is kept.
                if result.failure is not before and result.standing is Standing.REFUTED:
                    if not was_refuted:
                        result.seconds_to_find = time.monotonic() - self._started
                    if self._archive:
                        file_refutation(result, self._archive)
            self._crashes[result.name] -= 1
