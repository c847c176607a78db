"""The trusted core: checks a derivation against the rules. It instantiates and compares.

With `syntax`, `rules`, `context` and `table` beneath it, this is all that a typing rests on.

A derivation is checked from its leaves down, and what it needs of its context is kept. A step of
a program changes few nodes of its derivation, so only those are checked again.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from attrs import frozen

from mdot.context import Context
from mdot.derivation import Derivation
from mdot.limits import deep
from mdot.rules import JUDGMENTS, Formula, Kind, Rule, holds, instantiate
from mdot.syntax import Node, names_in


class Rejected(Exception):
    """The derivation does not follow from the rules."""

    def __init__(self, rule: Rule, formula: Formula | None, reason: str) -> None:
        where = ""
        if formula is rule.conclusion:
            where = ", conclusion"
        elif formula is not None:
            where = f", premise {rule.premises.index(formula) + 1}"
        super().__init__(f"rule {rule.name}{where}: {reason}")


@frozen(eq=False)
class Theorem:
    """Γ,Σ ⊢ left : right, or Γ,Σ ⊢ left <: right. Only `Kernel.check` makes one."""

    context: Context
    derivation: Derivation


class _Needs(NamedTuple):
    """What a context must be like for a derivation to hold in it."""

    lookups: int
    """It must have these bindings: a bit for each entry of `Kernel._lookups`."""
    fresh: int
    """It must not mention these variables, because premises add them to it."""
    scope: int
    """These names must be in it, unless a premise adds them."""


class _Lookup(NamedTuple):
    name: Node
    type: Node
    rule: Rule
    premise: Formula


class Kernel:
    """Checks derivations against one set of rules. It remembers them: use one for each program."""

    def __init__(self, rules: Iterable[Rule]) -> None:
        self._rules = frozenset(rule for rule in rules if rule.conclusion.kind in JUDGMENTS)
        self._checked: dict[Derivation, _Needs] = {}
        self._lookups: list[_Lookup] = []
        self._lookup_bits: dict[tuple[Node, Node], int] = {}

    @deep
    def check(self, context: Context, derivation: Derivation) -> Theorem:
        """Raises `Rejected` unless the derivation proves its claim in this context."""
        lookups, fresh, scope = self._checked.get(derivation) or self._needs(derivation)
        while lookups:
            index = lookups.bit_length() - 1
            lookups ^= 1 << index
            name, type_, rule, premise = self._lookups[index]
            if context.lookup(name) is not type_:
                raise Rejected(rule, premise, f"the context does not give {name} the type {type_}")
        if clash := fresh & context.mentioned:
            raise Rejected(derivation.rule, None, f"{_spell(clash)} is bound, but is not fresh")
        # A rule may let its own variable escape; that is for the properties to find.
        if unbound := scope & ~(context.mentioned | fresh):
            raise Rejected(derivation.rule, None, f"{_spell(unbound)} is not in scope")
        return Theorem(context, derivation)

    def _needs(self, derivation: Derivation) -> _Needs:
        rule, instance = derivation.rule, derivation.instance
        self._check_shape(derivation)
        self._compare(derivation, rule.conclusion, derivation)

        lookups = fresh = scope = 0
        for formula, premise in zip(rule.judgments, derivation.premises, strict=False):
            self._compare(derivation, formula, premise)
            needs = self._checked.get(premise) or self._needs(premise)
            if formula.under:
                needs = self._discharge(derivation, formula, needs)
            lookups = lookups | needs.lookups if lookups else needs.lookups
            fresh = fresh | needs.fresh if fresh else needs.fresh
            scope = scope | needs.scope if scope else needs.scope
        for meta in rule.type_binders:
            scope &= ~instance[meta].free
        scope |= derivation.left.free | derivation.right.free

        for formula in rule.conditions:
            if formula.kind is Kind.LOOKUP:
                name, type_ = instance[formula.left], instantiate(formula.right, instance)
                lookups |= self._require(_Lookup(name, type_, rule, formula))
            elif not holds(formula, instance):
                raise Rejected(rule, formula, "the side condition is false")

        self._checked[derivation] = needs = _Needs(lookups, fresh, scope)
        return needs

    def _check_shape(self, derivation: Derivation) -> None:
        rule = derivation.rule
        if rule not in self._rules:
            raise Rejected(rule, None, "this calculus has no such typing or subtyping rule")
        if len(derivation.premises) != len(rule.judgments):
            raise Rejected(rule, None, f"it takes {len(rule.judgments)} derivations as premises")
        if len(derivation.instance) != len(rule.metas):
            raise Rejected(rule, None, f"its metavariables are {rule.metas}")
        for meta in rule.metas:
            tree = derivation.instance.get(meta)
            if tree is None or tree.former.meta or meta.former.sort not in tree.former.fits:
                raise Rejected(rule, None, f"{meta} must be a {meta.former.sort}")

    @staticmethod
    def _compare(derivation: Derivation, formula: Formula, claim: Derivation) -> None:
        """This line of the rule, instantiated, is what `claim` claims."""
        instance = derivation.instance
        left = instance.get(formula.left) or instantiate(formula.left, instance)
        right = instance.get(formula.right) or instantiate(formula.right, instance)
        kind = claim.rule.conclusion.kind
        if left is not claim.left or right is not claim.right or kind is not formula.kind:
            wanted, given = f"{left} {formula.kind} {right}", f"{claim.left} {kind} {claim.right}"
            raise Rejected(derivation.rule, formula, f"it is {wanted}, not {given}")

    def _discharge(self, derivation: Derivation, formula: Formula, needs: _Needs) -> _Needs:
        """From what a premise needs of Γ, x: T to what it needs of Γ."""
        lookups, fresh, scope = needs
        for meta, pattern in reversed(formula.under):
            x, type_ = derivation.instance[meta], instantiate(pattern, derivation.instance)
            if clash := fresh & (x.free | type_.free):
                reason = f"{_spell(clash)} is bound again, but is not fresh"
                raise Rejected(derivation.rule, formula, reason)
            # A lookup of x at another type stays, and fails: x is fresh for every outer context.
            lookups &= ~self._lookup_bits.get((x, type_), 0)
            fresh |= x.free
            scope |= type_.free
        return _Needs(lookups, fresh, scope)

    def _require(self, lookup: _Lookup) -> int:
        key = lookup.name, lookup.type
        if key not in self._lookup_bits:
            self._lookup_bits[key] = 1 << len(self._lookups)
            self._lookups.append(lookup)
        return self._lookup_bits[key]


def _spell(names: int) -> str:
    return min(name.text for name in names_in(names))
