"""The unit of work. A program depends only on the campaign's seed and its own number."""

from __future__ import annotations

from attrs import evolve, field, frozen

from mdot.calculi.calculus import Calculus
from mdot.calculi.loading import read_calculus
from mdot.syntax.limits import deep
from mdot_harness.findings.counterexample import Counterexample
from mdot_harness.hunt.trials import Tester
from properties.catalog import select
from properties.checking.moment import Property
from properties.checking.tally import Tally

BATCH_SIZE = 16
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


@frozen
class BatchResult:
    tally: Tally
    failures: dict[int, tuple[str, ...]]
    """The kind of each failure, by the number of its program, which gives that program again."""
    found: dict[int, Counterexample] = field(factory=dict, eq=False)
    """The failures themselves, if the batch ran in this process."""

    def __reduce__(self) -> tuple[object, ...]:
        # A derivation refers to the rules of the process that made it.
        return BatchResult, (self.tally, self.failures)


@frozen
class Batch:
    rules: Rules
    properties: tuple[str | Property, ...]
    lost: frozenset[str]
    seed: int
    numbers: range
    size: int
    keep_going: bool

    @deep
    def __call__(self) -> BatchResult:
        tester = Tester(calculus_from(self.rules), select(self.properties), self.size, self.lost)
        result = BatchResult(Tally(), {})
        for number in self.numbers:
            if found := tester.try_seed(f"{self.seed}/{number}", result.tally):
                result.failures[number], result.found[number] = found.kind(), found
                if not self.keep_going:
                    break
        return result
