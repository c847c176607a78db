"""Derivations as anyone may build them. One counts for nothing until the checker accepts it."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from mdot.syntax.codegen import Code, tuple_of
from mdot.syntax.rules import BUILDING, Instance, Rule, built
from mdot.syntax.trees import Node


class Derivation:
    """One use of a rule, above derivations of its premises. What it says never changes.

    It does not name its context, so the same object serves in every context that has what it
    looks up: weakening costs nothing.
    """

    __slots__ = ("checked", "left", "mentions", "operands", "premises", "right", "rule", "trees")

    def __init__(self, rule: Rule, instance: Instance, premises: tuple[Derivation, ...]) -> None:
        self.rule = rule
        is_complete = instance.keys() == {*rule.metas}
        self.trees = tuple([instance[meta] for meta in rule.metas]) if is_complete else ()
        """One for each of `rule.metas`, or the checker will refuse it."""
        self.premises = premises
        """One for each of `rule.judgments`."""
        self.operands = operands = rule.conclusion.build(instance)
        """Those of the judgment that it concludes. `left` and `right` are the first two."""
        self.left: Node = operands[0]
        self.right: Node = operands[1] if len(operands) > 1 else operands[0]
        self.checked: tuple[Any, ...] | None = None
        """What the checker noted when it last accepted this."""
        self.mentions: frozenset[Node] | None = None
        """For the search, which fills it in when it needs it."""

    @property
    def instance(self) -> Instance:
        return dict(zip(self.rule.metas, self.trees, strict=False))

    def __repr__(self) -> str:
        return f"{self.rule.relation.spelling.format(*self.operands)}  by {self.rule.name}"


Facts = dict[Node, Derivation]
"""Types of one subject, each with its derivation."""

Reached = dict[Node, Derivation | None]
"""Types that a walk up or down has reached, each with its derivation. Its start needs none."""


def concluded(rule: Rule, code: Code, trees: dict[Node, str], premises: str) -> str:
    """`Derivation(rule, instance, premises)` as code. `trees` has a name for each metavariable."""
    operands = [code.let(built(operand, code, trees)) for operand in rule.conclusion.operands]
    return code.record(
        Derivation,
        rule=code.name(rule),
        trees=tuple_of(trees[meta] for meta in rule.metas),
        premises=premises,
        operands=tuple_of(operands),
        left=operands[0],
        right=operands[:2][-1],
        checked="None",
        mentions="None",
    )


Deriver = Callable[[Instance, tuple[Derivation, ...]], Derivation]


@lru_cache(maxsize=1 << 12)
def deriver(rule: Rule) -> Deriver:
    """`Derivation` for one rule."""
    code = Code(**BUILDING)
    trees = {meta: code.let(f"instance[{code.name(meta)}]") for meta in rule.metas}
    derivation = concluded(rule, code, trees, "premises")
    function: Deriver = code.function("instance, premises", derivation)
    return function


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
    """The same in no order, which is faster."""
    seen, pending = set(), [*roots]
    for derivation in pending:
        if derivation not in seen:
            seen.add(derivation)
            pending += derivation.premises
    return seen
