"""What one program dwells on: a few rules, and the frames that bring them into play.

A bug often needs one rule several times over, or two rules together, which even chances seldom
give. So each program favours a few rules, and in time every pair of them meets.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeVar

from attrs import frozen

from generators.choices import Choices, some
from generators.derivations.frames import Frame, Frames
from generators.weights import Derived
from mdot.calculi.calculus import Calculus
from mdot.solving.clauses import Clause
from mdot.syntax.grammar import STEPS, Relation
from mdot.syntax.rules import Rule
from mdot.syntax.sorts import Former
from mdot.syntax.trees import subtrees

_T = TypeVar("_T")


@frozen
class Aims:
    rules: tuple[Rule, ...]
    judgments: frozenset[Relation]
    """Those that they conclude."""
    formers: frozenset[Former]
    """Of code and types. `Ref`, for Sub-Ref or Assign, favours `ref _`, `!_` and `_ := _`."""

    @property
    def contractions(self) -> list[Rule]:
        """Those of its rules that reduce a term, other than by a step inside it."""
        steps = [rule for rule in self.rules if rule.relation is STEPS]
        return [rule for rule in steps if all(p.relation is not STEPS for p in rule.premises)]

    def are_served_by(self, clauses: list[Clause]) -> bool:
        """Whether one of these is favoured, or leads to a favoured judgment as Sub does to `<:`."""
        for rule in [clause.rule for clause in clauses]:
            others = {premise.relation for premise in rule.judgments} - {rule.relation}
            if rule in self.rules or others & self.judgments:
                return True
        return False

    def pick(self, choices: Choices, options: Sequence[_T], frames: Sequence[Frame]) -> _T:
        """One of the options, each of which has the frame at the same position."""
        pairs = [*zip(frames, options, strict=True)]
        weighted = [(frame.weight, option) for frame, option in pairs]
        if choices.chance(Derived.AIMED):
            aimed = [(1, option) for frame, option in pairs if frame.formers & self.formers]
            weighted = aimed or weighted
        return choices.weighted(some(weighted))

    @staticmethod
    def chosen(
        calculus: Calculus, frames: Frames, choices: Choices, first: Rule | None = None
    ) -> Aims:
        everything = [*calculus.rules.values()]
        rules = [choices.pick(everything) for _ in range(choices.below(Derived.AIMS + 1))]
        if not first and calculus.suspects and choices.chance(Derived.CHANGED_RULE):
            first = choices.pick(calculus.suspects)
        rules = [first, *rules[1:]] if first else rules
        formers = []
        for rule in rules:
            parts = subtrees(*[operand for line in rule.formulas for operand in line.operands])
            # The fewer frames have a former, the more it says about the rule.
            counts = [(frames.having[part.former], part.former) for part in parts]
            if odds := [(1 + 100 // count**2, former) for count, former in counts if count]:
                for former in (choices.weighted(odds), choices.weighted(odds)):
                    formers += [former, *frames.inspected_by(former)[:1]]
        judgments = frozenset([rule.relation for rule in rules])
        return Aims(tuple(rules), judgments, frozenset(formers))


NO_AIMS = Aims((), frozenset(), frozenset())
