"""What the search knows of DOT: that a name with bad bounds adds to the subtyping of all types.

A *bridge* is a step L <: x.A whose member has an upper bound that is not known to lie above L, or a
step that a rule grants between any two types.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from attrs import define

from mdot.search import shortcuts
from mdot.search.dot.precise_types import PreciseTypes, has_plain_bounds, unfolder
from mdot.search.memory import dependencies
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation, Facts, subderivations
from mdot.syntax.grammar import HAS_TYPE
from mdot.syntax.rules import Formula, Instance, Rule, instantiate, metas_of
from mdot.syntax.sorts import TYPE, VARIABLE
from mdot.syntax.trees import Node, subtrees

if TYPE_CHECKING:
    from mdot.search.engine import Search

_BINDINGS_REMEMBERED = 1_000
"""All that was found out about each binding of a long program would fill the memory."""
MAX_BRIDGES = 2
"""How deeply uses of bad bounds may nest. With none allowed, regressing rules are out too."""
_PATH_LENGTH, _MOST_PATHS, _MOST_TYPES_AT_HAND = 3, 9, 30

_T = TypeVar("_T")


@define(eq=False, on_setattr=None)
class _Bridges:
    since: Context
    """The shortest context that has them all."""
    steps: tuple[Derivation, ...]


class BoundsSearch:
    def __init__(self, search: Search) -> None:
        self._search, self._rule_index = search, search.rule_index
        self.allowance, self.memberless = MAX_BRIDGES, shortcuts.memberless(search.rule_index)
        self._none, self._unfold = _Bridges(Context.empty(), ()), unfolder(search.rule_index)
        self._known: dict[Context, _Bridges] = {}
        self._aliases: dict[Context, tuple[Node, ...]] = {}

    def allowing(self, bridges: int, query: Callable[[], _T]) -> _T:
        outer, self.allowance = self.allowance, bridges
        try:
            return query()
        finally:
            self.allowance = outer

    def bridges(self, context: Context) -> tuple[Derivation, ...]:
        """The subtypings that only bad bounds give, as far as the allowance lets them be used."""
        return (self._known.get(context) or self._of(context)).steps if self.allowance else ()

    def strengthened(self, context: Context, left: Node, right: Node) -> Context:
        """The shortest context with all that a goal about these trees can use."""
        if self._rule_index.looks_around:
            return context
        strengthened = self._none.since
        if self.allowance:
            strengthened = (self._known.get(context) or self._of(context)).since
        if strengthened is not context:
            for name in left.free if right.free <= left.free else left.free | right.free:
                binding = context.up_to(name) or context
                if binding.depth > strengthened.depth:
                    strengthened = binding
        return strengthened

    def closure(
        self,
        context: Context,
        kind: object,
        start: Node,
        grow: Callable[[Context, Node, dict[Node, Any]], None],
        without_bridges: bool = False,
    ) -> dict[Node, Any]:
        """A set of types that is remembered in the shortest context that it can use."""
        outer = self.allowance
        if not self.bridges(context):
            self.allowance = 0
        elif without_bridges:
            self.allowance = 0
            self._search.table.doubt()
        try:
            strengthened = self.strengthened(context, start, start)
            return self._search.table.closure(
                (kind, strengthened, start, self.allowance), grow, strengthened, start
            )
        finally:
            self.allowance = outer

    def _of(self, context: Context) -> _Bridges:
        if context.parent is None or context.name is None or context.type is None:
            return self._none
        bridges = self._known.get(context.parent) or self._of(context.parent)
        x, type_ = context.name, context.type
        if (
            x.sort is VARIABLE
            and type_.former not in self.memberless
            and not self.harmless(x, type_)
        ):
            memory = None if self._rule_index.looks_around else self._search.memory
            seen = dependencies(context, x) if memory else None
            if not (memory and (x, seen) in memory.harmless):
                doubts = self._search.table.doubts
                if new := self.allowing(0, partial(self._brought_by, context, x)):
                    bridges = _Bridges(context, (*new, *bridges.steps))
                elif memory and seen:
                    memory.harmless.add((x, seen))
                self._search.table.forget_doubts(doubts)
        if context.depth % _BINDINGS_REMEMBERED == 0:
            self._search.lighten()
        self._known[context] = bridges
        return bridges

    def harmless(self, x: Node, declared: Node) -> PreciseTypes | None:
        """All that x brings, if it is plain that there are no bad bounds or longer paths in it."""
        unfolding = self._unfold(x, declared)
        return unfolding if unfolding and unfolding.selections is not None else None

    def aliases(self, context: Context) -> tuple[Node, ...]:
        """The newest few short paths that stand for others."""
        if context not in self._aliases and context.parent and context.name:
            # It is there already, for the questions that finding it asks.
            self._aliases[context] = earlier = self.aliases(context.parent)
            paths = self.paths_from(context, context.name)
            new = [path for path in paths if self._search.subtyping.has_alias(context, path)]
            self._aliases[context] = (*new, *earlier)[:_MOST_PATHS]
        return self._aliases.get(context, ())

    def paths_from(self, context: Context, x: Node) -> list[Node]:
        """x, and the short paths that start with it and have a type."""
        found = newest = [x]
        for _ in range(_PATH_LENGTH - 1 if self._rule_index.extending else 0):
            longer = [
                extended
                for path in newest
                for rule, premise in self._rule_index.extending.items()
                for extended in self._extended(context, path, rule, premise)
            ]
            longer = list(dict.fromkeys(longer))[: _MOST_PATHS - len(found)]
            found = found + longer
            # What lies beyond an alias is seen from its target, and may be a cycle.
            newest = [
                path for path in longer if not self._search.subtyping.has_alias(context, path)
            ]
        return found

    def _extended(self, context: Context, path: Node, rule: Rule, premise: Formula) -> list[Node]:
        facts, start = self._facts(context, path), {premise.left: path}
        fitting = [type_ for type_ in facts if type_.former is premise.right.former]
        if not fitting:
            return []
        asks_no_more = rule.premises == (premise,) and premise.relation is HAS_TYPE
        if asks_no_more and self._rule_index.bottom not in facts:
            spelled = self._spelled(rule, premise, rule.conclusion.left, start, fitting)
            if len(spelled) == len(fitting):
                return spelled
        return [typing.left for typing in self._search.rules.solve(context, rule, start)]

    def _spelled(
        self, rule: Rule, premise: Formula, pattern: Node, start: Instance, types: list[Node]
    ) -> list[Node]:
        """What each type for the premise makes of a part of the conclusion, if it fixes that."""
        found = []
        for type_ in types:
            instance = self._search.rules.match(rule, premise.right, type_, start)
            if instance and instance.keys() >= metas_of(pattern):
                found.append(instantiate(pattern, instance))
        return found

    def _facts(self, context: Context, path: Node) -> Facts:
        return self._search.paths[HAS_TYPE].precise_types(context, path)

    def selections(self, context: Context, path: Node) -> list[Node]:
        """p.A for each type member that the path's types give it, and the like for added rules."""
        facts, rules = self._facts(context, path), self._search.rules
        found: list[Node] = []
        has_all = self._rule_index.bottom in facts
        for rule, premise in self._rule_index.subtyping.selecting.items():
            members = [type_ for type_ in facts if type_.former is premise.right.former]
            start = rules.match(rule, premise.left, path, {}) if members or has_all else None
            if start is None:
                continue
            # No derivation need be made by one of μDOT's own rules, which asks nothing more, nor
            # by any other for what has been found already.
            spelled = self._spelled(rule, premise, rule.conclusion.right, start, members)
            is_found = len(spelled) == len(members) and {*spelled} <= {*found}
            if not has_all and (rule not in self._rule_index.irregular or is_found):
                found += spelled
            else:
                found += [step.right for step in rules.solve(context, rule, start)]
        return [*dict.fromkeys(found)]

    def _brought_by(self, context: Context, x: Node) -> list[Derivation]:
        """The bridges that come with x, the last variable of the context."""
        rules, rule_index = self._search.rules, self._rule_index.subtyping
        bad = []
        if rule_index.from_context:
            granted = [
                d for rule in rule_index.from_context for d in rules.solve(context, rule, {})
            ]
            bad = self._new(context, [step for step in granted if _mentions(step, x)])
        for path in self.paths_from(context, x):
            if not has_plain_bounds(self._rule_index, self._facts(context, path)):
                for selection in self.selections(context, path):
                    bad += self._across_member(context, selection)
        return bad + self._inverted(context, bad) if rule_index.inverting else bad

    def _new(self, context: Context, steps: Iterable[Derivation]) -> list[Derivation]:
        distinct = {step.operands: step for step in steps}
        subtype = self._search.subtyping.subtype
        return [step for sides, step in distinct.items() if not subtype(context, *sides)]

    def _across_member(self, context: Context, selection: Node) -> list[Derivation]:
        subtyping, top, bottom = (
            self._search.subtyping,
            self._rule_index.top,
            self._rule_index.bottom,
        )
        uppers = [u for u in subtyping.steps(context, selection, True) if u is not top]
        return [
            proof
            for lower, proof in subtyping.steps(context, selection, False).items()
            if lower is not bottom
            and not all(
                [
                    subtyping.subtype(context, lower, u)
                    for u in uppers
                    if u not in (lower, selection)
                ]
            )
        ]

    def _inverted(self, context: Context, starts: Iterable[Derivation | Node]) -> list[Derivation]:
        """What the rules that take a subtyping apart make of the steps onward from each start."""
        subtyping, rules, found = self._search.subtyping, self._search.rules, []
        for start in starts:
            first, type_ = (start, start.right) if isinstance(start, Derivation) else (None, start)
            for onward in subtyping.above(context, type_).values():
                step = subtyping.trans(first, onward) or subtyping.subtype(context, type_, type_)
                for rule, slot in self._rule_index.subtyping.inverting.items() if step else ():
                    lower, upper = rule.judgments[slot].operands
                    instance = step and rules.match(rule, upper, step.right, {})
                    if (
                        step
                        and instance
                        and (instance := rules.match(rule, lower, step.left, instance))
                    ):
                        found += rules.solve(context, rule, instance, given={slot: step})
        return self._new(context, found)

    def through_a_member(self, context: Context, left: Node, right: Node) -> Derivation | None:
        """S <: x.B <: T, for a member that x has only by a bridge. Too dear to try for every goal.

        Under `y: {A: (⊤ → ⊤)..{B: ⊤..⊥}}`, any function x has the bad bounds of B.
        """
        subtyping = self._search.subtyping
        if not (self._rule_index.subtyping.trans and self.bridges(context)):
            return None
        paths = [
            p for x in context.names(VARIABLE)[-_MOST_PATHS:] for p in self.paths_from(context, x)
        ]
        for selection in (each for path in paths for each in self.selections(context, path)):
            lower = subtyping.subtype(context, left, selection)
            if lower and (upper := subtyping.subtype(context, selection, right)):
                return subtyping.trans(lower, upper)
        return None

    def granted(
        self, context: Context, left: Node, right: Node, is_thorough: bool
    ) -> Derivation | None:
        """By a rule that relates any two types. Too dear to try for every goal.

        A thorough search also goes through a member, and takes apart a subtyping between any types
        that Γ spells out.
        """
        rule_index = self._rule_index.subtyping
        for rule in rule_index.from_context:
            if proof := self._search.rules.by_rule(context, rule, left, right):
                return proof
        if is_thorough and (proof := self.through_a_member(context, left, right)):
            return proof
        if not (is_thorough and rule_index.inverting and rule_index.trans):
            return None
        types = filter(None, reversed(context.as_dict().values()))
        parts = (p for t in types for p in subtrees(t) if p.sort is TYPE and p.free <= t.free)
        at_hand = list(dict.fromkeys(parts))[:_MOST_TYPES_AT_HAND]
        steps = self.allowing(0, partial(self._inverted, context, at_hand))
        return self._search.subtyping.by_bridges(context, left, right, tuple(steps))


def _mentions(derivation: Derivation, x: Node) -> bool:
    return any(x in part.trees for part in subderivations(derivation))
