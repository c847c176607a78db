"""What the parts of the generator share while they make one program."""

from __future__ import annotations

from collections.abc import Container, Sequence
from typing import TYPE_CHECKING

from attrs import frozen

from generators.choices import Choices, Unmet, some
from generators.types.random_types import RandomTypes
from generators.types.templates import Template
from generators.weights import Weight
from mdot.analysis.roles import roles_of
from mdot.calculi.calculus import Calculus
from mdot.search.engine import Search
from mdot.syntax.rules import Instance, Rule
from mdot.syntax.trees import Node

if TYPE_CHECKING:
    from generators.programs.generator import Generator

MOVE_FUEL = 800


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
    is_targeted: bool = False
    """Whether programs are to be small and hostile, rather than varied: types follow a template,
    nothing is added for its own sake, and code makes all the use that it may of its parameters."""


class _Weights(dict[Rule, int]):
    """Each program favours other rules, so that rare combinations turn up."""

    __slots__ = ("_choices", "_suspects")

    def __init__(self, choices: Choices, suspects: Container[Rule]) -> None:
        self._choices, self._suspects = choices, suspects

    def __missing__(self, rule: Rule) -> int:
        favour = Weight.SUSPECT if rule in self._suspects else 1
        self[rule] = weight = favour * (1 + self._choices.below(4))
        return weight


class Environment:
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
        self.template: Template | None = None
        if style.is_targeted:
            self.template = Template(self.roles, choices, search.supply, self.types)
        self.weights = _Weights(choices, self.suspects)
        self._matchers, self._open = search.rules.rules.matchers, search.rules.open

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


class Part:
    """One of the parts of a generator, which share its environment and call each other by it."""

    def __init__(self, generator: Generator) -> None:
        self._generator, self._env = generator, generator.env
        self._choices, self._search = self._env.choices, self._env.search
