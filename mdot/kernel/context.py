"""Γ and Σ, kept together: a location is one more name with a type."""

from __future__ import annotations

from attrs import define

from mdot.kernel.sorts import Sort
from mdot.kernel.table import Table
from mdot.kernel.trees import NO_NAMES, Node


@define(eq=False, repr=False, on_setattr=None)
class Context:
    """Its last binding and the context before that. Never changed once made."""

    parent: Context | None
    name: Node | None
    type: Node | None
    depth: int
    earlier: Table[Context]
    """For each earlier name, the context that ends with it."""
    dangling: frozenset[Node]
    """The names that a type mentioned before they were bound, as one that escaped its scope."""

    @staticmethod
    def empty() -> Context:
        return Context(None, None, None, 0, Table(), NO_NAMES)

    def extend(self, name: Node, type_: Node) -> Context:
        earlier = self.earlier if self.name is None else self.earlier.set(self.name, self)
        dangling = self.dangling
        for other in type_.free:
            if other is not name and other not in earlier:
                dangling |= {other}
        return Context(self, name, type_, self.depth + 1, earlier, dangling)

    def up_to(self, name: Node) -> Context | None:
        return self if name is self.name else self.earlier.find(name)

    def lookup(self, name: Node) -> Node | None:
        """Γ(x) or Σ(l)."""
        binding = self if name is self.name else self.earlier.find(name)
        return None if binding is None else binding.type

    def __contains__(self, name: object) -> bool:
        return name is self.name or name in self.earlier

    def mentions(self, name: Node) -> bool:
        return name is self.name or name in self.earlier or name in self.dangling

    def as_dict(self) -> dict[Node, Node | None]:
        types = {name: binding.type for name, binding in self.earlier.as_dict().items()}
        return types if self.name is None else types | {self.name: self.type}

    def names(self, sort: Sort) -> list[Node]:
        """Oldest first."""
        return [x for x in (*self.earlier, self.name) if x is not None and x.sort is sort]

    def __repr__(self) -> str:
        return ", ".join(f"{x}: {type_}" for x, type_ in self.as_dict().items()) or "∅"
