"""Checks a derivation against the rules, from the root up. It instantiates and compares.

A step of a program changes few nodes of its derivation. So the checker notes on each node what it
used of its context, and does not look again at one that finds the same there.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache

from mdot.calculi.calculus import Calculus
from mdot.compiled.check_state import CheckState
from mdot.compiled.instances import Mismatch
from mdot.compiled.rule_checks import Check, check
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation
from mdot.syntax.grammar import FRESH, STACK, STEPS, STORE, Grammar
from mdot.syntax.limits import deep, has_room
from mdot.syntax.rules import Rule


class RuleSet(dict[Rule, Check]):
    """The rules that a derivation may use."""

    def __init__(self, grammar: Grammar, rules: Iterable[Rule]) -> None:
        self.grammar, self._rules, self._cache_tag = grammar, frozenset(rules), object()

    def __missing__(self, rule: Rule) -> Check:
        relations = {formula.relation for formula in rule.formulas}
        if rule not in self._rules or relations & {STEPS, STACK, STORE, FRESH}:
            raise Mismatch(rule, None, "this calculus has no such typing or subtyping rule")
        self[rule] = check(self, self._cache_tag, self.grammar, rule)
        return self[rule]


class Checker:
    def __init__(self, rule_set: RuleSet) -> None:
        self._rule_set, self._state = rule_set, CheckState()

    def check(self, context: Context, derivation: Derivation) -> None:
        """Raises `Mismatch` unless the derivation proves its judgment in this context."""
        state, scope = self._state, context.types.as_dict()
        if context.dangling or state.stray or state.escaped:
            state.stray = dict.fromkeys(context.dangling, derivation.rule)
            state.escaped = set(context.dangling)
        if len(scope) != context.depth:
            raise Mismatch(derivation.rule, None, "the context binds a name twice")
        check = self._rule_set[derivation.rule]
        (check if has_room() else deep(check))(derivation, scope, state)
        if state.stray and (unbound := state.stray.keys() - state.escaped):
            name = min(unbound, key=repr)
            raise Mismatch(state.stray[name], None, f"{name} is not in scope")


@lru_cache(maxsize=32)
def rule_set_of(calculus: Calculus) -> RuleSet:
    return RuleSet(calculus.grammar, calculus.rules.values())
