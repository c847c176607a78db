"""Small types that belong together, for instantiating a rule.

Most unsound rules confuse two types that differ in one place, such as `Ref ⊤` and `Ref (⊤ → ⊤)`.
Two independent draws hardly ever give such a pair. A theme is one shape and two ways to fill it.
"""

from __future__ import annotations

from generators.choices import Choices, Unmet
from generators.habits import BAD_BOUNDS
from generators.random_types import RandomTypes
from generators.repertoire import Repertoire
from generators.scope import Scope
from mdot.kernel.sorts import TYPE, Former
from mdot.kernel.trees import Node, make
from mdot.search.probes import LABELS
from mdot.search.supply import Supply


class Theme:
    def __init__(
        self, repertoire: Repertoire, choices: Choices, supply: Supply, types: RandomTypes
    ) -> None:
        self._choices, self._supply, self._types = choices, supply, types
        self._mutable = repertoire.mutable
        self._extremes = repertoire.tactics.extremes or [types.any(Scope())]
        self._formers = [
            former
            for former in types.formers
            if TYPE in former.kinds
            and all(
                k is TYPE or k in LABELS or at in former.binders
                for at, k in enumerate(former.kinds)
            )
        ]
        self._shape = self._any_shape() if self._formers and choices.chance(65) else None
        self._fillings = [self._extremes[-1], self._specific()]
        if choices.chance(25):
            self._fillings[0] = self._specific()
        self._drawn: list[Node] = []
        self._is_strict = bool(self._shape) and choices.chance(35)
        self.is_polymorphic = choices.chance(25)
        """Whether parameters bring abstract types, which other types then mention."""

    def _any_shape(self) -> tuple[Former, list[int]]:
        """A former, and the operands to fill."""
        # What can be both written and read suffers from a confusion in either direction.
        former = self._choices.weighted(
            [(3 if f in self._mutable else 1, f) for f in self._formers]
        )
        places = [at for at, kind in enumerate(former.kinds) if kind is TYPE]
        return former, places if self._choices.chance(25) else [self._choices.pick(places)]

    def _filled(self, shape: tuple[Former, list[int]], filling: Node) -> Node:
        former, places = shape
        return make(
            former,
            *[
                filling
                if at in places
                else self._supply.fresh(kind)
                if at in former.binders
                else LABELS.get(kind, self._extremes[-1:])[0]
                for at, kind in enumerate(former.kinds)
            ],
        )

    def _specific(self) -> Node:
        """A type that says something of its values: the least one, or a form with nothing in it."""
        if not self._formers or self._choices.chance(25):
            is_absurd = self._types.habits.has_members and self._choices.chance(40)
            return BAD_BOUNDS if is_absurd else self._extremes[0]
        return self._filled((self._choices.pick(self._formers), []), self._extremes[-1])

    def bounds(self) -> tuple[Node, Node]:
        """For an abstract type that can stand for either filling, and mostly has values."""
        least, greatest = self._extremes[0], self._extremes[-1]
        return self._choices.pick((least, self._fillings[1])), greatest

    def around(self, type_: Node) -> Node:
        """Some form with the type in it."""
        return self._filled(self._any_shape(), type_) if self._formers else type_

    def type(self, scope: Scope) -> Node:
        choices, roll = self._choices, 0 if self._is_strict else self._choices.below(100)
        filling = self._fillings[(len(self._drawn) + choices.chance(30)) % 2]
        if scope.selections and choices.chance(75 if self.is_polymorphic else 35):
            filling = choices.recent(scope.selections)
            roll = 60 if choices.chance(40) else roll
            filling = self.around(filling) if choices.chance(40) else filling
        if roll < 55 and self._shape:
            type_ = self._filled(self._shape, filling)
        elif roll < 75:
            type_ = filling
        elif roll < 88:
            type_ = choices.pick(self._extremes)
        else:
            try:
                type_ = self._types.any(scope, 1 + choices.chance(40))
            except Unmet:
                type_ = filling
        self._drawn.append(type_)
        return type_
