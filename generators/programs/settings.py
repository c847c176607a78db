"""What the parts of the generator share, and may ask of one another."""

from __future__ import annotations

from collections.abc import Container, Sequence
from typing import Protocol

from attrs import frozen

from generators.choices import Choices, Unmet, some
from generators.programs.blocks import Block
from generators.types.random_types import RandomTypes
from generators.types.templates import Theme
from mdot.analysis.roles import Use, roles_of
from mdot.calculi.calculus import Calculus
from mdot.search.engine import Search
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation
from mdot.syntax.rules import Instance, Rule
from mdot.syntax.sorts import Sort
from mdot.syntax.trees import Node

MOVE_FUEL = 800
_FAVOURED_WEIGHT = 4


@frozen
class Style:
    fuel: int = MOVE_FUEL
    """For one move."""
    keeps_loops: int = 14
    """How often, in a hundred, a top-level term that diverges is kept, and ends the program."""
    builds_arguments: int = 20
    """How often, in a hundred, something new is built without a look at what is in scope."""
    other_labels: int = 30
    """How often, in a hundred, a label is not the first of its kind."""
    is_pointed: bool = False
    """Whether programs are to be small and hostile, rather than varied: types follow a theme,
    nothing is added for its own sake, and code makes all the use that it may of its parameters."""


class _Weights(dict[Rule, int]):
    """Each program favours other rules, so that rare combinations turn up."""

    __slots__ = ("_choices", "_favoured")

    def __init__(self, choices: Choices, favoured: Container[Rule]) -> None:
        self._choices, self._favoured = choices, favoured

    def __missing__(self, rule: Rule) -> int:
        favour = _FAVOURED_WEIGHT if rule in self._favoured else 1
        self[rule] = weight = favour * (1 + self._choices.below(4))
        return weight


class Kit:
    """What every part works with."""

    def __init__(self, calculus: Calculus, choices: Choices, search: Search, style: Style) -> None:
        self.calculus, self.choices, self.search, self.style = calculus, choices, search, style
        self.roles, self.suspects = roles_of(calculus), calculus.suspects
        self.dot, paths = self.roles.dot, self.roles.paths
        self.has_aliases = bool(paths.singletons and self.roles.objects.rules)
        """Whether a field of an object can be an alias of another path."""
        self.confuses_paths = self.has_aliases and bool(paths.suspect_replacements)
        """Whether a change bears on which paths are taken for the same."""
        self.types = RandomTypes(calculus, choices, search.supply, style.other_labels)
        self.theme: Theme | None = None
        if style.is_pointed:
            self.theme = Theme(self.roles, choices, search.supply, self.types)
        self.weights = _Weights(choices, self.suspects)
        self._matchers, self._open = search.tactics.applications.matchers, search.supply.open

    def match(self, rule: Rule, pattern: Node, tree: Node, known: Instance) -> Instance:
        """Raises `Unmet` if it does not."""
        found = self._matchers[rule, pattern](tree, known, self._open)
        if found is None:
            raise Unmet
        return found

    def pick_rule(self, rules: Sequence[Rule]) -> Rule:
        if len(rules) == 1:
            return rules[0]
        return self.choices.weighted(
            [*zip(map(self.weights.__getitem__, some(rules)), rules, strict=True)]
        )


class Filling(Protocol):
    def fill(self, block: Block, pattern: Node, known: Instance) -> Instance:
        """The instance, with something for each of the pattern's other metavariables."""

    def type(self, block: Block, is_parameter: bool = False) -> Node: ...

    def owner(self, block: Block, x: Node, types: Sequence[Node]) -> Node | None:
        """A type for x with each member that these types select from it, if they select any."""

    def untyped(self, block: Block, sort: Sort) -> Node:
        """Code for a place that no premise looks at."""


class Forward(Protocol):
    def derive(
        self,
        block: Block,
        rule: Rule,
        known: Instance,
        given: dict[int, Derivation] | None = None,
        via: Sequence[Rule] = (),
    ) -> Derivation:
        """Some derivation that ends in the rule and extends what is known.

        With `via`, one of its premises ends in the first of those rules, and so on.
        """


class Widening(Protocol):
    def step(self, block: Block, type_: Node, upward: bool) -> Derivation:
        """type <: U for some U, or S <: type for some S."""

    def widen(self, block: Block, typing: Derivation, by: Rule | None = None) -> Derivation:
        """Another type for the same term, by one more rule: Sub, Rec-I and their like."""

    def maybe_widen(self, block: Block, typing: Derivation) -> Derivation: ...


class Binding(Protocol):
    def bind(self, block: Block, typing: Derivation, x: Node | None = None) -> Node:
        """Adds `let x = t` to the block."""

    def bind_another_way(self, block: Block, x: Node) -> Node:
        """Adds an alias of x or a closure over it, for code that must not mention x."""

    def bind_together(
        self, block: Block, lets: Sequence[tuple[Node, Derivation]], unused: Sequence[Node]
    ) -> Derivation:
        """Adds lets that a rule may take at once, and whose body must not mention some names."""

    def enter(self, block: Block, typing: Derivation) -> list[Node]:
        """Goes on inside a term such as `case`, in the branch that runs. Gives the new names."""

    def assume(self, block: Block, sort: Sort, type_: Node) -> Node:
        """Makes the rest of the block the body of a function, and gives its parameter."""


class Inhabiting(Protocol):
    def path_of(self, block: Block, type_: Node, sort: Sort) -> Derivation:
        """p : type, for a path of this sort that is in scope or is bound for the purpose."""

    def introduce(self, block: Block, type_: Node) -> Derivation:
        """A new term that should have the type once it is bound to a variable."""

    def term_of(self, block: Block, type_: Node) -> Derivation:
        """The last term of a block, at exactly this type."""


class Objects(Protocol):
    def any_object(
        self, block: Block, rule: Rule | None = None, via: Sequence[Rule] = ()
    ) -> Derivation:
        """By this rule, with a member that is typed by way of those."""

    def object_with(self, block: Block, s: Node, declarations: list[Node]) -> Derivation: ...

    def definitions(self, block: Block, type_: Node | None) -> Node:
        """For a form that has no self."""


class Moves(Protocol):
    def subterm(self, block: Block, sort: Sort, type_: Node | None) -> Derivation:
        """A term, value or definition with its own lets, at the given type if there is one."""

    def pad(self, block: Block) -> None:
        """Adds a few lets, or none."""

    def uses_of(self, block: Block, path: Node) -> Sequence[Use]: ...


class Parts(Protocol):
    kit: Kit

    @property
    def filling(self) -> Filling: ...

    @property
    def forward(self) -> Forward: ...

    @property
    def widening(self) -> Widening: ...

    @property
    def binding(self) -> Binding: ...

    @property
    def inhabiting(self) -> Inhabiting: ...

    @property
    def objects(self) -> Objects: ...

    @property
    def moves(self) -> Moves: ...

    def block_at(self, context: Context) -> Block:
        """An empty block in a context that was made elsewhere."""
