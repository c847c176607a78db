"""Substitution and narrowing on derivations, by one walk for any rule.

In a program under test every binder has a name of its own, so no thought is given to capture.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Set
from functools import lru_cache, partial
from typing import Any

from mdot.analysis.shapes import is_code, looked_up
from mdot.search.rule_index import RuleIndex
from mdot.solving.names import Supply
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation, all_parts, subderivations
from mdot.syntax.grammar import LOOKUP
from mdot.syntax.rules import Instance, instantiate
from mdot.syntax.trees import NO_NAMES, Node, substitute

Prove = Callable[[Context, Derivation], Derivation | None]
"""Derives anew what a broken derivation concludes."""


def mentions(derivation: Derivation) -> frozenset[Node]:
    """Every name that occurs anywhere in it. From then on, each of its parts knows its own."""
    if (names := derivation.mentions) is None:
        names = NO_NAMES
        for premise in derivation.premises:
            if not (more := premise.mentions or mentions(premise)) <= names:
                names = more if names <= more else names | more
        for at in derivation.rule.own:
            if not (free := derivation.trees[at].free) <= names:
                names = names.union(free)
        derivation.mentions = names
    return names


class Substitution:
    """Replaces names wherever they stand, binders too."""

    __slots__ = ("_done", "_renames_binders", "domain")

    def __init__(self, mapping: dict[Node, Node], renames_binders: bool = True) -> None:
        self._done: dict[Node, Node] = {}
        self._renames_binders = renames_binders
        for name, new in mapping.items():
            if new is not name:
                self._done[name] = new
        self.domain = frozenset(self._done)

    def apply(self, node: Node) -> Node:
        if node in self._done:
            return self._done[node]
        if self.domain.isdisjoint(node.free) and not (node.binds and self._renames_binders):
            return node
        return self._rebuilt(node)

    def gives(self, node: Node, result: Node) -> bool:
        if len(self.domain) == 1:
            (x,) = self.domain
            return substitute(node, x, self._done[x]) is result
        return self.apply(node) is result

    def apply_to_all(self, instance: Instance) -> Instance:
        return {meta: self.apply(tree) for meta, tree in instance.items()}

    def _rebuilt(self, node: Node) -> Node:
        former, args = node.former, []
        for arg in node.args:
            args.append(self.apply(arg) if arg.args else self._done.get(arg, arg))
        new: Node = former.trees.get(key := tuple(args)) or former.new_tree(key)
        self._done[node] = new
        return new


@lru_cache(maxsize=16)
def assumed_names(derivation: Derivation) -> tuple[Node, ...]:
    found: dict[Node, None] = {}
    for part in subderivations(derivation):
        for x in part.rule.assumed:
            found[part.trees[part.rule.metas.index(x)]] = None
    return (*found,)


def stale_lookups(context: Context, derivation: Derivation) -> set[Node]:
    """The names that the derivation looks up at a type that the context does not give them."""
    stale = set()
    for part in all_parts(derivation):
        for condition in looked_up(part.rule) if part.rule.conditions else ():
            name, type_ = condition.build(part.instance)
            if context.lookup(name) is not type_:
                stale.add(name)
    return stale.difference(assumed_names(derivation)) if stale else stale


class _Broken(Exception):
    """The new context does not give something that the derivation rests on."""


_Around = tuple[Any, ...]
"""The premises entered on the way to a node: the innermost, the old node with it, and the rest."""


class Rewriter:
    """Moves derivations of one program."""

    def __init__(self, rule_index: RuleIndex, supply: Supply) -> None:
        self.within, self.supply = rule_index.grammar.within, supply
        self.rebuilders, self._grafters = rule_index.rebuilders, rule_index.grafters

    def renamed(self, derivation: Derivation, mapping: dict[Node, Node]) -> Derivation:
        """Nothing is derived anew, so the result may be broken."""
        walk = _Walk(self, Substitution(mapping), NO_NAMES, Context.empty(), None)
        return walk.apply(derivation)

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
        names = mentions(derivation)
        if names.isdisjoint(stale) and names.isdisjoint(substitution.domain):
            return derivation
        try:
            grafted = partial(self._grafted, prove, names)
            return _Walk(self, substitution, stale, context, grafted).anew(derivation, ())
        except _Broken:
            return None

    def _grafted(
        self, prove: Prove, names: Set[Node], context: Context, broken: Derivation
    ) -> Derivation | None:
        proof = prove(context, broken)
        if (
            proof is None
            or not proof.premises
            or mentions(proof) <= proof.left.free | proof.right.free
        ):
            return proof
        # The proof may land under a premise that assumes one of the same names.
        return self.with_new_names(proof, filter(names.__contains__, assumed_names(proof)))

    def with_premise(self, whole: Derivation, slot: int, premise: Derivation) -> Derivation | None:
        """The same rule over a premise that gives another term the same type, if it allows that."""
        return self._grafters[whole.rule, slot](whole, premise)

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
        self._within = rewriter.within
        self.substitution, self._stale = substitution, frozenset(stale)
        self.touched = substitution.domain | self._stale
        self._context, self._prove, self._rebuilders = context, prove, rewriter.rebuilders
        self._done: dict[Derivation, Derivation] = {}

    def apply(self, old: Derivation) -> Derivation:
        return old if self.touched.isdisjoint(mentions(old)) else self.anew(old, ())

    def anew(self, old: Derivation, around: _Around) -> Derivation:
        if old in self._done:
            return self._done[old]
        try:
            new = self._rebuilders[old.rule](self, old, around)
            is_broken = not self._stale.isdisjoint(old.trees) and self._is_broken(old, new)
        except _Broken:
            if is_code(old.left):
                raise
            instance = self.substitution.apply_to_all(old.instance)
            new, is_broken = Derivation(old.rule, instance, ()), True
        self._done[old] = new = self._repaired(new, around) if is_broken else new
        return new

    def _is_broken(self, old: Derivation, new: Derivation) -> bool:
        rule, stale = old.rule, self._stale
        for meta, tree, now in zip(rule.metas, old.trees, new.trees, strict=True):
            if tree in stale:
                if now.sort is not tree.sort and now.sort not in self._within[meta.sort]:
                    return True
                for condition in rule.conditions:
                    if condition.relation is LOOKUP and condition.left is meta:
                        name, type_ = condition.build(new.instance)
                        if self._context.lookup(name) is not type_:
                            return True
                for formula in rule.judgments:
                    if formula.prefix is meta:
                        return True
        return False

    def _repaired(self, broken: Derivation, around: _Around) -> Derivation:
        context = self._context
        if not all([name in context.types for part in broken.operands for name in part.free]):
            context = self._context_at(around)
        proof = self._prove(context, broken) if self._prove and not is_code(broken.left) else None
        if proof is None:
            raise _Broken
        return proof

    def _context_at(self, around: _Around) -> Context:
        if not around:
            return self._context
        formula, old, outer = around
        context, instance = self._context_at(outer), self.substitution.apply_to_all(old.instance)
        context = (formula.prefix and context.up_to(instance[formula.prefix])) or context
        for meta, pattern in formula.extension:
            context = context.extend(instance[meta], instantiate(pattern, instance))
        return context
