"""Random steps up and down the subtyping order, and other types for a term that has one."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING

from generators.choices import Odds, Unmet, needed, odds_of, some
from generators.programs.blocks import Block
from generators.programs.settings import Part
from generators.weights import Percent, Weight
from mdot.analysis.shapes import is_any_type, is_transitive, retyped
from mdot.search.rule_index import RuleIndex
from mdot.syntax.derivation import Derivation
from mdot.syntax.grammar import SUBTYPE, Relation
from mdot.syntax.rules import Rule, is_substitution
from mdot.syntax.sorts import Former
from mdot.syntax.trees import Node

if TYPE_CHECKING:
    from generators.programs.generator import Generator

_MAX_DEPTH = 2


@lru_cache(maxsize=4096)
def _retypings(
    rule_index: RuleIndex, relation: Relation, subject: Former, type_: Former
) -> list[tuple[int, tuple[Rule, int]]]:
    """The rules that take such a typing to another, each with its bias and its premise for that."""
    typing, ways = rule_index.typing.get(relation), list[tuple[int, tuple[Rule, int]]]()
    for rule in (*typing.subsumption[subject], *typing.retyping[subject]) if typing else ():
        slot = retyped(rule)[0]
        if typing and rule_index.matchers.may_match(rule.judgments[slot].right, type_):
            bias = Weight.SUBSUMPTION if is_transitive(rule) else 1
            bias = Weight.RULE_FOR_THIS_FORM if rule in typing.eliminating else bias
            ways.append((bias, (rule, slot)))
    return ways


@lru_cache(maxsize=4096)
def _steps(
    rule_index: RuleIndex, type_: Former, upward: bool, with_premises: bool
) -> list[tuple[int, tuple[Rule, Node]]]:
    """The rules that lead on from such a type, each with its bias and its side for that type."""
    return [
        (1 if is_any_type(side) else Weight.RULE_FOR_THIS_FORM, (rule, side))
        for rule in rule_index.roles.rules_for(SUBTYPE)
        if with_premises or not rule.premises
        if rule_index.matchers.may_match(side := rule.conclusion.operands[not upward], type_)
    ]


class Widener(Part):
    def __init__(self, generator: Generator) -> None:
        super().__init__(generator)
        self._depth = 0
        self._odds: dict[tuple[Former, bool, bool], Odds[tuple[Rule, Node]] | None] = {}

    def widen(self, block: Block, typing: Derivation, by: Rule | None = None) -> Derivation:
        """Another type for the same term, by one more rule: Sub, Rec-I and their like."""
        weights, rule_index = self._env.weights, self._search.rule_index
        ways = _retypings(rule_index, typing.rule.relation, typing.left.former, typing.right.former)
        options = [(bias * weights[way[0]], way) for bias, way in ways if by in (None, way[0])]
        rule, slot = self._choices.weighted(some(options))
        match, pattern = self._env.match, rule.judgments[slot].right
        known = match(rule, rule.conclusion.left, typing.left, {})
        if is_substitution(pattern) and (replacement := pattern.args[1]) not in known:
            mentioned = [y for y in block.scope.variables if y in typing.right.free]
            known = match(rule, replacement, self._choices.pick(mentioned or [typing.left]), known)
        known = match(rule, pattern, typing.right, known)
        return self._generator.forward.instance_of(block, rule, known, {slot: typing})

    def maybe_widen(self, block: Block, typing: Derivation) -> Derivation:
        try:
            return self.widen(block, typing) if self._depth < _MAX_DEPTH else typing
        except Unmet:
            return typing

    def step(self, block: Block, type_: Node, upward: bool) -> Derivation:
        """type <: U for some U, or S <: type for some S."""
        search, context = self._search, block.context
        if search.bounds.bridges(context) and self._choices.chance(Percent.STEP_BY_BAD_BOUNDS):
            other = self._env.types.near(block.scope, type_)
            if found := search.subtyping.subtype(
                context, *((type_, other) if upward else (other, type_))
            ):
                return found
        if (kind := (type_.former, upward, self._depth < _MAX_DEPTH)) not in self._odds:
            weights, ways = self._env.weights, _steps(search.rule_index, *kind)
            options = [(bias * weights[way[0]], way) for bias, way in ways]
            self._odds[kind] = odds_of(options) if options else None
        if (odds := self._odds[kind]) is None:
            return needed(search.subtyping.subtype(context, type_, type_))
        self._depth += 1
        try:
            for _ in range(3):
                rule, pattern = self._choices.among(odds)
                if rule in search.rule_index.subtyping.plain_axioms[upward]:
                    search.table.spend()
                    apply = search.rule_index.compiled.from_side[not upward][rule]
                    if steps := apply(search.rules, context, type_):
                        return steps[0]
                    continue
                try:
                    known = self._env.match(rule, pattern, type_, {})
                    return self._generator.forward.instance_of(block, rule, known)
                except Unmet:
                    continue
        finally:
            self._depth -= 1
        return needed(search.subtyping.subtype(context, type_, type_))
