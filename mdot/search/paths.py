"""Searching for Γ ⊢ p : T, for a variable or a path: take its type apart, and build T from that."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import TYPE_CHECKING

from mdot.analysis.shapes import builds
from mdot.search import shortcuts
from mdot.search.dot.precise_types import unfolder
from mdot.search.growth import DepthBound
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation, Facts
from mdot.syntax.grammar import HAS_TYPE, Relation
from mdot.syntax.rules import Rule
from mdot.syntax.trees import Node, former_of, subtrees

if TYPE_CHECKING:
    from mdot.search.engine import Search

_MOST_GUESSES = 3
_LONGEST_PATH = 15
"""In nodes. Aliases such as `a = s.a.b` lead to ever longer paths."""


@lru_cache(maxsize=1024)
def _nodes(path: Node) -> int:
    return len([*subtrees(path)])


class PathSearch:
    """For `:`, or for a declared judgment of the same shape."""

    def __init__(self, search: Search, relation: Relation) -> None:
        self._search, self._table, self._growth = search, search.table, DepthBound(search)
        self._rule_index = search.rule_index.typing[relation]
        self._applications, self._is_guessing = search.rule_index.compiled, False
        self._settled: dict[tuple[object, ...], Facts] = {}
        self._bounds, self._top, self._least = (
            search.bounds,
            search.rule_index.top,
            search.rule_index.least,
        )
        self._is_typing, self._unfold = relation is HAS_TYPE, unfolder(search.rule_index)
        self._opaque = shortcuts.opaque(search.rule_index) if self._is_typing else frozenset()
        self._sources = shortcuts.sources(search.rule_index, relation)
        rules = self._rule_index.subsumption.rules
        self._cuts = any(premise.prefix for rule in rules for premise in rule.judgments)

    def forget(self) -> None:
        self._settled.clear()

    def subsume(self, typing: Derivation, subtyping: Derivation | None) -> Derivation | None:
        if subtyping is None:
            return typing
        chain = self._rule_index.subsuming[typing.left.former]
        return chain(typing, subtyping) if chain else None

    def _where(self, context: Context, path: Node) -> Context:
        """If subsumption cuts Γ off, nothing later is of use."""
        return (self._cuts and context.up_to(path)) or context

    def precise_types(self, context: Context, path: Node) -> Facts:
        """The types that come of taking its declared type apart."""
        bounds, declared = self._bounds, self._is_typing and context.lookup(path)
        plain = self._unfold(path, declared) if declared else None
        if plain and not bounds.bridges(context):
            return plain.facts
        if plain and self._least in plain.facts:
            self._table.doubt()  # It has every type with no bridge, and they cannot be listed.
            return plain.facts
        found = self._settled.get(key := (context, path, bounds.allowance))
        if found is None:
            table, doubts = self._table, self._table.doubts
            found = bounds.closure(self._where(context, path), self, path, self._grow_facts)
            if table.doubts == doubts and table.is_at_rest:
                self._settled[key] = found
        return found

    def _grow_facts(self, context: Context, path: Node, found: Facts) -> None:
        if path.args and _nodes(path) > _LONGEST_PATH:
            self._table.doubt()
            return
        declared = self._is_typing and not found and context.lookup(path)
        if declared and (plain := self._unfold(path, declared)):
            found |= plain.facts
            pending = self._cross_bridges(context, path, found)
        else:
            for rule in self._rule_index.unfolding[path.former]:
                for proof in self._unfolded(context, rule, path):
                    found.setdefault(proof.right, proof)
            pending = list(found)
        while pending:
            self._take_apart(context, found, pending)
            merges = self._search.rule_index.subtyping.merging
            pending = self._growth.merge(found, partial(self.has, context, path)) if merges else []
            if self._bounds.allowance:
                pending += self._cross_bridges(context, path, found)

    def _unfolded(self, context: Context, rule: Rule, path: Node) -> Sequence[Derivation]:
        rules = self._search.rules
        if rule not in self._rule_index.guessing:
            self._table.spend()
            return self._applications.from_side[0][rule](rules, context, path)
        if (instance := rules.match(rule, rule.conclusion.left, path, {})) is None:
            return []
        # Each guess asks for the types of another path, and would lead to as many guesses again.
        self._table.doubt()
        if self._is_guessing:
            return []
        self._is_guessing = True
        try:
            return rules.solve(context, rule, instance)[:_MOST_GUESSES]
        finally:
            self._is_guessing = False

    def consequences(self, context: Context, typing: Derivation) -> list[Derivation]:
        """A typing of a path, and those that come of taking its type apart."""
        found = {typing.right: typing}
        self._take_apart(context, found, [typing.right])
        return list(found.values())

    def _take_apart(self, context: Context, found: Facts, pending: list[Node]) -> None:
        for type_ in pending:
            if type_.former in self._opaque:
                continue
            fact = found[type_]
            is_eliminated = type_.former in self._rule_index.taking_apart
            steps = [(d, d.rule) for d in self.eliminate(context, fact)] if is_eliminated else []
            for upper, step in self._search.subtyping.steps(context, type_, True).items():
                if upper not in found and (proof := self.subsume(fact, step)):
                    steps.append((proof, step.rule))
            for proof, rule in steps:
                if proof.right not in found and self._growth.record(
                    found, proof.right, proof, fact, builds(rule.conclusion.right)
                ):
                    pending.append(proof.right)

    def eliminate(self, context: Context, typing: Derivation) -> list[Derivation]:
        """What rules such as Rec-E make of a typing."""
        found: list[Derivation] = []
        for way in self._rule_index.taking_apart.get(typing.right.former, ()):
            self._table.spend()
            found += self._applications.from_typing[way](self._search.rules, context, typing)
        return found

    def _cross_bridges(self, context: Context, path: Node, found: Facts) -> list[Node]:
        reached, bounds = [], self._bounds
        for bridge in bounds.bridges(context):
            self._table.doubt()
            if bridge.right not in found and found and self._least not in found:
                has_lower = partial(self.has, context, path, bridge.left)
                proof = found.get(bridge.left) or bounds.allowing(bounds.allowance - 1, has_lower)
                if proof and (proof := self.subsume(proof, bridge)):
                    found[bridge.right] = proof
                    reached.append(bridge.right)
        return reached

    def first_with(self, context: Context, paths: Sequence[Node], type_: Node) -> Derivation | None:
        """`has`, for the first of these paths that does."""
        sources = self._sources.get(type_.former) if not self._bounds.bridges(context) else None
        for path in paths:
            declared = sources and context.lookup(path)
            if sources and declared and declared.former in self._opaque:
                is_hopeless = declared.former not in sources
            else:
                plain = declared and self._unfold(path, declared)
                is_hopeless = bool(sources and plain and sources.isdisjoint(plain.forms))
            if not is_hopeless and (found := self.has(context, path, type_)):
                return found
        return None

    def has(self, context: Context, path: Node, type_: Node) -> Derivation | None:
        bounds = self._bounds
        if self._cuts:
            context = self._where(context, path)
            if not all(map(context.__contains__, type_.free)):
                return None
        facts = self.precise_types(context, path)
        if type_ in facts:
            return facts[type_]
        if sources := self._sources.get(type_.former):
            if sources.isdisjoint(map(former_of, facts)):
                return None
        elif type_ is self._top and facts:
            fact = next(iter(facts.values()))
            step = self._search.subtyping.subtype(context, fact.right, type_)
            if proof := step and self.subsume(fact, step):
                return proof
        strengthened = bounds.strengthened(context, path, type_)
        key = (self, strengthened, path, type_, bounds.allowance)
        return self._table.goal(key, self._has, strengthened, path, type_)

    def _has(self, context: Context, path: Node, type_: Node) -> Derivation | None:
        facts, subtyping = self.precise_types(context, path), self._search.subtyping
        if type_ in facts:
            return facts[type_]
        subsumption = self._rule_index.subsumption[path.former]
        lowers = subtyping.below(context, type_) if subsumption else {type_: None}
        for lower, down in lowers.items():
            if proof := facts.get(lower):
                return self.subsume(proof, down)
        for lower, down in lowers.items():
            for rule in self._rule_index.introducing[lower.former]:
                if proof := self._search.rules.by_rule(context, rule, path, lower):
                    return self.subsume(proof, down)
            for known, fact in facts.items() if subsumption else ():
                is_root = fact.rule not in subsumption
                if step := subtyping.across(context, known, lower, is_root, not down):
                    return self.subsume(fact, subtyping.trans(step, down))
        return None
