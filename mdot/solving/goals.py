"""Judgments with logic variables in them, and the contexts in which they are posed."""

from __future__ import annotations

from typing import NamedTuple

from attrs import define, field

from mdot.solving.clauses import Clause
from mdot.solving.enumeration import Sorts
from mdot.solving.unification import Names, Term
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation
from mdot.syntax.grammar import Relation
from mdot.syntax.rules import Formula
from mdot.syntax.trees import Node

Bindings = tuple[tuple[Node, Term], ...]


@define(eq=False)
class Scope:
    """Γ and Σ, whose types may have logic variables in them. Never changed once made."""

    types: dict[Node, Term]
    names: Names
    """Those that have a type, and those whose binder a rule has only taken off."""
    added: Bindings = ()
    """What it has beyond the context that it started as."""
    aliases: Bindings = ()
    """Names that stand for terms, as x does while u is made for `Γ ⊢ [x := t]u : U`."""
    _visible: dict[Sorts, Names] = field(factory=dict, init=False)

    @staticmethod
    def of(context: Context) -> Scope:
        return Scope({**context.as_dict()}, context.dangling.union(context.types))

    def extended(self, name: Node, type_: Term) -> Scope:
        added = (*self.added, (name, type_))
        return Scope({**self.types, name: type_}, self.names | {name}, added, self.aliases)

    def opened(self, names: list[Node]) -> Scope:
        return Scope(self.types, self.names.union(names), self.added, self.aliases)

    def with_alias(self, name: Node, term: Term) -> Scope:
        return Scope(self.types, self.names | {name}, self.added, (*self.aliases, (name, term)))

    def visible(self, sorts: Sorts) -> Names:
        """Its names that have one of these sorts."""
        if (names := self._visible.get(sorts)) is None:
            names = self._visible[sorts] = frozenset([x for x in self.names if x.sort in sorts])
        return names


class Application(NamedTuple):
    """One use of a rule."""

    clause: Clause
    instance: dict[Node, Term]
    premises: list[Goal]


@define(eq=False)
class Goal:
    """A judgment or a side condition that is to be met."""

    relation: Relation
    operands: tuple[Term, ...]
    scope: Scope
    detours: int = 0
    """How many rules such as Sub and Trans led here since the subject last became smaller."""
    like: Derivation | None = None
    """A derivation of a similar judgment, whose rules are worth trying first."""
    source: Formula | None = None
    """The premise that posed it."""
    proof: Application | Goal | Derivation | None = None
    """What met it last. Backtracking leaves this stale, until the goal is met again."""

    @property
    def inputs(self) -> list[Term]:
        return [term for at, term in enumerate(self.operands) if at not in self.relation.outputs]
