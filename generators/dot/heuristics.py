"""Heuristics for DOT's own types: those that make for dependent, inhabited programs.

Each is used only if the calculus has the formers that it needs.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

from generators.choices import Choices
from generators.weights import Percent
from mdot.analysis.roles import roles_of
from mdot.calculi.calculus import Calculus
from mdot.solving.names import Supply
from mdot.syntax.sorts import FIELD, MEMBER, TYPE, Former, Sort
from mdot.syntax.trees import SAMPLE_LABELS, Node, make

if TYPE_CHECKING:
    from generators.types.scope import Scope


Maker = Callable[["Scope", int], Node]


class AnyType(Protocol):
    def any(self, scope: Scope, depth: int = 2) -> Node: ...

    def label(self, sort: Sort) -> Node: ...


class DotHeuristics:
    def __init__(
        self, calculus: Calculus, choices: Choices, supply: Supply, types: AnyType
    ) -> None:
        self._has, self._choices, self._supply = calculus.has, choices, supply
        self._any, self._label = types.any, types.label
        self._grammar, self._roles = calculus.grammar, roles_of(calculus)
        self._dot = self._roles.dot
        self.has_members = self._has(
            self._dot.member, self._dot.selection, self._dot.top.former, self._dot.bottom.former
        )
        self.has_self_types = self.has_members and self._has(
            self._dot.recursive, self._dot.intersection, self._dot.field
        )

    def makers(self) -> dict[Former, tuple[int, Maker | None]]:
        """How often each of DOT's formers is wanted, and how to make it if that takes care."""
        return {
            self._dot.field: (3, None),
            self._dot.member: (3, self.member if self.has_members else None),
            self._dot.function: (4, self._function),
            self._dot.reference: (2, None),
            self._dot.intersection: (1, self._intersection),
            self._dot.recursive: (1, self._recursive if self.has_self_types else None),
            self._dot.selection: (0, None),
        }

    def bad_bounds(self) -> Node:
        return make(self._dot.member, SAMPLE_LABELS[MEMBER][0], self._dot.top, self._dot.bottom)

    def parameter(self, scope: Scope) -> Node:
        """Often an object with an abstract member, so that the function can be dependent."""
        if not self.has_members or not self._choices.chance(Percent.DEPENDABLE_PARAMETER):
            return self._any(scope)
        is_recursive = self.has_self_types and self._choices.chance(Percent.RECURSIVE_PARAMETER)
        return self._recursive(scope, 1) if is_recursive else self.member(scope, 1)

    def member(self, scope: Scope, depth: int) -> Node:
        shape, bound = self._choices.below(10), self._any(scope, depth)
        lower = self._dot.bottom if shape < 6 else bound
        upper = self._dot.top if shape < 3 or shape == 6 else bound
        if shape == 9:
            upper = self._any(scope, depth)  # The bounds may well be bad.
        return make(self._dot.member, self._label(MEMBER), lower, upper)

    def _function(self, scope: Scope, depth: int) -> Node:
        z, is_abstract = (
            self._supply.fresh(),
            self.has_members and self._choices.chance(Percent.FUNCTION_ON_AN_ABSTRACT_TYPE),
        )
        parameter = self.member(scope, 0) if is_abstract else self._any(scope, depth)
        return make(
            self._dot.function,
            z,
            parameter,
            self.result(scope, scope.under(self._roles, z, parameter), depth),
        )

    def _intersection(self, scope: Scope, depth: int) -> Node:
        return make(self._dot.intersection, self._any(scope, 1), self._any(scope, max(depth, 1)))

    def _recursive(self, scope: Scope, depth: int) -> Node:
        z = self._supply.fresh()
        return make(self._dot.recursive, z, self.self_type(scope, z, depth))

    def self_type(self, scope: Scope, z: Node, depth: int = 1) -> Node:
        if not self.has_members or not self._has(self._dot.intersection):
            return self._any(scope.under(self._roles, z, None), depth)
        member = self.member(scope, 0)
        inside = scope.under(self._roles, z, member)
        content = (
            inside.selections[-1]
            if self._choices.chance(Percent.FIELD_OF_ITS_OWN_MEMBER)
            else self._any(inside, depth)
        )
        if self._has(self._dot.field) and not self._choices.chance(
            Percent.SELF_TYPE_WITHOUT_A_FIELD
        ):
            content = make(self._dot.field, self._label(FIELD), content)
        return make(self._dot.intersection, member, content)

    def dependent(self, scope: Scope, selection: Node) -> Node:
        """A type that mentions x.A. Most of them something can have, whatever the bounds."""
        options = [selection]
        if self._has(self._dot.member):
            options.append(make(self._dot.member, self._label(MEMBER), selection, selection))
        if self._has(self._dot.function):
            identity = self._dot.arrow(selection, selection)
            options += [identity, self._dot.arrow(selection, self._any(scope, 0))]
            if self._has(self._dot.field):
                options.append(make(self._dot.field, self._label(FIELD), identity))
            if self._has(self._dot.reference):
                options.append(self._dot.arrow(selection, make(self._dot.reference, selection)))
        return self._choices.pick(options)

    def consumer(self, type_: Node) -> Node | None:
        return (
            self._dot.arrow(type_, self._dot.top)
            if self._has(self._dot.function, self._dot.top.former)
            else None
        )

    def interface(self, type_: Node) -> Node | None:
        """A value of the type together with a use for one, which must not be mixed with others."""
        consumer, (a, b) = self.consumer(type_), SAMPLE_LABELS[FIELD]
        if consumer and self._has(self._dot.intersection, self._dot.field):
            fields = make(self._dot.field, a, type_), make(self._dot.field, b, consumer)
            return make(self._dot.intersection, *fields)
        pairs = [f for f in self._grammar.formers_of(TYPE) if f.kinds == (TYPE, TYPE)]
        return make(pairs[0], type_, consumer) if consumer and pairs else None

    def abstract_data_type(self) -> Node | None:
        z, name = self._supply.fresh(), SAMPLE_LABELS[MEMBER][0]
        interface = self.has_self_types and self.interface(make(self._dot.selection, z, name))
        member = make(self._dot.member, name, self._dot.bottom, self._dot.top)
        return (
            make(self._dot.recursive, z, make(self._dot.intersection, member, interface))
            if interface
            else None
        )

    def result(self, outside: Scope, inside: Scope, depth: int) -> Node:
        """A type under a binder, which mostly depends on it if it can."""
        if len(inside.selections) > len(outside.selections) and self._choices.chance(
            Percent.DEPENDENT_RESULT
        ):
            return self.dependent(inside, inside.selections[-1])
        return self._any(inside, depth)
