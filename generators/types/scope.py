"""What a type may mention at some place."""

from __future__ import annotations

from attrs import define, evolve

from mdot.analysis.roles import Roles
from mdot.syntax.sorts import TYPE, VARIABLE
from mdot.syntax.trees import Node, make


@define(on_setattr=None)
class Scope:
    """Never changed once made."""

    variables: tuple[Node, ...] = ()
    types: tuple[Node, ...] = ()
    """Those of the variables: types that something is known to have."""
    selections: tuple[Node, ...] = ()
    """The abstract types: each x.A, and each type variable."""
    paths: tuple[Node, ...] = ()
    """The variables, and the longer paths that have a type."""
    names: tuple[Node, ...] = ()
    """Those of declared kinds."""

    def under(self, roles: Roles, x: Node, type_: Node | None) -> Scope:
        """With x bound inside a type. Only the members that its type spells out are seen."""
        dot = roles.dot
        if x.sort is not VARIABLE:
            is_type = roles.grammar.fits(x, TYPE)
            selections = (*self.selections, x) if is_type else self.selections
            return evolve(self, selections=selections, names=(*self.names, x))
        parts = dot.conjuncts(type_) if type_ else []
        members = [make(dot.selection, x, p.args[0]) for p in parts if p.former is dot.member]
        variables, paths = (*self.variables, x), (*self.paths, x)
        return Scope(variables, self.types, (*self.selections, *members), paths, self.names)
