"""Types at random, and near misses of a given type."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

from generators.choices import Choices
from mdot import syntax
from mdot.names import Supply
from mdot.search.probes import LABELS
from mdot.syntax import BOTTOM_TYPE, TOP_TYPE, Former, Node, Sort, make


class Scope(NamedTuple):
    """What a type may mention."""

    variables: tuple[Node, ...] = ()
    types: tuple[Node, ...] = ()
    """Those of the variables: types that something is known to have."""
    selections: tuple[Node, ...] = ()

    def under(self, x: Node, type_: Node) -> Scope:
        """With x bound inside a type. Only the members that its type spells out are seen."""
        members = [part for part in syntax.conjuncts(type_) if part.former is syntax.TYPE_DECL]
        selections = [make(syntax.SELECTION, x, member.args[0]) for member in members]
        return Scope((*self.variables, x), self.types, (*self.selections, *selections))


def intersection(types: list[Node]) -> Node:
    return reduce(lambda s, t: make(syntax.AND, s, t), types) if types else TOP_TYPE


class RandomTypes:
    def __init__(self, choices: Choices, supply: Supply, added: tuple[Former, ...]) -> None:
        self._choices, self._supply = choices, supply
        self._added = [former for former in added if former.sort is Sort.TYPE]
        makers: list[tuple[int, Callable[[Scope, int], Node]]] = [
            (4, self._leaf),
            (3, self._field),
            (3, self.member),
            (4, self._function),
            (2, self._cell),
            (1, self._intersection),
            (1, self._recursive),
            (3 * bool(self._added), self._added_type),
        ]
        self._makers = [(weight * (1 + choices.below(3)), maker) for weight, maker in makers]

    def label(self, sort: Sort) -> Node:
        return LABELS[sort][self._choices.chance(30)]

    def any(self, scope: Scope, depth: int = 2) -> Node:
        maker = self._choices.weighted(self._makers) if depth > 0 else self._leaf
        return maker(scope, depth - 1)

    def parameter(self, scope: Scope) -> Node:
        """Often an object with an abstract member, so that the function can be dependent."""
        if not self._choices.chance(30):
            return self.any(scope)
        return self._recursive(scope, 1) if self._choices.chance(25) else self.member(scope, 1)

    def _leaf(self, scope: Scope, _depth: int) -> Node:
        roll = self._choices.below(20)
        if roll >= 13 and scope.selections:
            return self._choices.recent(scope.selections)
        if 8 <= roll < 13 and scope.types:
            known = self._choices.recent(scope.types)
            return known if syntax.size(known) < 12 else TOP_TYPE
        return BOTTOM_TYPE if roll in (6, 7) else TOP_TYPE

    def _field(self, scope: Scope, depth: int) -> Node:
        return make(syntax.FIELD_DECL, self.label(Sort.FIELD), self.any(scope, depth))

    def member(self, scope: Scope, depth: int) -> Node:
        shape, bound = self._choices.below(10), self.any(scope, depth)
        lower = BOTTOM_TYPE if shape < 6 else bound
        upper = TOP_TYPE if shape < 3 or shape == 6 else bound
        if shape == 9:
            upper = self.any(scope, depth)  # The bounds may well be bad.
        return make(syntax.TYPE_DECL, self.label(Sort.MEMBER), lower, upper)

    def _function(self, scope: Scope, depth: int) -> Node:
        z = self._supply.fresh()
        parameter = self.member(scope, 0) if self._choices.chance(20) else self.any(scope, depth)
        return make(syntax.ALL, z, parameter, self.any(scope.under(z, parameter), depth))

    def _cell(self, scope: Scope, depth: int) -> Node:
        return make(syntax.REF_TYPE, self.any(scope, depth))

    def _intersection(self, scope: Scope, depth: int) -> Node:
        return intersection([self.any(scope, 1), self.any(scope, max(depth, 1))])

    def _recursive(self, scope: Scope, depth: int) -> Node:
        z = self._supply.fresh()
        return make(syntax.MU, z, self.self_type(scope, z, depth))

    def self_type(self, scope: Scope, z: Node, depth: int = 1) -> Node:
        member = self.member(scope, 0)
        return intersection([member, self._field(scope.under(z, member), depth)])

    def _added_type(self, scope: Scope, depth: int) -> Node:
        former = self._choices.pick(self._added)
        if Sort.VARIABLE in former.operands and not scope.variables:
            return TOP_TYPE
        return make(former, *[self.operand(sort, scope, depth) for sort in former.operands])

    def operand(self, sort: Sort, scope: Scope, depth: int) -> Node:
        if sort is Sort.VARIABLE:
            return self._choices.recent(scope.variables)
        return self.any(scope, depth) if sort is Sort.TYPE else self.label(sort)

    def near(self, scope: Scope, type_: Node) -> Node:
        """The type with one part changed."""
        choices, former, args = self._choices, type_.former, list(type_.args)
        if former.scope:
            args = list(syntax.rebound(type_, self._supply.fresh()))
            scope = scope.under(args[0], args[1])
        first = 1 if former.scope else 0
        if len(args) == first or choices.chance(15):
            return choices.pick(
                (TOP_TYPE, BOTTOM_TYPE, self.any(scope if not first else Scope(), 1))
            )
        if choices.chance(10) and len(args) > 1 and args[-1].former.sort is args[-2].former.sort:
            return make(former, *args[:-2], args[-1], args[-2])
        types = [i for i, arg in enumerate(args) if arg.former.sort is Sort.TYPE]
        at = (
            choices.pick(types)
            if types and choices.chance(85)
            else first + choices.below(len(args) - first)
        )
        sort = args[at].former.sort
        if sort is Sort.TYPE:
            if former is syntax.ALL and at == 1:
                scope = Scope(scope.variables[:-1], scope.types, _not_of(args[0], scope.selections))
            args[at] = self.near(scope, args[at])
        elif sort is not Sort.VARIABLE:
            args[at] = LABELS[sort][args[at] is LABELS[sort][0]]
        elif scope.variables:
            args[at] = choices.recent(scope.variables)
        return make(former, *args)


def _not_of(x: Node, selections: tuple[Node, ...]) -> tuple[Node, ...]:
    return tuple(selection for selection in selections if not selection.free & x.free)
