"""Checks a derivation against the rules, from the root up. It instantiates and compares.

A step of a program changes few nodes of its derivation. So the checker notes on each node what it
used of its context, and does not look again at one that finds the same there.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache

from mdot.calculi.calculus import Calculus
from mdot.compiled.check_state import Ledger
from mdot.compiled.instances import Mismatch
from mdot.compiled.rule_checks import Page, page
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation
from mdot.syntax.grammar import FRESH, STACK, STEPS, STORE, Grammar
from mdot.syntax.limits import deep, has_room
from mdot.syntax.rules import Rule


class RuleBook(dict[Rule, Page]):
    """The rules that a derivation may use."""

    def __init__(self, grammar: Grammar, rules: Iterable[Rule]) -> None:
        self.grammar, self._rules, self._seal = grammar, frozenset(rules), object()

    def __missing__(self, rule: Rule) -> Page:
        relations = {formula.relation for formula in rule.formulas}
        if rule not in self._rules or relations & {STEPS, STACK, STORE, FRESH}:
            raise Mismatch(rule, None, "this calculus has no such typing or subtyping rule")
        self[rule] = page(self, self._seal, self.grammar, rule)
        return self[rule]


class Checker:
    def __init__(self, book: RuleBook) -> None:
        self._book, self._ledger = book, Ledger()

    def check(self, context: Context, derivation: Derivation) -> None:
        """Raises `Rejected` unless the derivation proves its judgment in this context."""
        ledger, scope = self._ledger, context.types.as_dict()
        if context.dangling or ledger.stray or ledger.escaped:
            ledger.stray = dict.fromkeys(context.dangling, derivation.rule)
            ledger.escaped = set(context.dangling)
        if len(scope) != context.depth:
            raise Mismatch(derivation.rule, None, "the context binds a name twice")
        check = self._book[derivation.rule]
        (check if has_room() else deep(check))(derivation, scope, ledger)
        if ledger.stray and (unbound := ledger.stray.keys() - ledger.escaped):
            name = min(unbound, key=repr)
            raise Mismatch(ledger.stray[name], None, f"{name} is not in scope")


@lru_cache(maxsize=32)
def book_of(calculus: Calculus) -> RuleBook:
    return RuleBook(calculus.grammar, calculus.rules.values())
