"""Old derivations as guides to a new one.

After `(λx. t) v ⟶ [x := v]t`, the result has a derivation that uses the rules that typed t, with
the derivation of v in place of each use of Var. All around the redex, the rules stay as they were.
Following them takes no search.
"""

from __future__ import annotations

from collections.abc import Sequence

from mdot.solving.clauses import Clause
from mdot.solving.goals import Goal
from mdot.syntax.derivation import Derivation
from mdot.syntax.trees import Node, free_in
from mdot.text.names import binders

_MOST_PARTS = 300
"""What a step uses again lies near the root of the redex's derivation."""


class Precedents:
    def __init__(self, sources: Sequence[Derivation]) -> None:
        """`sources` type the code from which the new code was made."""
        self._parts = [*sources]
        self._expanded = 0

    def add(self, source: Derivation) -> None:
        """Its parts are preferred to the others."""
        self._parts = [source, *self._parts]
        self._expanded = 0

    def closest(self, goal: Goal, at: int, code: Node, clauses: list[Clause]) -> Derivation | None:
        """The best guide for a goal that has this code at this position."""
        if goal.like and any([clause.rule is goal.like.rule for clause in clauses]):
            return goal.like
        similar = None
        for part in self._outermost_first() if code.args else ():
            if part.rule.relation is goal.relation:
                old = part.operands[at]
                if old is code:
                    return part
                if not similar and old.former is code.former and _may_become(old, code):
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
    if old.former is not new.former:
        return False
    return all([_may_become(part, new.args[at]) for at, part in enumerate(old.args)])


def may_serve(lemma: Derivation, goal: Goal) -> bool:
    """Whether it has nothing to do with the names that the search has added to the context.

    It then nearly always holds in the goal's context as it stands. The checker has the last word.
    """
    free, scope = free_in(lemma.operands), goal.scope
    if not scope.added:
        return free <= scope.names
    added = {name for name, _ in scope.added}
    return free <= scope.names - added and added.isdisjoint(binders(lemma.left))
