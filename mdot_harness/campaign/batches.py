"""The unit of work. A program depends only on the campaign's seed and its own number."""

from __future__ import annotations

import time

from attrs import define, evolve, field, frozen

from mdot.calculi.calculus import Calculus
from mdot.calculi.loading import read_calculus
from mdot.syntax.limits import deep
from mdot_harness.deadlines import finishes_by
from mdot_harness.findings.counterexample import Counterexample
from mdot_harness.findings.crashes import Crash
from mdot_harness.hunt.trials import Tester
from properties.catalog import select
from properties.checking.moment import Property
from properties.checking.tally import Tally

BATCH_SIZE = 16
SECONDS_TO_FINISH = 2.0
"""What is left to the program under way when the time is up."""
_MOST_LOADED = 4


@frozen
class Rules:
    """A calculus as it is sent to a worker, which needs no files."""

    text: str
    focus: tuple[str, ...]
    """`Calculus.focus`, which the text does not record."""

    @staticmethod
    def of(calculus: Calculus) -> Rules:
        rules = Rules(calculus.text, calculus.focus)
        _remember(rules, calculus)
        return rules


_loaded: dict[Rules, Calculus] = {}
"""Calculi that are already compiled. Forked workers inherit them."""


def _remember(rules: Rules, calculus: Calculus) -> None:
    if len(_loaded) >= _MOST_LOADED:
        del _loaded[next(iter(_loaded))]
    _loaded[rules] = calculus


def calculus_from(rules: Rules) -> Calculus:
    if rules not in _loaded:
        calculus = read_calculus(rules.text, "batch", verbatim=True)
        _remember(rules, evolve(calculus, focus=rules.focus))
    return _loaded[rules]


@define
class BatchResult:
    tally: Tally = field(factory=Tally)
    failures: dict[int, tuple[str, ...]] = field(factory=dict)
    """The kind of each failure, by the number of its program, which gives that program again."""
    crashes: dict[int, Crash] = field(factory=dict)
    unfinished: tuple[int, float] | None = None
    """The program that was stopped when the time was up, and how many seconds it had had."""
    found: dict[int, Counterexample] = field(factory=dict, eq=False)
    """The failures themselves, if the batch ran in this process."""

    def __reduce__(self) -> tuple[object, ...]:
        # A derivation refers to the rules of the process that made it.
        return BatchResult, (self.tally, self.failures, self.crashes, self.unfinished)


@frozen
class Batch:
    rules: Rules
    properties: tuple[str | Property, ...]
    lost: frozenset[str]
    seed: int
    numbers: range
    size: int
    keep_going: bool
    ends_at: float | None = None
    """When the campaign's time is up. It is by `time.time`, which other machines have too."""

    @deep
    def __call__(self) -> BatchResult:
        tester = Tester(calculus_from(self.rules), select(self.properties), self.size, self.lost)
        result, under_way = BatchResult(), (self.numbers[0], time.monotonic())

        def test_each() -> None:
            nonlocal under_way
            for number in self.numbers:
                is_late = self.ends_at is not None and time.time() >= self.ends_at
                if is_late or (result.failures and not self.keep_going):
                    break
                under_way = number, time.monotonic()
                self._test(tester, number, result)

        left = None if self.ends_at is None else max(0, self.ends_at - time.time())
        deadline = None if left is None else time.monotonic() + left + SECONDS_TO_FINISH
        if not finishes_by(deadline, test_each):
            result.unfinished = under_way[0], time.monotonic() - under_way[1]
        return result

    def _test(self, tester: Tester, number: int, result: BatchResult) -> None:
        try:
            if found := tester.try_seed(f"{self.seed}/{number}", result.tally):
                result.failures[number], result.found[number] = found.kind(), found
        except Exception as error:
            result.crashes[number] = Crash.of(error, f"on program {number}")
