"""The generator's habits with DOT's own types: those that make for dependent, inhabited programs.

Each is used only if the calculus has the formers that it needs.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

from generators.choices import Choices
from generators.types.scope import Scope
from mdot.calculi.calculus import Calculus
from mdot.search.candidates import LABELS
from mdot.solving.names import Supply
from mdot.syntax.sorts import FIELD, MEMBER, TYPE, Former, Sort
from mdot.syntax.trees import Node, make
from mdot.text import dot

Maker = Callable[[Scope, int], Node]

BAD_BOUNDS = make(dot.TYPE_DECL, LABELS[MEMBER][0], dot.TOP, dot.BOTTOM)


class AnyType(Protocol):
    def any(self, scope: Scope, depth: int = 2) -> Node: ...

    def label(self, sort: Sort) -> Node: ...


class Habits:
    def __init__(
        self, calculus: Calculus, choices: Choices, supply: Supply, types: AnyType
    ) -> None:
        self._has, self._choices, self._supply = calculus.has, choices, supply
        self._any, self._label = types.any, types.label
        self._grammar = calculus.grammar
        self.has_members = self._has(
            dot.TYPE_DECL, dot.SELECTION, dot.TOP.former, dot.BOTTOM.former
        )
        self.has_self_types = self.has_members and self._has(dot.MU, dot.AND, dot.FIELD_DECL)

    def makers(self) -> dict[Former, tuple[int, Maker | None]]:
        """How often each of DOT's formers is wanted, and how to make it if that takes care."""
        return {
            dot.FIELD_DECL: (3, None),
            dot.TYPE_DECL: (3, self.member if self.has_members else None),
            dot.ALL: (4, self._function),
            dot.REF_TYPE: (2, None),
            dot.AND: (1, self._intersection),
            dot.MU: (1, self._recursive if self.has_self_types else None),
            dot.SELECTION: (0, None),
        }

    def parameter(self, scope: Scope) -> Node:
        """Often an object with an abstract member, so that the function can be dependent."""
        if not self.has_members or not self._choices.chance(30):
            return self._any(scope)
        is_recursive = self.has_self_types and self._choices.chance(25)
        return self._recursive(scope, 1) if is_recursive else self.member(scope, 1)

    def member(self, scope: Scope, depth: int) -> Node:
        shape, bound = self._choices.below(10), self._any(scope, depth)
        lower = dot.BOTTOM if shape < 6 else bound
        upper = dot.TOP if shape < 3 or shape == 6 else bound
        if shape == 9:
            upper = self._any(scope, depth)  # The bounds may well be bad.
        return make(dot.TYPE_DECL, self._label(MEMBER), lower, upper)

    def _function(self, scope: Scope, depth: int) -> Node:
        z, is_abstract = self._supply.fresh(), self.has_members and self._choices.chance(20)
        parameter = self.member(scope, 0) if is_abstract else self._any(scope, depth)
        return make(dot.ALL, z, parameter, self.result(scope, scope.under(z, parameter), depth))

    def _intersection(self, scope: Scope, depth: int) -> Node:
        return make(dot.AND, self._any(scope, 1), self._any(scope, max(depth, 1)))

    def _recursive(self, scope: Scope, depth: int) -> Node:
        z = self._supply.fresh()
        return make(dot.MU, z, self.self_type(scope, z, depth))

    def self_type(self, scope: Scope, z: Node, depth: int = 1) -> Node:
        if not self.has_members or not self._has(dot.AND):
            return self._any(scope.under(z, None), depth)
        member = self.member(scope, 0)
        inside = scope.under(z, member)
        content = inside.selections[-1] if self._choices.chance(40) else self._any(inside, depth)
        if self._has(dot.FIELD_DECL) and not self._choices.chance(15):
            content = make(dot.FIELD_DECL, self._label(FIELD), content)
        return make(dot.AND, member, content)

    def dependent(self, scope: Scope, selection: Node) -> Node:
        """A type that mentions x.A. Most of them something can have, whatever the bounds."""
        options = [selection]
        if self._has(dot.TYPE_DECL):
            options.append(make(dot.TYPE_DECL, self._label(MEMBER), selection, selection))
        if self._has(dot.ALL):
            identity = dot.arrow(selection, selection)
            options += [identity, dot.arrow(selection, self._any(scope, 0))]
            if self._has(dot.FIELD_DECL):
                options.append(make(dot.FIELD_DECL, self._label(FIELD), identity))
            if self._has(dot.REF_TYPE):
                options.append(dot.arrow(selection, make(dot.REF_TYPE, selection)))
        return self._choices.pick(options)

    def consumer(self, type_: Node) -> Node | None:
        return dot.arrow(type_, dot.TOP) if self._has(dot.ALL, dot.TOP.former) else None

    def interface(self, type_: Node) -> Node | None:
        """A value of the type together with a use for one, which must not be mixed with others."""
        consumer, (a, b) = self.consumer(type_), LABELS[FIELD]
        if consumer and self._has(dot.AND, dot.FIELD_DECL):
            fields = make(dot.FIELD_DECL, a, type_), make(dot.FIELD_DECL, b, consumer)
            return make(dot.AND, *fields)
        pairs = [f for f in self._grammar.formers_of(TYPE) if f.kinds == (TYPE, TYPE)]
        return make(pairs[0], type_, consumer) if consumer and pairs else None

    def abstract_data_type(self) -> Node | None:
        z, name = self._supply.fresh(), LABELS[MEMBER][0]
        interface = self.has_self_types and self.interface(make(dot.SELECTION, z, name))
        member = make(dot.TYPE_DECL, name, dot.BOTTOM, dot.TOP)
        return make(dot.MU, z, make(dot.AND, member, interface)) if interface else None

    def result(self, outside: Scope, inside: Scope, depth: int) -> Node:
        """A type under a binder, which mostly depends on it if it can."""
        if len(inside.selections) > len(outside.selections) and self._choices.chance(60):
            return self.dependent(inside, inside.selections[-1])
        return self._any(inside, depth)
