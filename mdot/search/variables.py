"""Searching for Γ ⊢ x : T: take the declared type of x apart, and build T from the pieces."""

from __future__ import annotations

from abc import ABC
from functools import partial

from mdot import syntax
from mdot.context import Context
from mdot.derivation import Derivation
from mdot.matching import match, may_match
from mdot.search import probes
from mdot.search.subtyping import SubtypingSearch, builds
from mdot.search.tabling import Types
from mdot.syntax import BOTTOM_TYPE, TOP_TYPE, Node


class VariableSearch(SubtypingSearch, ABC):
    def facts(self, context: Context, x: Node) -> Types:
        """The types of x that come of taking its declared type apart."""
        return self._closure(context, "facts", x, self._grow_facts)

    def _grow_facts(self, context: Context, x: Node, found: Types) -> None:
        for rule in self.strategy.direct_typing[x.former]:
            for proof in self.solve(context, rule, {rule.conclusion.left: x}):
                found.setdefault(proof.right, proof)
        pending = list(found)
        while pending:
            self._take_apart(context, found, pending)
            pending = self._merge(found, lambda both: self.has(context, x, both))
            pending += self._cross_bridges(context, x, found)

    def consequences(self, context: Context, typing: Derivation) -> list[Derivation]:
        """A typing of a variable, and those that come of taking its type apart."""
        found: Types = {typing.right: typing}
        self._take_apart(context, found, [typing.right])
        return [proof for proof in found.values() if proof]

    def _take_apart(self, context: Context, found: Types, pending: list[Node]) -> None:
        for type_ in pending:
            fact = found[type_]
            assert fact
            steps = [(d, d.rule) for d in self.eliminate(context, fact)]
            for upper, step in self._steps_up(context, type_).items():
                if step and upper not in found and (proof := self.subsume(fact, step)):
                    steps.append((proof, step.rule))
            for proof, rule in steps:
                grew = builds(rule.conclusion.right)
                if proof.right not in found and self._record(found, proof.right, proof, fact, grew):
                    pending.append(proof.right)

    def eliminate(self, context: Context, typing: Derivation) -> list[Derivation]:
        """What rules such as Rec-E make of a typing."""
        found = []
        for rule, slot in self.strategy.eliminating.items():
            subject, pattern = rule.conclusion.left, rule.judgments[slot].right
            if pattern.former is typing.right.former and may_match(subject, typing.left.former):
                opener = self.opener(rule)
                instance = match(subject, typing.left, {}, opener)
                if instance is not None and (
                    instance := match(pattern, typing.right, instance, opener)
                ):
                    found += self.solve(context, rule, instance, given={slot: typing})
        return found

    def _cross_bridges(self, context: Context, x: Node, found: Types) -> list[Node]:
        bridges = self._bridges_of(context).lower_bounds if self._allowance else ()
        reached = []
        for bridge in bridges:
            self.doubts += 1
            if bridge.right not in found:
                has_lower = partial(self.has, context, x, bridge.left)
                proof = found.get(bridge.left) or self._allowing(self._allowance - 1, has_lower)
                if proof and (proof := self.subsume(proof, bridge)):
                    found[bridge.right] = proof
                    reached.append(bridge.right)
        return reached

    def has(self, context: Context, x: Node, type_: Node) -> Derivation | None:
        home, _ = self._home(context, x.free | type_.free)
        key = (":", home, x, type_, self._allowance)
        return self.goal(key, lambda: self._has(home, x, type_))

    def _has(self, context: Context, x: Node, type_: Node) -> Derivation | None:
        facts = self.facts(context, x)
        if type_ in facts:
            return facts[type_]
        subsumes = bool(self.strategy.subsumption[x.former])
        lowers = self.below(context, type_) if subsumes else {type_: None}
        for lower, down in lowers.items():
            if proof := facts.get(lower):
                return self.subsume(proof, down)
        for lower, down in lowers.items():
            for rule in self.strategy.introducing[lower.former]:
                if proof := self._conclude(context, rule, x, lower):
                    return self.subsume(proof, down)
            for known, fact in facts.items() if subsumes else ():
                assert fact
                is_root = fact.rule not in self.strategy.subsumption[x.former]
                if step := self._across(context, known, lower, is_root, not down):
                    return self.subsume(fact, self.trans(step, down))
        return None

    def _bad_bounds(self, context: Context, x: Node) -> list[Derivation]:
        facts = self.facts(context, x)
        steps = [d for rule in self.strategy.from_context for d in self.solve(context, rule, {})]
        bad = [d for d in steps if d.names & x.free and not self.subtype(context, d.left, d.right)]
        members = [type_.args for type_ in facts if type_.former is syntax.TYPE_DECL]
        if self.strategy.bounds_are_declared and BOTTOM_TYPE not in facts:
            plain = [label for label, lower, upper in members if lower in (upper, BOTTOM_TYPE)]
            if len(set(plain)) == len(members):
                return bad
        for selection in selections_of(x, facts):
            uppers = [u for u in self._steps_up(context, selection) if u is not TOP_TYPE]
            for lower, proof in self._steps_down(context, selection).items():
                if proof and lower is not BOTTOM_TYPE:
                    others = [upper for upper in uppers if upper not in (lower, selection)]
                    if not all([self.subtype(context, lower, upper) for upper in others]):
                        bad.append(proof)
        return bad


def selections_of(x: Node, facts: Types) -> list[Node]:
    """x.A for each type member that these types of x give it."""
    labels = [type_.args[0] for type_ in facts if type_.former is syntax.TYPE_DECL]
    if BOTTOM_TYPE in facts:
        labels.append(probes.LABELS[syntax.Sort.MEMBER][0])
    return [syntax.make(syntax.SELECTION, x, label) for label in dict.fromkeys(labels)]
