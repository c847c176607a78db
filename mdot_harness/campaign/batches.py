"""The unit of work. A program depends only on the campaign's seed and its own number."""

from __future__ import annotations

from functools import lru_cache

from attrs import evolve, frozen

from mdot.calculi.calculus import Calculus
from mdot.calculi.loading import read_calculus
from mdot_harness.trials import Tester
from properties.catalog import select
from properties.moment import Property
from properties.tally import Tally

BATCH_SIZE = 16


@frozen
class Rules:
    """A calculus as it is sent to a worker, which needs no files."""

    text: str
    focus: tuple[str, ...]
    """The text is one file, and so no longer says which rules the last file changed."""

    @staticmethod
    def of(calculus: Calculus) -> Rules:
        return Rules(calculus.text, calculus.focus)


@lru_cache(maxsize=4)
def calculus_from(rules: Rules) -> Calculus:
    return evolve(read_calculus(rules.text, "batch", verbatim=True), focus=rules.focus)


@frozen
class BatchResult:
    tally: Tally
    failures: dict[int, tuple[str, ...]]
    """The number of each failing program, with the kind of its failure. The number gives it again."""


@frozen
class Batch:
    rules: Rules
    properties: tuple[str | Property, ...]
    lost: frozenset[str]
    seed: int
    numbers: range
    size: int
    keep_going: bool

    def __call__(self) -> BatchResult:
        tester = Tester(calculus_from(self.rules), select(self.properties), self.size, self.lost)
        tally, failures = Tally(), {}
        for number in self.numbers:
            if found := tester.try_seed(f"{self.seed}/{number}", tally):
                failures[number] = found.kind()
                if not self.keep_going:
                    break
        return BatchResult(tally, failures)
