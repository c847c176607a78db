"""The unit of work. A program depends only on the campaign's seed and its own number."""

from __future__ import annotations

import pickle

from attrs import evolve, frozen

from mdot.calculi.calculus import Calculus
from mdot.calculi.loading import read_calculus
from mdot.syntax.limits import deep
from mdot.text.source import InputError
from mdot_harness.campaign.workers import Task
from mdot_harness.hunt.trials import Tester
from properties.catalog import select
from properties.checking.moment import Property
from properties.checking.tally import Tally

BATCH_SIZE = 16
_MOST_LOADED = 4
_IMPORTABLE = "for more than one job, a property's function must be one that the workers can import"


@frozen
class Rules:
    """A calculus as it is sent to a worker, which needs no files."""

    text: str
    focus: tuple[str, ...]
    """The text is one file, and so no longer says which rules the last file changed."""

    @staticmethod
    def of(calculus: Calculus) -> Rules:
        return _remembered(Rules(calculus.text, calculus.focus), calculus)


_loaded: dict[Rules, Calculus] = {}
"""This process, and any that is forked from it, need not read and compile these again."""


def _remembered(rules: Rules, calculus: Calculus) -> Rules:
    if len(_loaded) >= _MOST_LOADED:
        del _loaded[next(iter(_loaded))]
    _loaded[rules] = calculus
    return rules


def calculus_from(rules: Rules) -> Calculus:
    if rules not in _loaded:
        calculus = read_calculus(rules.text, "batch", verbatim=True)
        _remembered(rules, evolve(calculus, focus=rules.focus))
    return _loaded[rules]


@frozen
class BatchResult:
    tally: Tally
    failures: dict[int, tuple[str, ...]]
    """The kind of each failure, by the number of its program, which gives that program again."""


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
        tally, failures = Tally(), {}
        for number in self.numbers:
            if found := tester.try_seed(f"{self.seed}/{number}", tally):
                failures[number] = found.kind()
                if not self.keep_going:
                    break
        return BatchResult(tally, failures)


def pickled(task: Task) -> bytes:
    try:
        return pickle.dumps(task)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(f"error: {_IMPORTABLE}: {error}") from None
