"""What the parts of the search may ask of one another."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, Protocol, TypeVar

from mdot.analysis.modes import Move
from mdot.search.memory import Memory
from mdot.search.tactics import Tactics
from mdot.solving.names import Supply
from mdot.solving.tabling import Tabling
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation
from mdot.syntax.grammar import Relation
from mdot.syntax.rules import Instance, Rule
from mdot.syntax.trees import Node

Reached = dict[Node, Derivation | None]
"""Types that a walk has reached, each with its derivation. Where it starts needs none."""
Facts = dict[Node, Derivation]
"""Types of one subject, each with its derivation."""

_T = TypeVar("_T")


class Rules(Protocol):
    def solve(
        self,
        context: Context,
        rule: Rule,
        instance: Instance,
        first: bool = False,
        given: dict[int, Derivation] | None = None,
    ) -> list[Derivation]:
        """The derivations that end in this rule and extend this instance, or only the first.

        The premises that are `given` have their say on what the instance leaves open.
        """

    def match(self, rule: Rule, pattern: Node, tree: Node, known: Instance) -> Instance | None:
        """Matches one of the rule's patterns, and opens binders as the rule needs."""

    def conclude(self, context: Context, rule: Rule, left: Node, right: Node) -> Derivation | None:
        """A derivation of the judgment about these two that ends in this rule."""


class Subtyping(Protocol):
    def subtype(self, context: Context, left: Node, right: Node) -> Derivation | None: ...

    def steps(self, context: Context, type_: Node, upward: bool) -> Facts:
        """The types that one rule leads to."""

    def has_alias(self, context: Context, path: Node) -> bool: ...

    def above(self, context: Context, type_: Node) -> Reached: ...

    def below(self, context: Context, type_: Node) -> Reached: ...

    def across(
        self, context: Context, left: Node, right: Node, any_left: bool, any_right: bool
    ) -> Derivation | None:
        """By one rule. The flags say whether to try those that fit any type on that side."""

    def by_bridges(
        self, context: Context, left: Node, right: Node, bridges: tuple[Derivation, ...]
    ) -> Derivation | None:
        """By way of one of these steps."""

    def trans(self, first: Derivation | None, second: Derivation | None) -> Derivation | None:
        """S <: T and T <: U as one. None stands for no step at all."""


class PathTyping(Protocol):
    def facts(self, context: Context, path: Node) -> Facts:
        """The types that come of taking its declared type apart."""

    def has(self, context: Context, path: Node, type_: Node) -> Derivation | None: ...

    def subsume(self, typing: Derivation, subtyping: Derivation | None) -> Derivation | None: ...

    def eliminate(self, context: Context, typing: Derivation) -> list[Derivation]:
        """What rules such as Rec-E make of a typing."""


class Bounds(Protocol):
    @property
    def allowance(self) -> int:
        """How many more uses of bad bounds may nest."""

    def allowing(self, bridges: int, query: Callable[[], _T]) -> _T: ...

    def bridges(self, context: Context) -> tuple[Derivation, ...]:
        """The subtypings that only bad bounds give, as far as the allowance lets them be used."""

    def home(self, context: Context, left: Node, right: Node) -> Context:
        """The shortest context with all that a goal about these trees can use."""

    def aliases(self, context: Context) -> tuple[Node, ...]:
        """The newest few short paths that stand for others."""

    def closure(
        self,
        context: Context,
        kind: object,
        start: Node,
        grow: Callable[[Context, Node, dict[Node, Any]], None],
        without_bridges: bool = False,
    ) -> dict[Node, Any]:
        """A set of types that is remembered in the shortest context that it can use."""

    def granted(
        self, context: Context, left: Node, right: Node, inverts: bool
    ) -> Derivation | None:
        """By a rule that relates any two types. Too dear to try for every goal.

        With `inverts`, also by taking apart a subtyping between any types that Γ spells out.
        """


class TermTyping(Protocol):
    @property
    def is_thorough(self) -> bool: ...

    def check(self, context: Context, term: Node, type_: Node) -> Derivation | None: ...

    def typings(self, context: Context, rule: Rule, move: Move, known: Instance) -> Facts:
        """Types of the premise's term that are worth matching against the premise."""

    def note(self, name: Node, replacement: Node) -> None:
        """Hears that a premise is about code in which a name has been replaced."""


class Parts(Protocol):
    tactics: Tactics
    table: Tabling
    supply: Supply
    memory: Memory | None

    @property
    def rules(self) -> Rules: ...

    @property
    def subtyping(self) -> Subtyping: ...

    @property
    def paths(self) -> Mapping[Relation, PathTyping]: ...

    @property
    def bounds(self) -> Bounds: ...

    def lighten(self) -> None: ...
