"""The kernel's reading of which names a rule takes to be new, in the engine's metavariables."""

from functools import lru_cache
from typing import NamedTuple

from mdot.syntax import plain
from mdot.syntax.rules import Rule
from mdot.syntax.trees import Node


class Binder(NamedTuple):
    """A `mdot.kernel.scoping.NewName`."""

    meta: Node
    outside: tuple[Node, ...]
    exposed: tuple[Node, ...]
    is_opened: bool


@lru_cache(maxsize=1 << 12)
def binders_of(rule: Rule) -> tuple[Binder, ...]:
    ours = {plain.meta(meta): meta for meta in rule.metas}.__getitem__
    return tuple(
        Binder(ours(x.meta), (*map(ours, x.outside),), (*map(ours, x.exposed),), x.is_opened)
        for x in plain.rule(rule).new_names
    )
