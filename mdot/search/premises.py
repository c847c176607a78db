"""Applying any rule: meets its premises in a planned order, and backtracks."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import partial

from mdot import syntax
from mdot.calculus import Calculus
from mdot.context import Context
from mdot.derivation import Derivation, conclude
from mdot.matching import Opener, match
from mdot.names import Supply
from mdot.planning import Mode, Move, plan
from mdot.rules import Formula, Instance, Kind, Rule, holds, instantiate
from mdot.search import probes
from mdot.search.strategy import is_open, strategy_of
from mdot.search.tabling import Tabling, Types
from mdot.syntax import BOTTOM_TYPE, TOP_TYPE, Node, Sort

Option = tuple[Instance, Derivation | None]
"""One way to make a move: the instance after it, and the derivation if the premise needs one."""


class RuleSolver(Tabling, ABC):
    def __init__(self, calculus: Calculus, supply: Supply) -> None:
        super().__init__()
        self.strategy = strategy_of(calculus)
        self.supply = supply
        self._openers: dict[Rule, Opener] = {}

    @abstractmethod
    def subtype(self, context: Context, left: Node, right: Node) -> Derivation | None:
        """Γ ⊢ left <: right."""

    @abstractmethod
    def above(self, context: Context, type_: Node) -> Types:
        """The type, and those that steps up lead to."""

    @abstractmethod
    def below(self, context: Context, type_: Node) -> Types:
        """The type, and those that steps down lead to."""

    @abstractmethod
    def has(self, context: Context, x: Node, type_: Node) -> Derivation | None:
        """Γ ⊢ x : type."""

    @abstractmethod
    def check(self, context: Context, term: Node, type_: Node) -> Derivation | None:
        """Γ ⊢ term : type."""

    @abstractmethod
    def typings(self, context: Context, rule: Rule, premise: Formula, known: Instance) -> Types:
        """Types of the premise's term that are worth matching against the premise."""

    def opener(self, rule: Rule) -> Opener:
        return self._openers.get(rule) or self._openers.setdefault(
            rule, partial(_open, self.strategy.sealed[rule], self.supply)
        )

    def solve(
        self,
        context: Context,
        rule: Rule,
        instance: Instance,
        *,
        first: bool = False,
        given: dict[int, Derivation] | None = None,
    ) -> list[Derivation]:
        """The derivations that end in this rule and extend this instance, or only the first."""
        self.spend()
        moves = plan(rule, frozenset(instance))
        if given:
            moves = tuple([move for move in moves if move.slot not in given])
        return self._advance(context, rule, moves, instance, dict(given or ()), first)

    def _advance(
        self,
        context: Context,
        rule: Rule,
        moves: tuple[Move, ...],
        known: Instance,
        proofs: dict[int, Derivation],
        first: bool,
    ) -> list[Derivation]:
        if not moves:
            premises = tuple([proofs[slot] for slot in range(len(proofs))]) if proofs else ()
            derivation = conclude(rule, known, premises)
            return [] if rule.type_binders and self.leaks(context, derivation) else [derivation]
        found, move = [], moves[0]
        for extended, proof in self.options(context, rule, move, known):
            if proof:
                proofs[move.slot] = proof
            found += self._advance(context, rule, moves[1:], extended, proofs, first)
            # Typing the body of a let again for each type of its variable would be exponential.
            if found and (first or (rule.assumed and not move.formula.under)):
                break
        return found

    def options(self, context: Context, rule: Rule, move: Move, known: Instance) -> list[Option]:
        formula = move.formula
        if move.mode is Mode.GUESS:
            meta = move.unknown[0]
            return [({**known, meta: t}, None) for t in self._guesses(context, rule, meta, known)]
        if move.slot < 0:
            return [(found, None) for found in self.side_condition(context, rule, formula, known)]
        for meta, pattern in formula.under:
            if known[meta].free & context.mentioned:
                self.doubts += 1
                return []
            context = context.extend(known[meta], instantiate(pattern, known))
        if move.mode is Mode.TEST:
            proof = self._test(context, formula, known)
            return [(known, proof)] if proof else []
        return self._unknown_side(context, rule, move, known)

    def side_condition(
        self, context: Context, rule: Rule, formula: Formula, known: Instance
    ) -> list[Instance]:
        if formula.kind is Kind.LOOKUP:
            pattern, type_ = formula.right, context.lookup(known[formula.left])
            trees = [type_] if type_ else []
        elif formula.kind is Kind.DEFINES:
            pattern, trees = formula.left, syntax.conjuncts(instantiate(formula.right, known))
        else:
            return [known] if holds(formula, known) else []
        opener = self.opener(rule)
        return [found for tree in trees if (found := match(pattern, tree, known, opener))]

    def _test(self, context: Context, formula: Formula, known: Instance) -> Derivation | None:
        is_operand = formula.left.former.sort is Sort.VARIABLE
        decide = (
            self.subtype if formula.kind is Kind.SUBTYPE else self.has if is_operand else self.check
        )
        return decide(context, instantiate(formula.left, known), instantiate(formula.right, known))

    def _unknown_side(
        self, context: Context, rule: Rule, move: Move, known: Instance
    ) -> list[Option]:
        formula, opener = move.formula, self.opener(rule)
        pattern = formula.right if move.mode is Mode.FORWARD else formula.left
        if formula.kind is Kind.HAS_TYPE:
            types = self.typings(context, rule, formula, known)
        elif move.mode is Mode.FORWARD:
            types = self.above(context, instantiate(formula.left, known))
        else:
            types = self.below(context, instantiate(formula.right, known))

        options: list[Option] = []
        for type_, proof in types.items():
            if found := match(pattern, type_, known, opener):
                self.spend()
                options.append((found, proof or self._test(context, formula, found)))
        if rule in self.strategy.changed or BOTTOM_TYPE in types or not options:
            for found in self._probes(rule, move, pattern, types, known):
                if instantiate(pattern, found) not in types:
                    options.append((found, self._test(context, formula, found)))
        return [option for option in options if option[1]]

    def _probes(
        self, rule: Rule, move: Move, pattern: Node, types: Types, known: Instance
    ) -> list[Instance]:
        formula, opener = move.formula, self.opener(rule)

        def extreme(least: bool) -> Instance | None:
            return probes.extreme(pattern, known, least, self.supply.fresh())

        found = [extreme(True)] if BOTTOM_TYPE in types and not pattern.former.meta else []
        if rule not in self.strategy.changed:
            # An added type, such as a union, may lie below the pattern in no one least way.
            found += [extreme(False)] if any(type_.former.notation for type_ in types) else []
        elif not is_open(pattern):
            found += [probes.loosely(pattern, type_, known, opener) for type_ in types]
            if pattern.former is syntax.AND:
                found += probes.assembled(pattern, types, known, opener)
            others = {m for other in rule.judgments if other is not formula for m in other.metas}
            # The widest type is the one that another premise is likeliest to agree with.
            if types and others.intersection(move.unknown):
                found.append(extreme(False))
            self.doubts += formula.kind is Kind.SUBTYPE
        elif formula.kind is Kind.SUBTYPE or formula.left.former.sort is Sort.VARIABLE:
            found += [match(pattern, guess, known, opener) for guess in self._some_types(known)]
        return [instance for instance in found if instance]

    def _some_types(self, known: Instance) -> list[Node]:
        self.doubts += 1
        # A sealed binder leaves its body with a loose `_1`, which is no type to guess.
        loose = sum({tree.free for tree in known.values() if tree.text.startswith("_")})
        at_hand = (t for t in known.values() if t.former.sort is Sort.TYPE and not t.free & loose)
        return list(dict.fromkeys((BOTTOM_TYPE, *at_hand, TOP_TYPE)))

    def _guesses(self, context: Context, rule: Rule, meta: Node, known: Instance) -> list[Node]:
        self.spend()
        sort = meta.former.sort
        if meta in rule.binders:
            return [self.supply.fresh()]
        if sort is Sort.VARIABLE or sort is Sort.LOCATION:
            kind = syntax.VARIABLE if sort is Sort.VARIABLE else syntax.LOCATION
            return context.names(kind)[::-1]
        if sort is Sort.TYPE:
            return self._some_types(known)
        self.doubts += 1
        return list(probes.LABELS.get(sort, ()))

    @staticmethod
    def leaks(context: Context, derivation: Derivation) -> bool:
        """Whether a name that was made up to open a μ or ∀ is left free in the conclusion."""
        stray = (derivation.left.free | derivation.right.free) & ~context.mentioned
        return any(derivation.instance[meta].free & stray for meta in derivation.rule.type_binders)


def _open(sealed: frozenset[Node], supply: Supply, meta: Node, binder: Node) -> Node:
    keeps_name = meta in sealed or binder.former.sort is not Sort.TYPE
    return binder.args[0] if keeps_name else supply.fresh()
