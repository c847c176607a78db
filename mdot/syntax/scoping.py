"""The kernel's reading of which names a rule takes to be new, in the engine's metavariables."""

from functools import lru_cache
from typing import NamedTuple

from mdot.syntax import plain
from mdot.syntax.grammar import STEPS
from mdot.syntax.rules import Rule, metas_of
from mdot.syntax.trees import Node


class Binder(NamedTuple):
    """A `mdot.kernel.scoping.NewName`."""

    meta: Node
    outside: tuple[Node, ...]
    exposed: tuple[Node, ...]
    is_opened: bool


@lru_cache(maxsize=1 << 12)
def possible_leaks(rule: Rule) -> tuple[tuple[Node, Node], ...]:
    """Each binder that a premise steps under, with each part of the result that must be without it.

    They are x and t' in `u ⟶ t'` above `let x = t in u ⟶ let x = t' in u`.
    """
    return tuple(
        (binder.meta, meta)
        for premise in rule.judgments
        for binder in binders_of(rule)
        if premise.relation is STEPS and not metas_of(premise.left) <= {*binder.outside}
        for meta in binder.outside
        if meta in metas_of(premise.right)
    )


@lru_cache(maxsize=1 << 12)
def binders_of(rule: Rule) -> tuple[Binder, ...]:
    ours = {plain.meta(meta): meta for meta in rule.metas}.__getitem__
    return tuple(
        Binder(ours(x.meta), (*map(ours, x.outside),), (*map(ours, x.exposed),), x.is_opened)
        for x in plain.rule(rule).new_names
    )
