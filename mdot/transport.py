"""Moving a derivation to another context: substitution and narrowing, by one walk for any rule."""

from collections.abc import Callable

from mdot.context import Context
from mdot.derivation import Derivation, conclude, subderivations
from mdot.names import Relabelling, Supply
from mdot.rules import Kind, Rule, instantiate
from mdot.syntax import Node

Prove = Callable[[Node, Node], Derivation | None]
"""Finds a derivation of x : T."""


class _Lost(Exception):
    """The new context does not give something that the derivation looks up."""


def is_lookup(rule: Rule) -> bool:
    """Whether the rule says no more than Var does."""
    if len(rule.premises) != 1 or rule.premises[0].kind is not Kind.LOOKUP:
        return False
    return rule.premises[0].patterns == rule.conclusion.patterns


def assumed_variables(derivation: Derivation) -> list[Node]:
    found = (d.instance[x] for d in subderivations(derivation) for x in d.rule.assumed)
    return list(dict.fromkeys(found))


def stale_lookups(context: Context, derivation: Derivation) -> int:
    """The names that the derivation looks up at a type that the context does not give them."""
    stale = assumed = 0
    for part in subderivations(derivation):
        for meta in part.rule.assumed:
            assumed |= part.instance[meta].free
        for condition in part.rule.conditions:
            if condition.kind is Kind.LOOKUP:
                name = part.instance[condition.left]
                if context.lookup(name) is not instantiate(condition.right, part.instance):
                    stale |= name.free
    return stale & ~assumed


class _Walk:
    def __init__(self, mapping: dict[Node, Node], stale: int = 0) -> None:
        self._relabelling = Relabelling(mapping)
        self._stale = stale
        self._touched = self._relabelling.domain | stale
        self._done: dict[Derivation, Derivation] = {}

    def apply(self, old: Derivation) -> Derivation:
        if not old.names & self._touched:
            return old
        new = self._done.get(old)
        if new is None:
            relabel = self._relabelling.apply
            instance = {meta: relabel(tree) for meta, tree in old.instance.items()}
            premises = tuple([self.apply(premise) for premise in old.premises])
            new = Derivation(old.rule, instance, premises, relabel(old.left), relabel(old.right))
            for condition in old.rule.conditions:
                if (
                    condition.kind is Kind.LOOKUP
                    and old.instance[condition.left].free & self._stale
                ):
                    name, type_ = instance[condition.left], instantiate(condition.right, instance)
                    new = self.mend(new, name, type_)
            self._done[old] = new
        return new

    def mend(self, derivation: Derivation, _name: Node, _type: Node) -> Derivation:
        return derivation


class _Transport(_Walk):
    def __init__(
        self,
        mapping: dict[Node, Node],
        stale: int,
        context: Context,
        prove: Callable[[Node, Node], Derivation],
    ) -> None:
        super().__init__(mapping, stale)
        self._context, self._prove = context, prove

    def mend(self, derivation: Derivation, name: Node, type_: Node) -> Derivation:
        if self._context.lookup(name) is type_:
            return derivation
        if not is_lookup(derivation.rule):
            raise _Lost
        return self._prove(name, type_)


def relabel(derivation: Derivation, mapping: dict[Node, Node]) -> Derivation:
    return _Walk(mapping).apply(derivation)


def transport(
    derivation: Derivation,
    context: Context,
    *,
    mapping: dict[Node, Node],
    stale: int,
    prove: Prove,
    supply: Supply,
) -> Derivation | None:
    """Renames by `mapping`, and proves anew what was looked up of the `stale` names."""
    proofs: dict[tuple[Node, Node], Derivation] = {}

    def graft(x: Node, type_: Node) -> Derivation:
        if (x, type_) not in proofs:
            proof = prove(x, type_)
            if proof is None:
                raise _Lost
            # The proof may land under a premise that assumes one of the same variables.
            clashes = [z for z in assumed_variables(proof) if z.free & derivation.names]
            proofs[x, type_] = relabel(proof, {z: supply.fresh() for z in clashes})
        return proofs[x, type_]

    try:
        return _Transport(mapping, stale, context, graft).apply(derivation)
    except _Lost:
        return None


def with_premise(derivation: Derivation, slot: int, premise: Derivation) -> Derivation | None:
    """The same rule over a premise that gives another term the same type, if the rule allows."""
    meta = derivation.rule.judgments[slot].left
    if not meta.former.meta or meta.former.sort not in premise.left.former.fits:
        return None
    premises = (*derivation.premises[:slot], premise, *derivation.premises[slot + 1 :])
    return conclude(derivation.rule, {**derivation.instance, meta: premise.left}, premises)


def freshened(derivation: Derivation, supply: Supply) -> Derivation:
    """The derivation with a new name for each occurrence of a binder in its term."""
    if not derivation.left.bound:
        return derivation
    for slot, premise in enumerate(derivation.premises):
        if premise.left.bound:
            derivation = with_premise(derivation, slot, freshened(premise, supply)) or derivation
    assumed = [derivation.instance[meta] for meta in derivation.rule.assumed]
    return relabel(derivation, {x: supply.fresh() for x in assumed})
