"""Fuel, remembered answers, and goals that lead back to themselves."""

from collections.abc import Callable, Hashable
from enum import Enum
from typing import Any, NamedTuple, TypeVar

from attrs import define

from mdot.syntax.derivation import Derivation
from mdot.syntax.limits import deep, has_room
from mdot.syntax.trees import Node

Answers = dict[Any, Any]
"""What a question has come to so far, each with its derivation."""

_T = TypeVar("_T")
_A = TypeVar("_A")
_B = TypeVar("_B")
_NO_CYCLE = 1 << 29
_MAX_NESTING = 150
_SUSPICION, _DOUBT = 1, 1 << 32
"""What each adds to `Tabling.doubts`, so that a difference of two readings tells them apart."""


def _gravest(doubts: int) -> int:
    return _DOUBT if doubts >= _DOUBT else min(doubts, _SUSPICION)


class Miss(Enum):
    """Why a search found nothing, from the surest reason to the least sure."""

    EXHAUSTED = "the search ran out of alternatives"
    """Every part that was asked is exhaustive, so there is no derivation."""
    SUSPECTED = "the search ran out of alternatives, but may not know of them all"
    DOUBTFUL = "the search ran out of alternatives, but is known to be incomplete here"
    OUT_OF_FUEL = "the search ran out of fuel"

    @property
    def is_evidence(self) -> bool:
        """Whether no bound or guess is known to have got in the way."""
        return self in (Miss.EXHAUSTED, Miss.SUSPECTED)


class _OutOfFuel(Exception):
    pass


class _Provisional(NamedTuple):
    found: Answers
    round: int
    doubts: int


@define
class _Odometer:
    fuel: int = 0


ODOMETER = _Odometer()
"""What all searches have spent: a clock that runs the same on every machine."""


class Tabling:
    """A question that meets itself sees the answers so far, and is asked again until none is new.

    What leaned on an open question holds for one such round only. What fuel cut short is forgotten.
    """

    def __init__(self, is_exhaustive: bool = False) -> None:
        """Only a user that says that it is exhaustive ever gets a definite miss."""
        self._is_exhaustive, self.fuel = is_exhaustive, 0
        self.doubts = 0
        """How often the search has passed over alternatives that it cannot list."""
        self.misses: set[Miss] = set()
        """What has kept it from an answer so far."""
        self._final: dict[Hashable, tuple[Answers, int]] = {}
        self._provisional: dict[Hashable, _Provisional] = {}
        self._open: dict[Hashable, tuple[int, Answers]] = {}
        self._round = self._discoveries = self._nesting = 0
        self._oldest_met = self._oldest_this_round = _NO_CYCLE

    def attempt(self, query: Callable[[], _T | None], fuel: int) -> _T | Miss:
        if not has_room():
            return deep(self.attempt)(query, fuel)
        self.fuel, self.doubts = fuel, 0
        try:
            found = query()
        except _OutOfFuel:
            self._open.clear()
            self._oldest_met = _NO_CYCLE
            self._next_round()
            self.misses.add(Miss.OUT_OF_FUEL)
            return Miss.OUT_OF_FUEL
        finally:
            ODOMETER.fuel += fuel - self.fuel
        if found is None:
            if self.doubts >= _DOUBT:
                self.misses.add(Miss.DOUBTFUL)
                return Miss.DOUBTFUL
            return Miss.EXHAUSTED if self._is_exhaustive and not self.doubts else Miss.SUSPECTED
        return found

    @property
    def is_at_rest(self) -> bool:
        """Whether no question is open, so that every answer is final."""
        return not self._open

    def forget(self) -> None:
        self._final.clear()
        self._provisional.clear()

    def doubt(self) -> None:
        """Notes that alternatives were passed over, so that a miss proves nothing."""
        self.doubts += _DOUBT

    def suspect(self) -> None:
        """Notes that the alternatives that were tried may not be all."""
        self.doubts += _SUSPICION

    def forget_doubts(self, since: int) -> None:
        """For a question whose misses are made up for elsewhere."""
        self.doubts = since

    def spend(self) -> None:
        self.fuel -= 1
        if self.fuel < 0:
            raise _OutOfFuel

    def goal(
        self,
        key: Hashable,
        prove: Callable[[_A, Node, Node], Derivation | None],
        context: _A,
        left: Node,
        right: Node,
        is_shallow: bool = True,
    ) -> Derivation | None:
        """A question with one answer at most.

        Goals about types are shallow: they nest only so far, as a rule may pose ever larger ones.
        """
        if final := self._final.get(key):
            self.doubts += final[1]
            return final[0].get(None)
        if is_shallow and self._nesting >= _MAX_NESTING:
            self.doubts += _DOUBT
            return None
        self._nesting += is_shallow
        try:
            return self._work_out(key, prove, context, left, right, True).get(None)
        finally:
            self._nesting -= is_shallow

    def closure(
        self,
        key: Hashable,
        grow: Callable[[_A, _B, Answers], None],
        context: _A,
        start: _B,
        single: bool = False,
    ) -> Answers:
        """All that `grow` adds to the answers that it is given. If `single`, one is enough."""
        if final := self._final.get(key):
            self.doubts += final[1]
            return final[0]
        return self._work_out(key, grow, context, start, None, single)

    def _work_out(
        self,
        key: Hashable,
        work: Callable[[_A, _B, Any], Derivation | None],
        context: _A,
        start: _B,
        end: Node | None,
        single: bool,
    ) -> Answers:
        """A goal has an `end`, and its work gives the answer. A closure's work adds the answers."""
        self.fuel -= 1
        if self.fuel < 0:
            raise _OutOfFuel
        if key in self._open:
            depth, found = self._open[key]
            self._oldest_met = min(self._oldest_met, depth)
            return found.copy()
        found = {}
        if self._provisional and (earlier := self._provisional.get(key)):
            if earlier.round == self._round:
                self._oldest_met = min(self._oldest_met, self._oldest_this_round)
                self.doubts += earlier.doubts
                return earlier.found
            found = earlier.found.copy()

        depth, outer, doubts = len(self._open), self._oldest_met, self.doubts
        self._open[key] = depth, found
        while True:
            size, discoveries, self._oldest_met = len(found), self._discoveries, _NO_CYCLE
            if end is None:
                work(context, start, found)
            elif proof := work(context, start, end):
                found[None] = proof
            met = self._oldest_met
            if met > depth:  # No cycle leads here or through here, as nearly always.
                del self._open[key]
                self._oldest_met = outer
                if single and found:
                    self.doubts = doubts
                self._final[key] = found, _gravest(self.doubts - doubts)
                return found
            self._discoveries += len(found) > size
            if met < depth or self._discoveries == discoveries or (single and found):
                break
            self._next_round()
        del self._open[key]

        if single and found:
            self.doubts = doubts
        if met < depth and not (single and found):
            self._provisional[key] = _Provisional(
                found, self._round, _gravest(self.doubts - doubts)
            )
            self._oldest_this_round = min(self._oldest_this_round, met)
        else:
            self._final[key] = found, _gravest(self.doubts - doubts)
            if met == depth:
                self._next_round()
        self._oldest_met = min(outer, met) if met < depth else outer
        return found

    def _next_round(self) -> None:
        self._round += 1
        self._oldest_this_round = _NO_CYCLE
