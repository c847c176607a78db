"""What one search found, for the next search of much the same program: shrinking asks for many."""

from __future__ import annotations

from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation
from mdot.syntax.trees import Node

Dependencies = frozenset[tuple[Node, Node | None]]
"""The bindings that some names lead to. Without bad bounds, nothing else in Γ matters to them."""

_MOST_BINDINGS = 12


class Memory:
    def __init__(self) -> None:
        self.contexts: dict[tuple[Context, Node | None, Node | None], Context] = {}
        self.typings: dict[tuple[Node, Node | None, Dependencies], list[Derivation]] = {}
        """For a term, and the type that was asked of it if any."""
        self.harmless: set[tuple[Node, Dependencies]] = set()
        """The variables that bring no bad bounds."""


def dependencies(context: Context, tree: Node) -> Dependencies | None:
    """None if it is too large to be met again."""
    found: dict[Node, Node | None] = {}
    pending = list(tree.free)
    while pending and len(found) <= _MOST_BINDINGS:
        if (name := pending.pop()) not in found:
            found[name] = type_ = context.lookup(name)
            pending += type_.free if type_ else ()
    return frozenset(found.items()) if len(found) <= _MOST_BINDINGS else None
