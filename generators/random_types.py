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
        self._bottom_from = choices.pick((7, 6, 6, 3))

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
        return BOTTOM_TYPE if self._bottom_from <= roll < 8 else TOP_TYPE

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
        return make(syntax.ALL, z, parameter, self.result(scope, z, parameter, depth))

    def _cell(self, scope: Scope, depth: int) -> Node:
        return make(syntax.REF_TYPE, self.any(scope, depth))

    def _intersection(self, scope: Scope, depth: int) -> Node:
        return intersection([self.any(scope, 1), self.any(scope, max(depth, 1))])

    def _recursive(self, scope: Scope, depth: int) -> Node:
        z = self._supply.fresh()
        return make(syntax.MU, z, self.self_type(scope, z, depth))

    def self_type(self, scope: Scope, z: Node, depth: int = 1) -> Node:
        member = self.member(scope, 0)
        inside = scope.under(z, member)
        content = inside.selections[-1] if self._choices.chance(40) else self.any(inside, depth)
        return intersection([member, make(syntax.FIELD_DECL, self.label(Sort.FIELD), content)])

    def _added_type(self, scope: Scope, depth: int) -> Node:
        former = self._choices.pick(self._added)
        if Sort.VARIABLE in former.operands and not scope.variables:
            return TOP_TYPE
        return make(former, *[self.operand(sort, scope, depth) for sort in former.operands])

    def operand(self, sort: Sort, scope: Scope, depth: int) -> Node:
        if sort is Sort.VARIABLE:
            return self._choices.recent(scope.variables)
        return self.any(scope, depth) if sort is Sort.TYPE else self.label(sort)

    def dependent(self, scope: Scope, selection: Node) -> Node:
        """A type that mentions x.A. Most of them something can have, whatever the bounds."""
        other = self.any(scope, 0)
        identity = syntax.arrow(selection, selection)
        return self._choices.pick(
            [
                identity,
                syntax.arrow(selection, other),
                make(syntax.TYPE_DECL, self.label(Sort.MEMBER), selection, selection),
                make(syntax.FIELD_DECL, self.label(Sort.FIELD), identity),
                syntax.arrow(selection, make(syntax.REF_TYPE, selection)),
                selection,
            ]
        )

    def result(self, scope: Scope, z: Node, parameter: Node, depth: int) -> Node:
        inside = scope.under(z, parameter)
        if len(inside.selections) > len(scope.selections) and self._choices.chance(60):
            return self.dependent(inside, inside.selections[-1])
        return self.any(inside, depth)

    def near(self, scope: Scope, type_: Node) -> Node:
        """The type with one part changed."""
        choices, former, args = self._choices, type_.former, list(type_.args)
        if not args or choices.chance(15):
            return choices.pick((TOP_TYPE, BOTTOM_TYPE, self.any(scope, 1)))
        if former.scope:
            args = list(syntax.rebound(type_, self._supply.fresh()))
        types = [at for at, arg in enumerate(args) if arg.former.sort is Sort.TYPE]
        if len(types) == 2 and not former.scope and choices.chance(10):
            args[types[0]], args[types[1]] = args[types[1]], args[types[0]]
        elif types and (former.scope or choices.chance(85)):
            at = choices.pick(types)
            args[at] = self.near(scope.under(*args[:2]) if at in former.scope else scope, args[at])
        else:
            at = choices.below(len(args))
            args[at] = self._other(scope, args[at])
        return make(former, *args)

    def _other(self, scope: Scope, operand: Node) -> Node:
        sort = operand.former.sort
        if sort in LABELS:
            return LABELS[sort][operand is LABELS[sort][0]]
        return self.operand(sort, scope, 0) if scope.variables else operand
