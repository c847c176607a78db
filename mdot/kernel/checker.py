"""Checks a derivation against the rules, from the root up. It instantiates and compares.

A step of a program changes few nodes of its derivation. So the checker remembers what each node
used of its context, and does not look again at one that finds the same there.
"""

from __future__ import annotations

from collections.abc import Iterable, Set
from typing import NamedTuple

from attrs import frozen

from mdot.kernel.context import Context
from mdot.kernel.derivation import Derivation
from mdot.kernel.grammar import FRESH, LOOKUP, STACK, STEPS, STORE, Grammar
from mdot.kernel.limits import deep
from mdot.kernel.rules import Formula, Rule, holds, instantiate
from mdot.kernel.scoping import Binder, Scoping, scoping
from mdot.kernel.sorts import Sort
from mdot.kernel.trees import NO_NAMES, Node, equivalent, free_in

_MOST_REMEMBERED = 100
"""More names than this for one node would make a long program quadratic."""

_Scope = dict[Node, Node | None]
"""Γ, in order. A name whose binder a rule has merely taken off is in scope with no type."""


class Rejected(Exception):
    """The derivation does not follow from the rules."""

    def __init__(self, rule: Rule, formula: Formula | None, reason: str) -> None:
        where = "" if formula is None else f", premise {rule.premises.index(formula) + 1}"
        super().__init__(f"rule {rule.name}{where}: {reason}")


@frozen(eq=False)
class Theorem:
    """The derivation's judgment holds in the context. Only `Checker.check` makes one."""

    context: Context
    derivation: Derivation


class _Use(NamedTuple):
    """All that a derivation asks of its context."""

    bindings: frozenset[tuple[Node, Node | None]]
    fresh: frozenset[Node]


_NOTHING = _Use(frozenset(), NO_NAMES)


