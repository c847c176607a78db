"""Derivations as anyone may build them. One counts for nothing until the checker accepts it."""

from __future__ import annotations

from operator import attrgetter

from mdot.kernel.rules import Instance, Rule
from mdot.kernel.trees import Node, reachable


class Derivation:
    """One use of a rule, above derivations of its premises. Never changed once made.

    It does not name its context, so the same object serves in every context that has what it
    looks up: weakening costs nothing.
    """

    __slots__ = ("instance", "left", "operands", "premises", "right", "rule")

    def __init__(self, rule: Rule, instance: Instance, premises: tuple[Derivation, ...]) -> None:
        self.rule, self.instance = rule, instance.copy()
        self.premises = premises
        """One for each of `rule.judgments`."""
        self.operands = operands = rule.conclusion.build(instance)
        """Those of the judgment that it concludes. `left` and `right` are the first two."""
        self.left: Node = operands[0]
        self.right: Node = operands[1] if len(operands) > 1 else operands[0]

    def __repr__(self) -> str:
        return f"{self.rule.relation.spelling.format(*self.operands)}  by {self.rule.name}"


def subderivations(*roots: Derivation) -> list[Derivation]:
    """Each of them once, from the root up."""
    seen: dict[Derivation, None] = {}
    pending = [*roots[::-1]]
    while pending:
        derivation = pending.pop()
        if derivation not in seen:
            seen[derivation] = None
            pending += derivation.premises[::-1]
    return [*seen]


def all_parts(*roots: Derivation) -> set[Derivation]:
    """The same in no order, which is several times faster."""
    return reachable(roots, attrgetter("premises"))
