"""Derivations as anyone may build them. One counts for nothing until the kernel accepts it."""

from __future__ import annotations

from collections.abc import Iterator

from attrs import define

from mdot.rules import Instance, Rule, instantiate
from mdot.syntax import Node


@define(eq=False, repr=False, on_setattr=None)
class Derivation:
    """A claim that `left : right`, or `left <: right`. Never changed once made.

    It does not name its context, so the same object serves in every context that has what it
    looks up: weakening costs nothing.
    """

    rule: Rule
    instance: Instance
    premises: tuple[Derivation, ...]
    """One for each of `rule.judgments`."""
    left: Node
    right: Node
    _names: int | None = None

    @property
    def names(self) -> int:
        """Every variable and location that occurs anywhere in it."""
        return _names_of(self)

    def __repr__(self) -> str:
        return f"{self.left} {self.rule.conclusion.kind} {self.right}  by {self.rule.name}"


def _names_of(derivation: Derivation) -> int:
    names = derivation._names
    if names is None:
        names = 0
        for tree in derivation.instance.values():
            names |= tree.free | tree.bound
        for premise in derivation.premises:
            names |= _names_of(premise)
        derivation._names = names
    return names


def conclude(rule: Rule, instance: Instance, premises: tuple[Derivation, ...]) -> Derivation:
    left, right = rule.conclusion.left, rule.conclusion.right
    return Derivation(
        rule,
        instance,
        premises,
        instance.get(left) or instantiate(left, instance),
        instance.get(right) or instantiate(right, instance),
    )


def subderivations(*roots: Derivation) -> Iterator[Derivation]:
    """Each of them once, from the root up."""
    seen, pending = set(), list(reversed(roots))
    while pending:
        derivation = pending.pop()
        if derivation not in seen:
            seen.add(derivation)
            yield derivation
            pending += reversed(derivation.premises)
