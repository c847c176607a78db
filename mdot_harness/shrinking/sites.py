"""The places in a tree, each with a way to put something else there."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from mdot.syntax.annotations import unhinted
from mdot.syntax.sorts import LABELS, VARIABLE
from mdot.syntax.trees import Node, atom, make, rebound
from mdot_harness.shrinking.minimal import MinimalTerms


class Site(NamedTuple):
    node: Node
    scope: dict[Node, Node | None]
    """The names there, outermost first, each with its term if a let binds it."""
    plug: Callable[[Node], Node]
    """The whole tree with something else in that place."""
    whole: Node
    minimal: MinimalTerms

    def variables(self, most: int) -> list[Node]:
        """Those that the place mentions, then the nearest."""
        newest_first = [x for x in reversed(self.scope) if x.sort is VARIABLE]
        return sorted(newest_first, key=lambda x: x not in self.node.free)[:most]


def opened(node: Node, mark: str) -> tuple[Node, ...]:
    """The operands, with a name of its own for each binder of a type."""
    former, args = node.former, node.args
    for at in former.binders if former.nameless else ():
        args = rebound(former, args, at, atom(args[at].former, f"%{mark}.{at}"))
    return args


@lru_cache(maxsize=4)
def sites(tree: Node, minimal: MinimalTerms) -> list[Site]:
    """Every term, type, definition and longer path, from the outside in."""
    found: list[Site] = []

    def visit(node: Node, scope: dict[Node, Node | None], plug: Callable[[Node], Node]) -> None:
        found.append(Site(node, scope, plug, tree, minimal))
        former, args = node.former, opened(node, str(len(scope)))
        for at, kind in enumerate(former.kinds):
            if args[at].args or not (kind.is_name or kind in LABELS):

                def replace(new: Node, at: int = at) -> Node:
                    return plug(make(former, *args[:at], new, *args[at + 1 :]))

                bound = unhinted(args[1]) if former.is_let else None
                inner = {args[binder]: bound for binder in former.binders_over[at]}
                visit(args[at], scope | inner if inner else scope, replace)

    visit(tree, {}, lambda whole: whole)
    return found
