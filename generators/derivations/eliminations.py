"""Putting frames around a term that take its type apart, until the result fits a hole.

For `f : int → Ref int` that is `!(f _)`: the rule of Pałka et al. (2011), for any elimination.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from generators.choices import Unmet, needed
from generators.derivations.deriving import Deriver, Holes
from generators.derivations.frames import Outline, Places, instantiate
from generators.weights import Derived
from mdot.solving.goals import Goal
from mdot.solving.unification import RIGID, Term, Unknown
from mdot.syntax.rules import is_open


class Eliminator:
    """A *fact* is a typing that is met, but for its holes. Each method may raise `Unmet`."""

    def __init__(
        self, deriver: Deriver, is_probe: bool, passes_on: int = Derived.ANY_FRAME
    ) -> None:
        """A probe has at least one frame, and only such as get stuck on a wrong value.

        Of the frames of any other use, `passes_on` in a hundred take a term of any type.
        """
        self._passes_on = passes_on
        self._deriver, self._is_probe = deriver, is_probe
        self._resolver, self._frames = deriver.resolver, deriver.frames
        self._choices = deriver.choices

    def surround(self, hole: Goal, fact: Goal, counts: Sequence[int]) -> tuple[Holes, int]:
        """Makes the hole the subject of the fact, inside about one of these counts of frames.

        Gives the holes that the frames have, and how many frames they are.
        """
        wanted, holes = self._choices.pick(counts), Holes()
        for done in range(Derived.MOST_ELIMINATIONS + 1):
            places = self._places(fact, None)
            has_frames = places.inspecting or (places.passing and not self._is_probe)
            can_go_on = has_frames and done < Derived.MOST_ELIMINATIONS
            moves = [partial(self.eliminate, hole, fact)] * (Derived.TRIES if can_go_on else 0)
            if done or not self._is_probe:
                moves.insert(0 if done >= wanted else len(moves), partial(self._finish, hole, fact))
            fact, more = self._deriver.first(moves)
            holes += more
            if fact is hole:
                return holes, done
            if self._is_probe and self._has_the_type_of_one(fact, more):
                wanted = 0
        raise Unmet

    def _has_the_type_of_one(self, fact: Goal, holes: Holes) -> bool:
        """Beyond a frame such as `if x then _ else _`, a probe would no longer be one of x."""
        types = [self._frames.type_in(self._resolver, goal) for goal in (fact, *holes)]
        return isinstance(types[0], Unknown) and types[0] in types[1:]

    def _finish(self, hole: Goal, fact: Goal) -> tuple[Goal, Holes]:
        if not self._resolver.solve([(self._deriver.unknown(hole), self._subject(fact))]):
            raise Unmet
        return hole, self._deriver.settle_with(hole, fact)

    def eliminate(self, hole: Goal, fact: Goal) -> tuple[Goal, Holes]:
        """The typing of one frame around the subject of the fact."""
        choices, converts, holes = self._choices, self._frames.clauses.converts, Holes()
        type_ = self._frames.outline(self._resolver, fact)
        if type_ and converts and choices.chance(Derived.FRAME_FOR_A_RELATIVE):
            type_ = type_[0], (None,) * len(type_[1])
        around = self._places(fact, type_)
        is_usable = bool(around.taking_apart if self._is_probe else around.inspecting)
        if converts and not is_usable and choices.chance(Derived.FRAME_BEFORE_ITS_TYPE):
            around = self._places(fact, None)
        elif converts and (recast := self._recast(hole, fact, is_usable)):
            fact, holes = recast
            around = self._places(fact, self._frames.outline(self._resolver, fact))
        if self._is_probe:
            places = around.taking_apart or around.inspecting
        else:
            is_passed_on = around.passing and choices.chance(self._passes_on)
            places = around.passing if is_passed_on else around.inspecting
        frame, meta = self._deriver.aims.pick(choices, places, [frame for frame, _ in places])
        term = instantiate(self._resolver, frame.pattern, hole.scope, {meta: self._subject(fact)})
        larger = self._deriver.typing(hole, term)
        return larger, holes + self._deriver.settle_with(larger, fact)

    def _recast(self, hole: Goal, fact: Goal, is_usable: bool) -> tuple[Goal, Holes] | None:
        """Now and then, another typing of the same term, by a rule such as Sub."""
        detours = [c for c in self._resolver.clauses_for(fact) if self._resolver.is_detour(fact, c)]
        percent = Derived.RECAST * (1 + self._deriver.aims.are_served_by(detours))
        percent = Derived.RECAST_IN_A_PROBE if self._is_probe else percent
        if not detours or (is_usable and not self._choices.chance(percent)):
            return None
        other = self._deriver.typing(hole, self._subject(fact))
        # Rules such as Inst, which give a type of any form, come before those such as Gen.
        detours = self._choices.shuffled(detours)
        if not is_usable:
            detours.sort(key=lambda clause: not is_open(clause.rule.conclusion.right))
        ways = [partial(self._deriver.settle_with, other, fact, clause) for clause in detours]
        return other, self._deriver.first(ways)

    def _subject(self, fact: Goal) -> Term:
        return needed(self._resolver.subject(fact))

    def _places(self, fact: Goal, type_: Outline) -> Places:
        """A subject that is still to be made may become any tree of its sort."""
        subject = self._subject(fact)
        if isinstance(subject, Unknown):
            sorts = [
                sort for sort, within in self._resolver.within.items() if within == subject.sorts
            ]
        else:
            sorts = [subject.former.sort] if isinstance(subject, RIGID) else []
        return self._frames.around(fact.relation, sorts[0], type_) if sorts else Places([], [], [])
