"""Old derivations as guides to a new one.

After `(λx. t) v ⟶ [x := v]t`, the result has a derivation that uses the rules that typed t, with
the derivation of v in place of each use of Var. Following those rules takes no search.
"""

from __future__ import annotations

from collections.abc import Sequence

from mdot.solving.clauses import Clause
from mdot.solving.goals import Goal
from mdot.syntax.derivation import Derivation
from mdot.syntax.trees import Node, free_in
from mdot.text.names import binders

_MOST_PARTS = 200
"""What a step uses again lies near the root of the redex's derivation."""


class Precedents:
    def __init__(self, derivations: Sequence[Derivation]) -> None:
        self._parts = [*derivations]
        self._expanded = 0

    def __bool__(self) -> bool:
        return bool(self._parts)

    def closest(self, goal: Goal, at: int, subject: Node, clauses: list[Clause]) -> Derivation | None:
        """The best guide for a goal that has this subject at this position."""
        if goal.like and any([clause.rule is goal.like.rule for clause in clauses]):
            return goal.like
        if not subject.args:
            return None
        similar = None
        for part in self._outermost_first():
            if part.rule.relation is goal.relation:
                old = part.operands[at]
                if old is subject:
                    return part
                if not similar and old.former is subject.former and _may_become(old, subject):
                    similar = part
        return similar

    def _outermost_first(self) -> list[Derivation]:
        parts = self._parts
        while self._expanded < len(parts) < _MOST_PARTS:
            parts += parts[self._expanded].premises
            self._expanded += 1
        return parts


def _may_become(old: Node, new: Node) -> bool:
    """Whether the two differ only where the old one has a name."""
    if old is new or (old.text and old.free):
        return True
    return old.former is new.former and all(
        [_may_become(part, new.args[at]) for at, part in enumerate(old.args)]
    )


def holds_in(lemma: Derivation, at: int, subject: Node, goal: Goal) -> bool:
    """Whether it is about this very code, and mentions none of the names that the search added.

    It then nearly always holds in the goal's context too. The checker has the last word.
    """
    if lemma.operands[at] is not subject:
        return False
    free, added = free_in(lemma.operands), {name for name, _ in goal.scope.added}
    if not free <= goal.scope.names:
        return False
    return not added or (added.isdisjoint(free) and added.isdisjoint(binders(subject)))
