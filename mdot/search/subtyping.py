"""Searching for Γ ⊢ S <: T.

It walks up from S, walks down from T, and tries one rule across the gap. Bad bounds add one more
move, the bridge: S <: L <: x.A <: U <: T.
"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from mdot.analysis.shapes import builds, guessed_names
from mdot.search import candidates
from mdot.search.growth import DepthBound
from mdot.search.indexes import Steps
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation, Facts, Reached, deriver
from mdot.syntax.grammar import HAS_TYPE
from mdot.syntax.sorts import TYPE
from mdot.syntax.trees import Node, subtrees

if TYPE_CHECKING:
    from mdot.search.engine import Search

_NONE, _SEARCH = Steps.NONE, Steps.SEARCH
"""A member of an enum is slow to look up."""


class SubtypingSearch:
    def __init__(self, search: Search) -> None:
        self._search, self._table, self._growth = search, search.table, DepthBound(search)
        self._rule_index, self._paths = search.rule_index.subtyping, search.rule_index.grammar.paths
        self._types = search.rule_index.grammar.within[TYPE]
        self._down, self._up = self._rule_index.stepping
        self._by_axioms: dict[tuple[Node, bool], Facts] = {}

    def forget(self) -> None:
        self._by_axioms.clear()

    def trans(self, first: Derivation | None, second: Derivation | None) -> Derivation | None:
        """S <: T and T <: U as one. None stands for no step at all."""
        if first and second:
            assert self._rule_index.trans, "without Trans the search takes no steps"
            return self._rule_index.trans(first, second)
        return first or second

    # Single steps

    def steps(self, context: Context, type_: Node, upward: bool) -> Facts:
        """The types that one rule leads to."""
        kind = self._rule_index.stepping[upward][type_.former][bool(type_.free)]
        if kind is _NONE:
            return {}
        if kind is _SEARCH:
            grow = self._grow_steps_up if upward else self._grow_steps_down
            return self._search.bounds.closure(
                context, upward, type_, grow, self._is_absurd(context, type_)
            )
        found = self._by_axioms.get((type_, upward))
        if found is None:
            self._grow_steps(upward, context, type_, found := {})
            self._by_axioms[type_, upward] = found
        return found

    def _is_absurd(self, context: Context, type_: Node) -> bool:
        """Whether it selects from a variable of the least type, to which no bridge can add."""
        least = self._search.rule_index.least
        is_declared = (
            type_.former is self._search.rule_index.dot.selection
            and self._rule_index.bounds_are_declared
        )
        return is_declared and least is not None and context.lookup(type_.args[0]) is least

    def _grow_steps_up(self, context: Context, type_: Node, found: Facts) -> None:
        self._grow_steps(True, context, type_, found)

    def _grow_steps_down(self, context: Context, type_: Node, found: Facts) -> None:
        self._grow_steps(False, context, type_, found)

    def _grow_steps(self, upward: bool, context: Context, type_: Node, found: Facts) -> None:
        rule_index, rules, table = self._rule_index, self._search.rules, self._table
        applications = self._search.rule_index.compiled.from_side[not upward]
        for rule in (rule_index.steps_up if upward else rule_index.steps_down)[type_.former]:
            table.spend()
            doubts = table.doubts
            for step in applications[rule](rules, context, type_):
                found.setdefault(step.operands[upward], step)
            if rule in rule_index.speculative:
                table.forget_doubts(doubts)  # What this misses, `across` finds given the goal.
        if type_.free and rule_index.rewrites(type_.former):
            steps = self._rewritings(context, type_, upward)
            is_leaf = any(arg.sort in self._paths for arg in type_.args)
            # A larger type has too many variants. Both sides of a goal go the same way, and meet.
            for step in steps if is_leaf else steps[:1]:
                found.setdefault(step.operands[upward], step)

    def has_alias(self, context: Context, path: Node) -> bool:
        """Whether one of its types mentions another path in the way that a rewriting rule wants."""
        formers, facts = (
            self._rule_index.aliasing,
            self._search.paths[HAS_TYPE].precise_types(context, path),
        )
        for type_ in facts:  # noqa: SIM110 - a generator costs more than the few that there are
            if type_.former in formers and path not in type_.args:
                return True
        return False

    def _rewritings(self, context: Context, type_: Node, upward: bool) -> list[Derivation]:
        """The steps that leave fewer occurrences of the path that they start from."""
        found, paths = [], candidates.paths_in(self._search.rule_index, [type_])
        if self._rule_index.aliasing and not any([self.has_alias(context, path) for path in paths]):
            return []
        for rule in self._rule_index.rewriting:
            side = rule.conclusion.operands[not upward]
            for step in self._search.rules.solve(context, rule, {side: type_}):
                self._table.doubt()
                path, result = step.instance[guessed_names(rule, side)[0]], step.operands[upward]
                if [*subtrees(result)].count(path) < [*subtrees(type_)].count(path):
                    found.append(step)
        return found

    # Walks

    def above(self, context: Context, type_: Node) -> Reached:
        if self._up[type_.former][bool(type_.free)] is _NONE or not self._rule_index.trans:
            return {type_: None}
        return self._search.bounds.closure(context, "above", type_, self._grow_above)

    def below(self, context: Context, type_: Node) -> Reached:
        if self._down[type_.former][bool(type_.free)] is _NONE or not self._rule_index.trans:
            return {type_: None}
        return self._search.bounds.closure(context, "below", type_, self._grow_below)

    def _grow_above(self, context: Context, start: Node, found: Reached) -> None:
        found.setdefault(start, None)
        pending = list(found)
        while pending:
            for type_ in pending:
                for upper, step in self.steps(context, type_, True).items():
                    if upper not in found and (proof := self.trans(found[type_], step)):
                        grew = builds(step.rule.conclusion.right)
                        if self._growth.record(found, upper, proof, found[type_], grew):
                            pending.append(upper)
            pending = self._growth.merge(found, partial(self.subtype, context, start))

    def _grow_below(self, context: Context, start: Node, found: Reached) -> None:
        found.setdefault(start, None)
        pending = list(found)
        for type_ in pending:
            for lower, step in self.steps(context, type_, False).items():
                if lower not in found and (proof := self.trans(step, found[type_])):
                    grew = builds(step.rule.conclusion.left)
                    if self._growth.record(found, lower, proof, found[type_], grew):
                        pending.append(lower)

    # S <: T

    def subtype(self, context: Context, left: Node, right: Node) -> Derivation | None:
        rule_index, bounds = self._rule_index, self._search.bounds
        axiom = rule_index.reflexivity if left is right else rule_index.to_top.get(right)
        if axiom and left.sort in self._types:
            return deriver(axiom)({axiom.conclusion.left: left}, ())
        if right.former in rule_index.unrelated[left.former] and not bounds.bridges(context):
            return None
        strengthened = bounds.strengthened(context, left, right)
        key = ("<:", strengthened, left, right, bounds.allowance)
        return self._table.goal(key, self._subtype, strengthened, left, right)

    def _subtype(self, context: Context, left: Node, right: Node) -> Derivation | None:
        if proof := self.across(context, left, right, True, True):
            return proof
        uppers, lowers = self.above(context, left), self.below(context, right)
        for lower, down in lowers.items():
            if lower in uppers and (proof := self.trans(uppers[lower], down)):
                return proof
        for lower, down in lowers.items():
            for upper, up in uppers.items():
                if (up or down) and (proof := self.across(context, upper, lower, not up, not down)):
                    return self.trans(self.trans(up, proof), down)
        rule_index, bounds = self._rule_index, self._search.bounds
        bridges = bounds.bridges(context) if rule_index.trans else ()
        if bridges or rule_index.from_context or rule_index.inverting:
            self._table.doubt()
        if not bridges:
            return None
        return bounds.allowing(
            bounds.allowance - 1, partial(self.by_bridges, context, left, right, bridges)
        )

    def by_bridges(
        self, context: Context, left: Node, right: Node, bridges: tuple[Derivation, ...]
    ) -> Derivation | None:
        """By way of one of these steps."""
        for bridge in bridges:
            if (onward := self.subtype(context, bridge.right, right)) and (
                approach := self.subtype(context, left, bridge.left)
            ):
                return self.trans(self.trans(approach, bridge), onward)
        return None

    def across(
        self, context: Context, left: Node, right: Node, any_left: bool, any_right: bool
    ) -> Derivation | None:
        """By one rule. The flags say whether to try those that fit any type on that side."""
        for rule in self._rule_index.across[
            left.former, right.former, any_left, any_right, left is right
        ]:
            if proof := self._search.rules.by_rule(context, rule, left, right):
                return proof
        return None
