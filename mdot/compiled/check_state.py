"""What a derivation asks of its context, and the names that one check finds out of scope."""

from __future__ import annotations

from collections.abc import Set
from typing import Any

from attrs import define, field

from mdot.syntax.rules import Rule
from mdot.syntax.trees import Node

MOST_NAMES = 100
"""To remember more than this for one node would make a long program quadratic."""

Scope = dict[Node, Any]
"""Γ, in order. A name whose binder a rule has merely taken off is in scope with None for a type."""
Bindings = frozenset[tuple[Node | None, Node | None]]
Use = tuple[Bindings, tuple[Node, ...], object]
"""All that a derivation asks of its context: to have these bindings, and to lack these names.

Last comes the cache tag of the rule set under which that is so.
"""

NO_BINDINGS: Bindings = frozenset()
UNREPEATABLE: Bindings = frozenset([(None, None)])
"""No context has this, so a derivation that depends on more than a `Use` is checked every time."""


@define(eq=False, on_setattr=None)
class CheckState:
    stray: dict[Node, Rule] = field(factory=dict)
    """The names that were met out of scope in this check."""
    escaped: set[Node] = field(factory=set)
    """Those that a rule, as it is written, lets out of their scope."""

    def is_dangling(self, x: Node, scope: Scope) -> bool:
        """Whether some type mentions x, though it is not in scope."""
        return x in self.stray and any(type_ and x in type_.free for type_ in scope.values())

    def in_scope(self, rule: Rule, names: Set[Node], scope: Scope) -> Bindings:
        bindings = []
        for name in names:
            if name not in scope:
                self.stray |= dict.fromkeys(names - scope.keys(), rule)
                return UNREPEATABLE
            bindings.append((name, scope[name]))
        return frozenset(bindings)

    def escape(self, x: Node) -> Bindings:
        self.escaped.add(x)
        return UNREPEATABLE


def shortened(bindings: Bindings, fresh: tuple[Node, ...]) -> tuple[Bindings, tuple[Node, ...]]:
    distinct = tuple(set(fresh))
    is_small = len(bindings) + len(distinct) <= MOST_NAMES and not bindings >= UNREPEATABLE
    return (bindings, distinct) if is_small else (UNREPEATABLE, ())
