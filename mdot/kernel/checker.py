"""Checks a derivation against the rules, from the root up. It instantiates and compares.

A step of a program changes few nodes of its derivation. So the checker remembers what each node
used of its context, and does not look again at one that finds the same there.
"""

from __future__ import annotations

from collections.abc import Iterable, Set
from itertools import islice
from typing import Any

from attrs import define, frozen

from mdot.kernel.context import Context
from mdot.kernel.derivation import Derivation
from mdot.kernel.grammar import FRESH, LOOKUP, STACK, STEPS, STORE, Grammar
from mdot.kernel.instances import InstanceTest, Rejected, instance_test
from mdot.kernel.limits import deep, has_room
from mdot.kernel.rules import Formula, Rule, instantiate
from mdot.kernel.scoping import Binder, scoping
from mdot.kernel.trees import Node, equivalent, free_in

__all__ = ["Checker", "Rejected", "RuleBook", "Theorem"]

_MOST_REMEMBERED = 100
"""More names than this for one node would make a long program quadratic."""
_MOST_NODES = 40_000

_Scope = dict[Node, Any]
"""Γ, in order. A name whose binder a rule has merely taken off is in scope with None for a type."""


@define(eq=False, on_setattr=None)
class Theorem:
    """The derivation's judgment holds in the context. Only `Checker.check` makes one."""

    context: Context
    derivation: Derivation


_Bindings = frozenset[tuple[Node | None, Node | None]]
_Use = tuple[_Bindings, tuple[Node, ...]]
"""All that a derivation asks of its context: to have these bindings, and to lack these names."""

_NO_BINDINGS: _Bindings = frozenset()
_UNREPEATABLE: _Bindings = frozenset([(None, None)])
"""No context has this, so a derivation that depends on more than a `_Use` is checked every time."""
_TOO_MUCH: _Use = (_UNREPEATABLE, ())
_NOT_OPENED: _Scope = {}


@frozen
class _Page:
    """What there is to check of each use of one rule."""

    test: InstanceTest
    opened: list[Binder]
    """The names whose binders it takes off."""
    unchecked: list[tuple[Node, list[Node]]]
    """The metavariables that no premise shows to be in scope, each with the binders over it."""
    lookups: list[Formula]


class RuleBook(dict[Rule, _Page]):
    """The rules that a derivation may use."""

    def __init__(self, grammar: Grammar, rules: Iterable[Rule]) -> None:
        self.grammar, self._rules = grammar, frozenset(rules)

    def __missing__(self, rule: Rule) -> _Page:
        relations = {formula.relation for formula in rule.formulas}
        if rule not in self._rules or relations & {STEPS, STACK, STORE, FRESH}:
            raise Rejected(rule, None, "this calculus has no such typing or subtyping rule")
        binders, unchecked = scoping(rule)
        self[rule] = _Page(
            instance_test(self.grammar, rule),
            [binder for binder in binders if binder.is_opened],
            [(m, [b.meta for b in binders if m not in b.outside]) for m in unchecked],
            [condition for condition in rule.conditions if condition.relation is LOOKUP],
        )
        return self[rule]


