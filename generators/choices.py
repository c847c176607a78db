"""All the generator's randomness, through one method that Hypothesis or `random` can drive."""

from bisect import bisect
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import accumulate
from math import floor
from operator import itemgetter
from random import Random
from typing import TypeVar

_T = TypeVar("_T")
_weight = itemgetter(0)
_SQUARES = [(percent / 100) ** 2 for percent in range(100)]
Odds = tuple[Sequence[_T], Sequence[int]]
"""Options, and the running sums of their weights."""


class Choices:
    """`below(n)` draws from 0 to n - 1. Drawing 0 always leads to the smaller program."""

    def __init__(self, below: Callable[[int], int]) -> None:
        """`below(0)` and `below(1)` must give 0."""
        self.below = below

    @staticmethod
    def seeded(seed: object) -> "Choices":
        return _Seeded(seed)

    def chance(self, percent: int) -> bool:
        return self.below(100) >= 100 - percent

    def pick(self, options: Sequence[_T]) -> _T:
        return options[self.below(len(options))]

    def weighted(self, options: Sequence[tuple[int, _T]]) -> _T:
        point = self.below(sum(map(_weight, options)))
        for weight, option in options:
            point -= weight
            if point < 0:
                return option
        return options[0][1]

    def among(self, odds: Odds[_T]) -> _T:
        """`weighted`, for options that are drawn from often."""
        options, limits = odds
        return options[bisect(limits, self.below(limits[-1]))]

    def recent(self, options: Sequence[_T]) -> _T:
        """Any of them, but mostly one of the last."""
        fraction = self.below(100) / 100
        return options[-1 - int(len(options) * fraction**3)]

    def rotated(self, options: Sequence[_T]) -> list[_T]:
        """All of them from last to first, beginning at a recent one."""
        start = len(options) - 1 - floor(len(options) * _SQUARES[self.below(100)])
        return [*options[start::-1], *options[:start:-1]]

    def shuffled(self, options: Sequence[_T]) -> list[_T]:
        remaining = list(options)
        return [remaining.pop(self.below(len(remaining))) for _ in options]


class _Seeded(Choices):
    """The commonest draws have `below` written out."""

    def __init__(self, seed: object) -> None:
        # Seeding with text goes through SHA-512, so it does not depend on PYTHONHASHSEED.
        self._uniform = uniform = Random(str(seed)).random
        super().__init__(lambda n: floor(uniform() * n) if n > 1 else 0)

    def chance(self, percent: int) -> bool:
        return self._uniform() * 100 >= 100 - percent

    def among(self, odds: Odds[_T]) -> _T:
        options, limits = odds
        return options[bisect(limits, self._uniform() * limits[-1]) if limits[-1] > 1 else 0]

    def pick(self, options: Sequence[_T]) -> _T:
        return options[floor(self._uniform() * n) if (n := len(options)) > 1 else 0]


def odds_of(options: Sequence[tuple[int, _T]]) -> Odds[_T]:
    weights, each = zip(*some(options), strict=True)
    return each, [*accumulate(weights)]


class Unmet(Exception):
    """The choices so far lead nowhere: a premise cannot be met from here."""


unless_unmet = suppress(Unmet)


def needed(found: _T | None) -> _T:
    if found is None:
        raise Unmet
    return found


def some(options: Sequence[_T]) -> Sequence[_T]:
    if not options:
        raise Unmet
    return options
