"""Small types that belong together, for instantiating a rule.

Most unsound rules confuse two types that differ in one place, such as `Ref ⊤` and `Ref (⊤ → ⊤)`.
Two independent draws hardly ever give such a pair. A theme is one shape and two ways to fill it.
"""

from __future__ import annotations

from generators.choices import Choices, Unmet
from generators.random_types import RandomTypes
from generators.scope import Scope
from mdot.kernel.sorts import TYPE, Former
from mdot.kernel.trees import Node, make
from mdot.search.probes import LABELS
from mdot.search.supply import Supply
from mdot.search.tactics import Tactics


class Theme:
    def __init__(
        self, tactics: Tactics, choices: Choices, supply: Supply, types: RandomTypes
    ) -> None:
        self._choices, self._supply, self._types = choices, supply, types
        self._extremes = tactics.extremes or [types.any(Scope())]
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

    def _any_shape(self) -> tuple[Former, list[int]]:
        """A former, and the operands to fill."""
        former = self._choices.pick(self._formers)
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
            return self._extremes[0]
        return self._filled((self._choices.pick(self._formers), []), self._extremes[-1])

    def type(self, scope: Scope) -> Node:
        choices, roll = self._choices, self._choices.below(100)
        filling = self._fillings[(len(self._drawn) + choices.chance(30)) % 2]
        if scope.selections and choices.chance(35):
            filling = choices.recent(scope.selections)
            if self._formers and choices.chance(40):
                filling = self._filled(self._any_shape(), filling)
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
