"""Γ and Σ, kept together: a location is one more name with a type."""

from __future__ import annotations

from attrs import define

from mdot.syntax import Former, Node
from mdot.table import Table


@define(eq=False, repr=False, on_setattr=None)
class Context:
    """Its last binding and the context before that. Never changed once made."""

    parent: Context | None
    name: Node | None
    type: Node | None
    depth: int
    mentioned: int
    """Every name that occurs in it, on either side of a colon."""
    bindings: Table[Context]
    """For each earlier name, the context that ends with it."""
    domain: int

    @staticmethod
    def empty() -> Context:
        return Context(None, None, None, 0, 0, Table(), 0)

    def extend(self, name: Node, type_: Node) -> Context:
        bindings = self.bindings if self.name is None else self.bindings.set(self.name, self)
        mentioned = self.mentioned | name.free | type_.free
        domain = self.domain | name.free
        return Context(self, name, type_, self.depth + 1, mentioned, bindings, domain)

    def up_to(self, name: Node) -> Context | None:
        return self if name is self.name else self.bindings.find(name)

    def lookup(self, name: Node) -> Node | None:
        """Γ(x) or Σ(l)."""
        binding = self if name is self.name else self.bindings.find(name)
        return None if binding is None else binding.type

    def names(self, kind: Former) -> list[Node]:
        """Its variables or its locations, oldest first."""
        return [x for x in (*self.bindings, self.name) if x is not None and x.former is kind]

    def __repr__(self) -> str:
        names = [x for x in (*self.bindings, self.name) if x is not None]
        return ", ".join(f"{x}: {self.lookup(x)}" for x in names) or "∅"