class RuleBook(dict[Rule, tuple[Scoping, list[tuple[Node, frozenset[Sort]]]]]):
    """The rules that a derivation may use, each with its scoping and its metavariables' sorts."""

    def __init__(self, grammar: Grammar, rules: Iterable[Rule]) -> None:
        self.grammar, self._rules = grammar, frozenset(rules)

    def __missing__(self, rule: Rule) -> tuple[Scoping, list[tuple[Node, frozenset[Sort]]]]:
        relations = {formula.relation for formula in rule.formulas}
        if rule not in self._rules or relations & {STEPS, STACK, STORE, FRESH}:
            raise Rejected(rule, None, "this calculus has no such typing or subtyping rule")
        self[rule] = scoping(rule), [(m, self.grammar.within[m.sort]) for m in rule.metas]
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

    @deep
    def check(self, context: Context, derivation: Derivation) -> Theorem:
        """Raises `Rejected` unless the derivation proves its judgment in this context."""
        self._stray = dict.fromkeys(context.dangling, derivation.rule)
        self._escaped = set(context.dangling)
        scope = context.as_dict()
        if len(scope) != context.depth:
            raise Rejected(derivation.rule, None, "the context binds a name twice")
        self._check(derivation, scope)
        if unbound := self._stray.keys() - self._escaped:
            name = min(unbound, key=repr)
            raise Rejected(self._stray[name], None, f"{name} is not in scope")
        return Theorem(context, derivation)

    def _check(self, derivation: Derivation, scope: _Scope) -> _Use | None:
        """Gives None if that would not be all that the derivation depends on."""
        use = self._checked.get(derivation)
        if use is _NOTHING or (
            use is not None
            and scope.items() >= use.bindings
            and scope.keys().isdisjoint(use.fresh)
            and not (self._stray and self._stray.keys() & use.fresh)
        ):
            return use
        rule, instance = derivation.rule, derivation.instance
        (binders, unchecked), sorts = self._book[rule]
        if len(derivation.premises) != len(rule.judgments):
            raise Rejected(rule, None, f"it takes {len(rule.judgments)} derivations as premises")
        if len(instance) != len(sorts):
            raise Rejected(rule, None, f"its metavariables are {rule.metas}")
        for meta, allowed in sorts:
            tree = instance.get(meta)
            if tree is None or tree.sort not in allowed or not self._is_well_formed(tree):
                raise Rejected(rule, None, f"{meta} must be a {meta.sort} of this calculus")

        uses = [self._new_name(derivation, binder, scope) for binder in binders]
        for meta in unchecked:
            if names := instance[meta].free:
                own = [instance[binder.meta] for binder in binders if meta not in binder.outside]
                uses.append(self._in_scope(rule, names - set(own) if own else names, scope))
        for condition in rule.conditions:
            if condition.relation is LOOKUP:
                uses.append(self._lookup(derivation, condition, scope))
            elif not holds(condition, instance):
                raise Rejected(rule, condition, "the side condition is false")
        for formula, premise in zip(rule.judgments, derivation.premises, strict=True):
            wanted = formula.build(instance)
            if premise.rule.relation is not formula.relation or (
                wanted != premise.operands and not all(map(equivalent, wanted, premise.operands))
            ):
                given = premise.rule.relation.spelling.format(*premise.operands)
                reason = f"it is {formula.relation.spelling.format(*wanted)}, not {given}"
                raise Rejected(rule, formula, reason)
            if binders or formula.upto:
                uses.append(self._under(derivation, formula, premise, binders, scope))
            else:
                uses.append(self._check(premise, scope))

        use = _together(uses)
        if use is not None:
            self._checked[derivation] = use
        return use

    def _is_well_formed(self, tree: Node) -> bool:
        if tree.text:
            return not tree.former.meta
        if tree not in self._well_formed:
            grammar = self._book.grammar
            production = grammar.productions.get(tree.former)
            if production is None:
                return False
            for arg, operand in zip(tree.args, production.operands, strict=True):
                if arg.sort not in grammar.within[operand.sort] or not self._is_well_formed(arg):
                    return False
            self._well_formed.add(tree)
        return True

    def _is_taken(self, x: Node, scope: _Scope) -> bool:
        return x in scope or (x in self._stray and any(t and x in t.free for t in scope.values()))

    def _new_name(self, derivation: Derivation, binder: Binder, scope: _Scope) -> _Use | None:
        """A name that a rule binds is new: it captures nothing, and stands for nothing else."""
        rule, instance = derivation.rule, derivation.instance
        x = instance[binder.meta]
        for meta in binder.outside:
            if x in instance[meta].free:
                raise Rejected(rule, None, f"{x} is bound, but is not fresh: {meta} mentions it")
        if not binder.is_opened:
            return _NOTHING
        if self._is_taken(x, scope):
            raise Rejected(rule, None, f"{x} is bound, but is not fresh")
        for meta in binder.exposed:
            if x in instance[meta].free:
                self._escaped.add(x)
                return None
        return _Use(frozenset(), frozenset([x]))

    def _in_scope(self, rule: Rule, names: Set[Node], scope: _Scope) -> _Use | None:
        if scope.keys() >= names:
            return _Use(frozenset([(name, scope[name]) for name in names]), NO_NAMES)
        self._stray |= dict.fromkeys(names - scope.keys(), rule)
        return None

    def _lookup(self, derivation: Derivation, condition: Formula, scope: _Scope) -> _Use | None:
        name, type_ = condition.build(derivation.instance)
        given = scope.get(name)
        if given is not type_ and not (given and equivalent(given, type_)):
            reason = f"the context does not give {name} the type {type_}"
            raise Rejected(derivation.rule, condition, reason)
        return self._in_scope(derivation.rule, type_.free | name.free, scope)

    def _under(
        self,
        derivation: Derivation,
        formula: Formula,
        premise: Derivation,
        binders: tuple[Binder, ...],
        scope: _Scope,
    ) -> _Use | None:
        """Checks a premise in the context that its line of the rule gives it."""
        rule, instance = derivation.rule, derivation.instance
        if formula.upto:
            names, last = list(scope), instance[formula.upto]
            if scope.get(last) is None:
                raise Rejected(rule, formula, f"{last} is not in the context")
            scope = {name: scope[name] for name in names[: names.index(last) + 1]}
            if cut := free_in(premise.operands).intersection(names[len(scope) :]):
                raise Rejected(rule, formula, f"{min(cut, key=repr)} comes after {last}")
        added: _Scope = {
            instance[b.meta]: None for b in binders if b.is_opened and b.meta not in rule.assumed
        }
        scope |= added
        uses = []
        for meta, pattern in formula.under:
            x, type_ = instance[meta], instantiate(pattern, instance)
            if self._is_taken(x, scope):
                raise Rejected(rule, formula, f"{x} is bound, but is not fresh")
            scope[x] = added[x] = type_
            if type_.free:
                uses.append(self._in_scope(rule, type_.free, scope))
        use = _together([*uses, self._check(premise, scope)])
        for name in added:
            del scope[name]
        if use is None or formula.upto:
            return None
        return _Use(use.bindings.difference(added.items()), use.fresh) if added else use


def _together(uses: list[_Use | None]) -> _Use | None:
    total = _NOTHING
    for use in uses:
        if use is None:
            return None
        if total is _NOTHING:
            total = use
        elif use is not _NOTHING:
            total = _Use(total.bindings | use.bindings, total.fresh | use.fresh)
    return total if len(total.bindings) + len(total.fresh) <= _MOST_REMEMBERED else None