class Checker:
    """It remembers derivations, so use one for each program."""

    def __init__(self, book: RuleBook) -> None:
        self._book = book
        self._checked: dict[Derivation, _Use] = {}
        self._well_formed: set[Node] = set()
        self._stray: dict[Node, Rule] = {}
        """The names that were met out of scope in this check."""
        self._escaped: set[Node] = set()
        """Those that a rule, as it is written, lets out of their scope."""

    def check(self, context: Context, derivation: Derivation) -> Theorem:
        """Raises `Rejected` unless the derivation proves its judgment in this context."""
        if context.dangling or self._stray or self._escaped:
            self._stray = dict.fromkeys(context.dangling, derivation.rule)
            self._escaped = set(context.dangling)
        scope = context.types.as_dict()
        if len(scope) != context.depth:
            raise Rejected(derivation.rule, None, "the context binds a name twice")
        if has_room():
            self._check(derivation, scope)
        else:
            deep(self._check)(derivation, scope)
        if self._stray and (unbound := self._stray.keys() - self._escaped):
            name = min(unbound, key=repr)
            raise Rejected(self._stray[name], None, f"{name} is not in scope")
        return Theorem(context, derivation)

    def _check(self, derivation: Derivation, scope: _Scope) -> _Use:
        use = self._checked.get(derivation)
        if use is not None:
            bindings, fresh = use
            if (
                (not bindings or scope.items() >= bindings)
                and (not fresh or scope.keys().isdisjoint(fresh))
                and (not self._stray or self._stray.keys().isdisjoint(fresh))
            ):
                return use
        rule, instance = derivation.rule, derivation.instance
        page = self._book[rule]
        if use is None:
            page.test(derivation, self._well_formed)

        # A name whose binder the rule takes off, without giving it a type, is `opened`.
        bindings, fresh, opened = _NO_BINDINGS, (), _NOT_OPENED
        for meta, _, exposed, _ in page.opened:
            x = instance[meta]
            if self._is_taken(x, scope):
                raise Rejected(rule, None, f"{x} is bound, but is not fresh")
            fresh += (x,)
            if meta not in rule.assumed:
                opened = {**opened, x: None}
            for other in exposed:
                if x in instance[other].free:
                    self._escaped.add(x)
                    bindings = _UNREPEATABLE
        for meta, binders in page.unchecked:
            if names := instance[meta].free:
                for binder in binders:
                    names -= {instance[binder]}
                bindings |= self._in_scope(rule, names, scope)
        for condition in page.lookups:
            bindings |= self._lookup(derivation, condition, scope)

        slot = 0
        for formula in rule.judgments:
            if opened or formula.under or formula.upto:
                needed, new = self._under(derivation, slot, opened, scope)
            else:
                needed, new = self._check(derivation.premises[slot], scope)
            if not needed <= bindings:
                bindings = needed if bindings <= needed else bindings | needed
            fresh += new
            slot += 1  # noqa: SIM113 - `enumerate` costs more than most rules' premises do

        use = bindings, fresh
        if len(bindings) + len(fresh) > _MOST_REMEMBERED or bindings >= _UNREPEATABLE:
            use = _shortened(bindings, fresh)
        if len(self._checked) > _MOST_NODES:
            self._checked.clear()
        self._checked[derivation] = use
        return use

    def _is_taken(self, x: Node, scope: _Scope) -> bool:
        return x in scope or (x in self._stray and _is_mentioned(x, scope))

    def _in_scope(self, rule: Rule, names: Set[Node], scope: _Scope) -> _Bindings:
        bindings = []
        for name in names:
            if name not in scope:
                self._stray |= dict.fromkeys(names - scope.keys(), rule)
                return _UNREPEATABLE
            bindings.append((name, scope[name]))
        return frozenset(bindings)

    def _lookup(self, derivation: Derivation, condition: Formula, scope: _Scope) -> _Bindings:
        name, type_ = condition.build(derivation.instance)
        given = scope.get(name)
        if given is not type_ and not (given and equivalent(given, type_)):
            reason = f"the context does not give {name} the type {type_}"
            raise Rejected(derivation.rule, condition, reason)
        return self._in_scope(derivation.rule, type_.free | name.free, scope)

    def _under(self, derivation: Derivation, slot: int, opened: _Scope, scope: _Scope) -> _Use:
        """Checks a premise in the context that its line of the rule gives it."""
        rule, instance, bindings = derivation.rule, derivation.instance, _NO_BINDINGS
        formula, premise = rule.judgments[slot], derivation.premises[slot]
        if formula.upto:
            scope, bindings = _cut(derivation, formula, premise, scope), _UNREPEATABLE
        added = opened.copy()
        scope |= added
        for meta, pattern in formula.under:
            x, type_ = instance[meta], instance.get(pattern) or instantiate(pattern, instance)
            if self._is_taken(x, scope):
                raise Rejected(rule, formula, f"{x} is bound, but is not fresh")
            scope[x] = added[x] = type_
            if type_.free:
                bindings |= self._in_scope(rule, type_.free, scope)
        needed, fresh = self._check(premise, scope)
        for name in added:
            del scope[name]
        if not bindings <= needed:
            needed |= bindings
        own = added.items()
        return needed if needed.isdisjoint(own) else needed.difference(own), fresh


def _shortened(bindings: _Bindings, fresh: tuple[Node, ...]) -> _Use:
    distinct = tuple(set(fresh))
    is_small = len(bindings) + len(distinct) <= _MOST_REMEMBERED and not bindings >= _UNREPEATABLE
    return (bindings, distinct) if is_small else _TOO_MUCH


def _is_mentioned(x: Node, scope: _Scope) -> bool:
    return any(type_ and x in type_.free for type_ in scope.values())


def _cut(derivation: Derivation, formula: Formula, premise: Derivation, scope: _Scope) -> _Scope:
    """Γ up to the variable at which the formula cuts it off."""
    assert formula.upto
    names, last = list(scope), derivation.instance[formula.upto]
    if scope.get(last) is None:
        raise Rejected(derivation.rule, formula, f"{last} is not in the context")
    length = names.index(last) + 1
    if later := free_in(premise.operands).intersection(names[length:]):
        raise Rejected(derivation.rule, formula, f"{min(later, key=repr)} comes after {last}")
    return dict(islice(scope.items(), length))
