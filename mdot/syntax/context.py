"""Γ and Σ, kept together: a location is one more name with a type."""

from __future__ import annotations

from collections.abc import Callable

from attrs import define

from mdot.syntax.sorts import Sort
from mdot.syntax.table import Table
from mdot.syntax.trees import NO_NAMES, Node


@define(eq=False, repr=False, on_setattr=None)
class Context:
    """Its last binding and the context before that. Never changed once made."""

    parent: Context | None
    name: Node | None
    type: Node | None
    depth: int
    types: Table[Node]
    lookup: Callable[[Node], Node | None]
    """Γ(x) or Σ(l)."""
    dangling: frozenset[Node]
    """The names that a type mentioned before they were bound, as one that escaped its scope."""
    _earlier: Table[Context] | None = None
    """For each earlier name, the context that ends with it. Made when it is first needed."""

    @staticmethod
    def empty() -> Context:
        types: Table[Node] = Table()
        return Context(None, None, None, 0, types, types.find, NO_NAMES, Table())

    def extend(self, name: Node, type_: Node) -> Context:
        types, dangling = self.types.set(name, type_), self.dangling
        for other in type_.free:
            if other not in types:
                dangling |= {other}
        return Context(self, name, type_, self.depth + 1, types, types.find, dangling)

    def up_to(self, name: Node) -> Context | None:
        if name is self.name:
            return self
        return (self._index() if self._earlier is None else self._earlier).find(name)

    def _index(self) -> Table[Context]:
        waiting, context = [], self
        while context._earlier is None and context.parent:
            waiting.append(context)
            context = context.parent
        earlier = context._earlier or Table()
        for later in reversed(waiting):
            later._earlier = earlier = (
                earlier.set(context.name, context) if context.name else earlier
            )
            context = later
        return earlier

    def __contains__(self, name: object) -> bool:
        return name in self.types

    def mentions(self, name: Node) -> bool:
        return name in self.types or name in self.dangling

    def as_dict(self) -> dict[Node, Node]:
        return self.types.as_dict()

    def names(self, sort: Sort) -> list[Node]:
        """Oldest first."""
        return [x for x in self.types if x.sort is sort]

    def __repr__(self) -> str:
        return ", ".join(f"{x}: {type_}" for x, type_ in self.as_dict().items()) or "∅"
