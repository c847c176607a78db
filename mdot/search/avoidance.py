"""A supertype that does not mention a name, for the type of a let or of a branch."""

from __future__ import annotations

from typing import TYPE_CHECKING

from mdot.analysis.polarity import contravariant_operands
from mdot.syntax.context import Context
from mdot.syntax.grammar import SUBTYPE
from mdot.syntax.sorts import TYPE
from mdot.syntax.trees import Node, elements, make, rebound

if TYPE_CHECKING:
    from mdot.search.engine import Search


def avoiding(
    search: Search, context: Context, type_: Node, x: Node, upward: bool = True
) -> Node | None:
    """A proposal only: the caller has yet to derive it."""
    if search.rule_index.grammar.sets:
        type_ = _out_of_sets(search, context, type_, x, upward)
    return _Avoidance(search, x).bound(context, type_, upward)


def _out_of_sets(search: Search, context: Context, tree: Node, x: Node, upward: bool) -> Node:
    """Going up, a set has in place of x the set that x is declared with. Going down, it drops x."""
    former = tree.former
    if x not in tree.free or not tree.args:
        return tree
    if former.is_set:
        declared = context.lookup(x) if upward and x in elements(tree) else None
        sets = [part for part in (declared.args if declared else ()) if part.sort is tree.sort]
        result = search.rule_index.grammar.sets[tree.sort].empty
        for member in (member for each in (tree, *sets) for member in elements(each)):
            result = result if member is x else make(former, member, result)
        return result
    flipped = contravariant_operands(*search.rule_index.roles.rules_for(SUBTYPE))
    parts = [
        _out_of_sets(search, context, part, x, upward != ((former, at) in flipped))
        for at, part in enumerate(tree.args)
    ]
    return make(former, *parts)


class _Avoidance:
    def __init__(self, search: Search, x: Node) -> None:
        self._search, self._rule_index, self._x = search, search.rule_index, x
        self._expanding: set[Node] = set()

    def bound(self, context: Context, type_: Node, upward: bool) -> Node | None:
        """A type without x that lies above this one, or below it."""
        if self._x not in type_.free:
            return type_
        self._search.table.spend()
        trivial = self._rule_index.top if upward else self._rule_index.bottom
        if type_.former is self._rule_index.dot.intersection:
            left, right = [self.bound(context, part, upward) for part in type_.args]
            if left and right and self._rule_index.dot.top not in (left, right):
                return make(self._rule_index.dot.intersection, left, right)
            return (
                (right if left in (self._rule_index.dot.top, None) else left)
                if upward
                else left and right
            )
        if not type_.args or any(self._x in a.free for a in type_.args if a.sort is not TYPE):
            return self._by_steps(context, type_, upward, trivial) or trivial
        if signs := self._rule_index.subtyping.variances.get(type_.former):
            return self._by_operands(context, type_, upward, signs) or trivial
        # With no rule to read the variance off, the search is asked.
        for sign in () if type_.former.binders else (1, -1):
            moved = self._by_operands(context, type_, upward, (sign,) * len(type_.args))
            sides = (type_, moved) if upward else (moved, type_)
            if (
                sides[0]
                and sides[1]
                and self._search.subtyping.subtype(context, sides[0], sides[1])
            ):
                return moved
        return self._by_steps(context, type_, upward, trivial) or trivial

    def _by_operands(
        self, context: Context, type_: Node, upward: bool, signs: tuple[int, ...]
    ) -> Node | None:
        former, args, moved = type_.former, type_.args, list[Node]()
        for at in former.binders:
            args = rebound(former, args, at, self._search.supply.fresh(args[at].sort))
        for at, (arg, sign) in enumerate(zip(args, signs, strict=True)):
            inside = context
            for binder in former.binders_over[at]:
                declared = [t for t in moved[binder:] if t.sort is TYPE]
                inside = inside.extend(
                    args[binder], declared[0] if declared else self._rule_index.dot.top
                )
            part = self.bound(inside, arg, upward == (sign >= 0))
            if part is None or (
                not sign and part is not arg and not self._are_alike(inside, arg, part)
            ):
                return None
            moved.append(part)
        return make(former, *moved)

    def _are_alike(self, context: Context, upper: Node, lower: Node) -> bool:
        return bool(self._search.subtyping.subtype(context, lower, upper))

    def _by_steps(
        self, context: Context, type_: Node, upward: bool, trivial: Node | None
    ) -> Node | None:
        if type_ in self._expanding:
            return None
        self._expanding.add(type_)
        walk = self._search.subtyping.above if upward else self._search.subtyping.below
        bounds = [self.bound(context, t, upward) for t in list(walk(context, type_))[1:]]
        self._expanding.remove(type_)
        return next((bound for bound in bounds if bound and bound is not trivial), None)
