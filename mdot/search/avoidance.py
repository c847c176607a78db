"""A supertype that does not mention a variable, for the type of a let."""

from mdot import syntax
from mdot.context import Context
from mdot.search.subtyping import SubtypingSearch
from mdot.syntax import BOTTOM_TYPE, TOP_TYPE, Node, Sort, make


def avoiding(search: SubtypingSearch, context: Context, type_: Node, x: Node) -> Node:
    """A proposal only: the caller has yet to derive it."""
    return _Avoidance(search, x).bound(context, type_, upward=True)


class _Avoidance:
    def __init__(self, search: SubtypingSearch, x: Node) -> None:
        self._search, self._x = search, x
        self._expanding: set[Node] = set()

    def bound(self, context: Context, type_: Node, upward: bool) -> Node:
        """A type without x that lies above this one, or below it."""
        if not type_.free & self._x.free:
            return type_
        self._search.spend()
        former, args = type_.former, type_.args
        if former is syntax.SELECTION:
            return self._member(context, type_, upward)
        if former is syntax.AND:
            left, right = [self.bound(context, part, upward) for part in args]
            return (
                right
                if left is TOP_TYPE
                else left
                if right is TOP_TYPE
                else make(former, left, right)
            )
        if former is syntax.FIELD_DECL:
            return make(former, args[0], self.bound(context, args[1], upward))
        if former is syntax.TYPE_DECL:
            lower = self.bound(context, args[1], not upward)
            return make(former, args[0], lower, self.bound(context, args[2], upward))
        if former is syntax.ALL:
            z, parameter, result = syntax.rebound(type_, self._search.supply.fresh())
            parameter = self.bound(context, parameter, not upward)
            return make(
                former, z, parameter, self.bound(context.extend(z, parameter), result, upward)
            )
        return self._of_unknown_variance(context, type_, upward)

    def _member(self, context: Context, selection: Node, upward: bool) -> Node:
        trivial = TOP_TYPE if upward else BOTTOM_TYPE
        if selection in self._expanding:
            return trivial
        self._expanding.add(selection)
        walk = self._search.above if upward else self._search.below
        bounds = [self.bound(context, t, upward) for t in list(walk(context, selection))[1:]]
        self._expanding.remove(selection)
        return next((bound for bound in bounds if bound is not trivial), trivial)

    def _of_unknown_variance(self, context: Context, type_: Node, upward: bool) -> Node:
        """The rules decide which way the operands may move."""
        for direction in () if type_.former.scope else (upward, not upward):
            args = [
                self.bound(context, arg, direction) if arg.former.sort is Sort.TYPE else arg
                for arg in type_.args
            ]
            moved = make(type_.former, *args)
            pair = (type_, moved) if upward else (moved, type_)
            if not moved.free & self._x.free and self._search.subtype(context, *pair):
                return moved
        return TOP_TYPE if upward else BOTTOM_TYPE
