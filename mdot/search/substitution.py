"""Substitution and narrowing on derivations, by one walk for any rule.

In a program under test every binder has a name of its own, so no thought is given to capture.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Set
from typing import Any

from mdot.kernel.context import Context
from mdot.kernel.derivation import Derivation, subderivations
from mdot.kernel.grammar import Grammar
from mdot.kernel.rules import instantiate
from mdot.kernel.trees import NO_NAMES, Node, make
from mdot.search.shapes import is_code, looked_up
from mdot.search.supply import Supply

Prove = Callable[[Context, Derivation], Derivation | None]
"""Derives anew what a broken derivation concludes."""


class Mentions(dict[Derivation, frozenset[Node]]):
    """Every name that occurs anywhere in a derivation."""

    def __missing__(self, derivation: Derivation) -> frozenset[Node]:
        names = NO_NAMES
        for premise in derivation.premises:
            more = self[premise]
            names = more if names <= more else names | more
        for tree in derivation.instance.values():
            if not tree.free <= names:
                names = names.union(tree.free)
        self[derivation] = names
        return names


class Substitution:
    """Replaces names wherever they stand, binders too."""

    def __init__(self, mapping: dict[Node, Node], renames_binders: bool = True) -> None:
        self._done, self.domain = dict(mapping), frozenset(mapping)
        self._renames_binders = renames_binders

    def apply(self, node: Node) -> Node:
        if self.domain.isdisjoint(node.free) and not (node.binds and self._renames_binders):
            return node
        done = self._done.get(node)
        if done is None:
            done = self._done[node] = make(node.former, *[self.apply(a) for a in node.args])
        return done


def assumed_names(*derivations: Derivation) -> list[Node]:
    found = (d.instance[x] for d in subderivations(*derivations) for x in d.rule.assumed)
    return list(dict.fromkeys(found))


def stale_lookups(context: Context, derivation: Derivation) -> set[Node]:
    """The names that the derivation looks up at a type that the context does not give them."""
    stale = set()
    for part in subderivations(derivation):
        for condition in looked_up(part.rule):
            name, type_ = condition.build(part.instance)
            if context.lookup(name) is not type_:
                stale.add(name)
    return stale.difference(assumed_names(derivation)) if stale else stale


class _Broken(Exception):
    """The new context does not give something that the derivation rests on."""


_Around = tuple[Any, ...]
"""The premises that were entered on the way to a node: the innermost, its instance, the rest."""


class Rewriter:
    """Moves derivations of one program."""

    def __init__(self, grammar: Grammar, supply: Supply) -> None:
        self.grammar, self.supply, self.mentions = grammar, supply, Mentions()

    def renamed(self, derivation: Derivation, mapping: dict[Node, Node]) -> Derivation:
        """Nothing is derived anew, so the result may be broken."""
        walk = _Walk(self, Substitution(mapping), NO_NAMES, Context.empty(), None)
        return walk.apply(derivation, ())

    def with_new_names(self, derivation: Derivation, names: Iterable[Node]) -> Derivation:
        fresh = {name: self.supply.like(name) for name in names}
        return self.renamed(derivation, fresh) if fresh else derivation

    def moved(
        self,
        derivation: Derivation,
        context: Context,
        substitution: Substitution,
        stale: Set[Node],
        prove: Prove,
    ) -> Derivation | None:
        """Substitutes, and derives anew what was looked up of the `stale` names."""
        names = self.mentions[derivation]

        def grafted(inside: Context, broken: Derivation) -> Derivation | None:
            proof = prove(inside, broken)
            if proof is None or self.mentions[proof] <= proof.left.free | proof.right.free:
                return proof
            # The proof may land under a premise that assumes one of the same names.
            return self.with_new_names(proof, [z for z in assumed_names(proof) if z in names])

        try:
            return _Walk(self, substitution, stale, context, grafted).apply(derivation, ())
        except _Broken:
            return None

    def with_premise(self, whole: Derivation, slot: int, premise: Derivation) -> Derivation | None:
        """The same rule over a premise that gives another term the same type, if the rule allows."""
        meta = whole.rule.judgments[slot].left
        if not meta.former.meta or not self.grammar.fits(premise.left, meta.sort):
            return None
        premises = (*whole.premises[:slot], premise, *whole.premises[slot + 1 :])
        return Derivation(whole.rule, {**whole.instance, meta: premise.left}, premises)

    def freshened(self, derivation: Derivation) -> Derivation:
        """The derivation with a new name for each occurrence of a binder in its term."""
        if not derivation.left.binds:
            return derivation
        for slot, premise in enumerate(derivation.premises):
            if premise.left.binds:
                derivation = (
                    self.with_premise(derivation, slot, self.freshened(premise)) or derivation
                )
        return self.with_new_names(
            derivation, [derivation.instance[x] for x in derivation.rule.assumed]
        )


class _Walk:
    def __init__(
        self,
        rewriter: Rewriter,
        substitution: Substitution,
        stale: Set[Node],
        context: Context,
        prove: Prove | None,
    ) -> None:
        self._mentions, self._within = rewriter.mentions, rewriter.grammar.within
        self._substitute, self._stale, self._touched = (
            substitution.apply,
            stale,
            substitution.domain | stale,
        )
        self._context, self._prove = context, prove
        self._done: dict[Derivation, Derivation] = {}

    def apply(self, old: Derivation, around: _Around) -> Derivation:
        if self._touched.isdisjoint(self._mentions[old]):
            return old
        new = self._done.get(old)
        if new is None:
            rule, substitute = old.rule, self._substitute
            instance = {meta: substitute(tree) for meta, tree in old.instance.items()}
            try:
                premises = [
                    self.apply(p, (f, instance, around) if f.under or f.upto else around)
                    for f, p in zip(rule.judgments, old.premises, strict=True)
                ]
                new = Derivation(rule, instance, tuple(premises))
                is_broken = bool(self._stale) and self._is_broken(old, new)
            except _Broken:
                if is_code(old.left):
                    raise
                new, is_broken = Derivation(rule, instance, ()), True
            self._done[old] = new = self._repaired(new, around) if is_broken else new
        return new

    def _is_broken(self, old: Derivation, new: Derivation) -> bool:
        stale, instance = self._stale, new.instance
        for condition in looked_up(old.rule):
            if old.instance[condition.left] in stale:
                name, type_ = condition.build(instance)
                if self._context.lookup(name) is not type_:
                    return True
        for meta, tree in old.instance.items():
            if tree in stale and instance[meta].sort not in self._within[meta.sort]:
                return True
        return any([f.upto and old.instance[f.upto] in stale for f in old.rule.judgments])

    def _repaired(self, broken: Derivation, around: _Around) -> Derivation:
        context = self._context
        if not all([name in context for operand in broken.operands for name in operand.free]):
            context = self._context_at(around)
        proof = self._prove(context, broken) if self._prove and not is_code(broken.left) else None
        if proof is None:
            raise _Broken
        return proof

    def _context_at(self, around: _Around) -> Context:
        if not around:
            return self._context
        formula, instance, outer = around
        context = self._context_at(outer)
        context = (formula.upto and context.up_to(instance[formula.upto])) or context
        for meta, pattern in formula.under:
            context = context.extend(instance[meta], instantiate(pattern, instance))
        return context
