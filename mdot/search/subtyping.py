"""Searching for Γ ⊢ S <: T.

It walks up from S, walks down from T, and tries one rule across the gap. Bad bounds add one more
move, the bridge: S <: L <: x.A <: U <: T.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from mdot import syntax
from mdot.calculus import Calculus
from mdot.context import Context
from mdot.derivation import Derivation
from mdot.matching import match
from mdot.names import Supply
from mdot.rules import Rule, instantiate
from mdot.search import probes
from mdot.search.premises import RuleSolver
from mdot.search.strategy import chain, is_open
from mdot.search.tabling import Types
from mdot.syntax import Node, highest

MAX_BRIDGES = 2
"""How deeply uses of bad bounds may nest. With none allowed, regressing rules are out too."""
MAX_GROWTH = 2
"""How many steps in a row may build a type that was not there to begin with."""

_CROWDED = 60

_T = TypeVar("_T")


class _Bridges(NamedTuple):
    since: Context
    """The shortest context that has them all."""
    lower_bounds: tuple[Derivation, ...]
    """L <: x.A, for each member whose upper bounds are not known to lie above L."""


class SubtypingSearch(RuleSolver, ABC):
    def __init__(self, calculus: Calculus, supply: Supply) -> None:
        super().__init__(calculus, supply)
        self._allowance = MAX_BRIDGES
        self._no_bridges = _Bridges(Context.empty(), ())
        self._bridges: dict[Context, _Bridges] = {}
        self._growth: dict[Derivation, int] = {}

    def abandon(self) -> None:
        super().abandon()
        self._allowance = MAX_BRIDGES

    # Joining derivations

    def trans(self, first: Derivation | None, second: Derivation | None) -> Derivation | None:
        """S <: T and T <: U as one. None stands for no step at all."""
        if first and second:
            assert self.strategy.trans, "without Trans the search takes no steps"
            return chain(self.strategy.trans, first, second)
        return first or second

    def subsume(self, typing: Derivation, subtyping: Derivation | None) -> Derivation | None:
        if subtyping is None:
            return typing
        rules = self.strategy.subsumption[typing.left.former]
        return chain(rules[0], typing, subtyping) if rules else None

    # Where a goal is remembered

    def _home(self, context: Context, names: int) -> tuple[Context, tuple[Derivation, ...]]:
        """The shortest context with all that a goal about these names can use, and its bridges."""
        if self._allowance:
            home, bridges = self._bridges.get(context) or self._bridges_of(context)
        else:
            home, bridges = self._no_bridges
        if self.strategy.looks_around:
            return context, bridges
        while names:
            name = highest(names)
            names ^= name.free
            binding = context.up_to(name) or context
            if binding.depth > home.depth:
                home = binding
        return home, bridges

    def _allowing(self, bridges: int, query: Callable[[], _T]) -> _T:
        outer, self._allowance = self._allowance, bridges
        found = query()
        self._allowance = outer
        return found

    def _closure(
        self, context: Context, kind: str, start: Node, grow: Callable[[Context, Node, Types], None]
    ) -> Types:
        home, bridges = self._home(context, start.free)
        outer = self._allowance
        key = (kind, home, start, outer if bridges else 0)
        found = self.recall(key)
        if found is None:
            self._allowance = key[-1]
            found = self.closure(key, lambda types: grow(home, start, types))
            self._allowance = outer
        return found

    def has_bad_bounds(self, context: Context) -> bool:
        return bool(self._bridges_of(context).lower_bounds)

    def _bridges_of(self, context: Context) -> _Bridges:
        bridges = self._bridges.get(context)
        if bridges is None:
            if context.parent is None or context.name is None:
                return self._no_bridges
            bridges, x = self._bridges_of(context.parent), context.name
            if x.former is syntax.VARIABLE:
                doubts = self.doubts
                if new := self._allowing(0, lambda: self._bad_bounds(context, x)):
                    bridges = _Bridges(context, (*new, *bridges.lower_bounds))
                self.doubts = doubts
            self._bridges[context] = bridges
        return bridges

    @abstractmethod
    def _bad_bounds(self, context: Context, x: Node) -> list[Derivation]:
        """The bridges that come with x, the last variable of the context."""

    # Single steps

    def _steps_up(self, context: Context, type_: Node) -> Types:
        if not self.strategy.steps_up[type_.former]:
            return {}
        return self._closure(context, "step up", type_, self._grow_step_up)

    def _steps_down(self, context: Context, type_: Node) -> Types:
        if not self.strategy.steps_down[type_.former]:
            return {}
        return self._closure(context, "step down", type_, self._grow_step_down)

    def _grow_step_up(self, context: Context, type_: Node, found: Types) -> None:
        for rule in self.strategy.steps_up[type_.former]:
            doubts, instance = (
                self.doubts,
                match(rule.conclusion.left, type_, {}, self.opener(rule)),
            )
            for step in () if instance is None else self.solve(context, rule, instance):
                found.setdefault(step.right, step)
            if rule in self.strategy.speculative:
                self.doubts = doubts  # What this misses, `_across` finds once the goal is known.

    def _grow_step_down(self, context: Context, type_: Node, found: Types) -> None:
        for rule in self.strategy.steps_down[type_.former]:
            instance = match(rule.conclusion.right, type_, {}, self.opener(rule))
            for step in () if instance is None else self.solve(context, rule, instance):
                found.setdefault(step.left, step)

    def _record(
        self, found: Types, type_: Node, proof: Derivation, origin: Derivation | None, grew: bool
    ) -> bool:
        """Adds a type that a step led to, unless such steps might go on for ever."""
        self.spend()
        growth = (self._growth.get(origin, 0) if origin else 0) + grew
        if growth > MAX_GROWTH or (growth and len(found) > _CROWDED):
            self.doubts += 1
            return False
        if growth:
            self._growth[proof] = growth
        found[type_] = proof
        return True

    def _merge(self, found: Types, prove: Callable[[Node], Derivation | None]) -> list[Node]:
        """Adds the intersections of known types that some rule could step up from."""
        plain = [t for t, proof in found.items() if not proof or proof not in self._growth]
        merged = []
        for rule in self.strategy.merging:
            pattern = rule.conclusion.left
            for instance in list(probes.assembled(pattern, plain, {}, self.opener(rule))):
                both = instantiate(pattern, instance)
                if both not in found and (proof := prove(both)):
                    self._record(found, both, proof, None, grew=True)
                    merged.append(both)
        return merged

    # S <: T

    def above(self, context: Context, type_: Node) -> Types:
        if not self.strategy.trans or not self.strategy.steps_up[type_.former]:
            return {type_: None}
        return self._closure(context, "above", type_, self._grow_above)

    def below(self, context: Context, type_: Node) -> Types:
        if not self.strategy.trans or not self.strategy.steps_down[type_.former]:
            return {type_: None}
        return self._closure(context, "below", type_, self._grow_below)

    def _grow_above(self, context: Context, start: Node, found: Types) -> None:
        found.setdefault(start, None)
        pending = list(found)
        while pending:
            for type_ in pending:
                for upper, step in self._steps_up(context, type_).items():
                    if step and upper not in found and (proof := self.trans(found[type_], step)):
                        grew = builds(step.rule.conclusion.right)
                        if self._record(found, upper, proof, found[type_], grew):
                            pending.append(upper)
            pending = self._merge(found, lambda both: self.subtype(context, start, both))

    def _grow_below(self, context: Context, start: Node, found: Types) -> None:
        found.setdefault(start, None)
        pending = list(found)
        for type_ in pending:
            for lower, step in self._steps_down(context, type_).items():
                if step and lower not in found and (proof := self.trans(step, found[type_])):
                    grew = builds(step.rule.conclusion.left)
                    if self._record(found, lower, proof, found[type_], grew):
                        pending.append(lower)

    def subtype(self, context: Context, left: Node, right: Node) -> Derivation | None:
        home, bridges = self._home(context, left.free | right.free)
        key = ("<:", home, left, right, self._allowance)
        return self.goal(key, lambda: self._subtype(home, left, right, bridges))

    def _subtype(
        self, context: Context, left: Node, right: Node, bridges: tuple[Derivation, ...]
    ) -> Derivation | None:
        if proof := self._across(context, left, right, True, True):
            return proof
        uppers, lowers = self.above(context, left), self.below(context, right)
        for lower, down in lowers.items():
            if lower in uppers and (proof := self.trans(uppers[lower], down)):
                return proof
        for lower, down in lowers.items():
            for upper, up in uppers.items():
                if (up or down) and (
                    proof := self._across(context, upper, lower, not up, not down)
                ):
                    return self.trans(self.trans(up, proof), down)
        self.doubts += bool(self.strategy.from_context)
        if not bridges or not self.strategy.trans:
            return None
        self.doubts += 1
        return self._allowing(
            self._allowance - 1, lambda: self._bridge(context, left, right, bridges)
        )

    def _bridge(
        self, context: Context, left: Node, right: Node, bridges: tuple[Derivation, ...]
    ) -> Derivation | None:
        for bridge in bridges:
            if (onward := self.subtype(context, bridge.right, right)) and (
                approach := self.subtype(context, left, bridge.left)
            ):
                return self.trans(self.trans(approach, bridge), onward)
        return None

    def granted(self, context: Context, left: Node, right: Node) -> Derivation | None:
        """By one rule that relates any two types. Too dear to try for every goal."""
        self.doubts += bool(self.strategy.from_context)
        for rule in self.strategy.from_context:
            if proof := self._conclude(context, rule, left, right):
                return proof
        return None

    def _across(
        self, context: Context, left: Node, right: Node, any_left: bool, any_right: bool
    ) -> Derivation | None:
        """By one rule. A rule that fits any left side gains nothing from a step up before it."""
        for rule in self.strategy.direct[right.former]:
            lower, upper = rule.conclusion.left, rule.conclusion.right
            if lower.former is not left.former and not (any_left and is_open(lower)):
                continue
            if (not any_right and is_open(upper)) or (lower is upper and left is not right):
                continue
            if proof := self._conclude(context, rule, left, right):
                return proof
        return None

    def _conclude(self, context: Context, rule: Rule, left: Node, right: Node) -> Derivation | None:
        opener, conclusion = self.opener(rule), rule.conclusion
        sides = [(conclusion.left, left), (conclusion.right, right)]
        if conclusion.left.former is syntax.SUBSTITUTION:
            sides.reverse()
        instance = match(*sides[0], {}, opener)
        if instance is None or (instance := match(*sides[1], instance, opener)) is None:
            return None
        if rule not in self.strategy.regressing:
            found = self.solve(context, rule, instance, first=True)
        elif self._allowance:
            found = self._allowing(0, lambda: self.solve(context, rule, instance, first=True))
        else:
            found, self.doubts = [], self.doubts + 1
        return found[0] if found else None


def builds(pattern: Node) -> bool:
    """Whether a step to this pattern makes a new type, rather than taking one out."""
    return bool(pattern.args) and not is_open(pattern)
