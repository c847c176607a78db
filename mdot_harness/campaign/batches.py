"""The unit of work. A program depends only on the campaign's seed and its own number."""

from __future__ import annotations

from functools import lru_cache

from attrs import frozen

from mdot.calculus import read_calculus
from mdot_harness.trials import try_seed
from properties.catalog import select
from properties.moment import Property
from properties.tally import Tally

BATCH_SIZE = 16

calculus_from = lru_cache(maxsize=4)(read_calculus)


@frozen
class BatchResult:
    tally: Tally
    failures: dict[str, tuple[str, ...]]
    """The seed of each failing program, with the kind of its failure. The seed gives it again."""


@frozen
class Batch:
    rules: str
    properties: tuple[str | Property, ...]
    seed: int
    numbers: range
    size: int
    keep_going: bool

    def __call__(self) -> BatchResult:
        calculus, properties = calculus_from(self.rules, "batch"), select(self.properties)
        tally, failures = Tally(), {}
        for number in self.numbers:
            seed = f"{self.seed}/{number}"
            if found := try_seed(calculus, properties, seed, self.size, tally):
                failures[seed] = found.kind()
                if not self.keep_going:
                    break
        return BatchResult(tally, failures)
