"""Small types that belong together, for instantiating a rule.

Most unsound rules confuse two types that differ in one place, such as `Ref ⊤` and `Ref (⊤ → ⊤)`.
Two independent draws hardly ever give such a pair. A template is one shape and two ways to fill it.
"""

from __future__ import annotations

from generators.choices import Choices, Unmet
from generators.types.random_types import RandomTypes
from generators.types.scope import Scope
from generators.weights import Percent
from mdot.analysis.roles import Roles
from mdot.solving.names import Supply
from mdot.syntax.sorts import TYPE, Former
from mdot.syntax.trees import SAMPLE_LABELS, Node, make

_Shape = tuple[Former, list[int]]
"""A former, and the operands to fill."""


class Template:
    def __init__(self, roles: Roles, choices: Choices, supply: Supply, types: RandomTypes) -> None:
        self._choices, self._supply, self._types = choices, supply, types
        self._roles, self._formers = roles, roles.containers
        self._extremes = roles.extremes or [roles.dot.top]
        self._shape = (
            self._any_shape()
            if self._formers and choices.chance(Percent.TEMPLATE_WITH_A_SHAPE)
            else None
        )
        self._fillings = [self._extremes[-1], self._specific()]
        if choices.chance(Percent.TWO_SPECIFIC_FILLINGS):
            self._fillings[0] = self._specific()
        self._turn = choices.below(2)
        self._is_strict = bool(self._shape) and choices.chance(Percent.ONLY_THE_SHAPE)
        self.is_polymorphic = choices.chance(Percent.POLYMORPHIC_TEMPLATE)
        """Whether parameters bring abstract types, which other types then mention."""

    def _any_shape(self) -> _Shape:
        # What can be both written and read suffers from a confusion in either direction.
        mutable, usable = self._roles.mutable, self._roles.usable
        weights = [(1 + (f in usable) + 4 * (f in mutable), f) for f in self._formers]
        former = self._choices.weighted(weights)
        places = [at for at, kind in enumerate(former.kinds) if kind is TYPE]
        return former, places if self._choices.chance(Percent.FILL_EVERY_PLACE) else [
            self._choices.pick(places)
        ]

    def _filled(self, shape: _Shape, filling: Node) -> Node:
        former, places = shape

        def operand(at: int) -> Node:
            kind = former.kinds[at]
            if at in former.binders:
                return self._supply.fresh(kind)
            return filling if at in places else SAMPLE_LABELS.get(kind, self._extremes[-1:])[0]

        return make(former, *map(operand, range(len(former.kinds))))

    def _specific(self) -> Node:
        """A type that lets something be done with its values, or one that no value has."""
        choices, heuristics = self._choices, self._types.heuristics
        usable = [former for former in self._formers if former in self._roles.usable]
        if not usable or choices.chance(Percent.EMPTY_FILLING):
            return self.absurd()
        if choices.chance(Percent.ABSTRACT_DATA_TYPE) and (
            abstract := heuristics.abstract_data_type()
        ):
            return abstract
        return self._filled((choices.pick(usable), []), self._extremes[-1])

    @property
    def specific(self) -> Node:
        return self._fillings[1]

    def absurd(self) -> Node:
        heuristics = self._types.heuristics
        if heuristics.has_members and self._choices.chance(Percent.BAD_BOUNDS):
            return heuristics.bad_bounds()
        return self._extremes[0]

    def filling(self) -> Node:
        """Mostly the one and the other by turns."""
        self._turn += 1 + self._choices.chance(Percent.SAME_FILLING_TWICE)
        return self._fillings[self._turn % 2]

    def bounds(self) -> tuple[Node, Node]:
        """For an abstract type that can stand for either filling, and mostly has values."""
        return self._choices.pick((self._extremes[0], self._fillings[1])), self._extremes[-1]

    def around(self, type_: Node) -> Node:
        """Some form with the type in it: often one that takes such a value, or gives one too."""
        heuristics, roll = self._types.heuristics, self._choices.below(100)
        found = (
            heuristics.consumer(type_) if roll < 35 else roll < 55 and heuristics.interface(type_)
        )
        return found or (self._filled(self._any_shape(), type_) if self._formers else type_)

    def type(self, scope: Scope) -> Node:
        choices, roll = self._choices, 0 if self._is_strict else self._choices.below(100)
        filling = self.filling()
        if scope.selections and choices.chance(
            Percent.ABSTRACT_FILLING_IF_POLYMORPHIC
            if self.is_polymorphic
            else Percent.ABSTRACT_FILLING
        ):
            filling = choices.recent(scope.selections)
            roll = 60 if choices.chance(Percent.BARE_ABSTRACT_TYPE) else roll
            filling = (
                self.around(filling) if choices.chance(Percent.WRAPPED_ABSTRACT_TYPE) else filling
            )
        if roll < 55 and self._shape:
            return self._filled(self._shape, filling)
        if roll < 78:
            return filling
        if roll < 90:
            return choices.pick(self._extremes)
        try:
            return self._types.any(scope, 1 + choices.chance(Percent.DEEPER_TYPE_OFF_THE_TEMPLATE))
        except Unmet:
            return filling
