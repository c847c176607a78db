"""Whether a derivation follows from the rules.

For each use of a rule it fills the rule in and compares, sees that the rule's new names are new and
its other names in scope, and goes on to each premise in the context that its line gives it.
"""

from __future__ import annotations

from collections.abc import Mapping

from attrs import field, frozen

from mdot.kernel.patterns import (
    FRESH,
    LOOKUP,
    STEPS,
    SYNTACTIC,
    Instance,
    Line,
    Meta,
    Relation,
    instantiate,
)
from mdot.kernel.rules import Calculus, Derivation
from mdot.kernel.scoping import assumed_names
from mdot.kernel.trees import Name, Rejected, Tree

Context = Mapping[Tree, Tree | None]
"""Γ and Σ together, oldest first. A name whose binder a rule only took off has no type."""

Tables = Mapping[Relation, Mapping[Tree, Tree]]
"""The stack and the store, each under the side condition that reads it."""


def demand(condition: object, reason: str) -> None:
    if not condition:
        raise Rejected(reason)


def names_in(context: Context) -> set[Tree]:
    """Those that it binds, and those that its types mention."""
    return {*context}.union(*[type_.free for type_ in context.values() if type_])


def escaped_from(context: Context) -> set[Tree]:
    """The names that its types mention before they are bound."""
    bound: set[Tree] = set()
    found: set[Tree] = set()
    for name, type_ in context.items():
        bound.add(name)
        found |= type_.free - bound if type_ else set()
    return found


def check(
    calculus: Calculus, context: Context, derivation: Derivation, tables: Tables | None = None
) -> None:
    """Raises `Rejected` unless the derivation proves its conclusion in this context.

    A derivation about reduction needs the `tables` of the state that it is about.
    """
    walk = _Walk(calculus, tables, escaped=escaped_from(context))
    walk.visit(context, derivation)
    for name in walk.unbound - walk.escaped:
        raise Rejected(f"{name.text} is not in scope")


@frozen
class _Walk:
    calculus: Calculus
    tables: Tables | None
    escaped: set[Tree]
    """The names that some rule, as it is written, lets out of their scope.

    Such a name is excused everywhere. That gives it no type: a lookup still needs it in Γ.
    """
    unbound: set[Name] = field(factory=set)
    """The names that were met out of scope. Each must be one that escaped."""
    made: set[Tree] = field(factory=set)
    """The names that a step has brought into being. No two may be the same."""

    def visit(self, context: Context, derivation: Derivation) -> None:
        rule, instance = derivation.rule, derivation.instance
        try:
            self._check_instance(derivation)
            self._check_names(context, derivation)
            for line in rule.conditions:
                demand(self._holds(context, line, instance), "a side condition is false")
            opened = [x.meta for x in rule.new_names if x.is_opened]
            contexts = [self._context_of(context, opened, p, derivation) for p in rule.judgments]
        except Rejected as reason:
            raise Rejected(f"rule {rule.name}: {reason}") from None
        for inner, premise in zip(contexts, derivation.premises, strict=True):
            self.visit(inner, premise)

    def _check_instance(self, derivation: Derivation) -> None:
        """That the conclusion and the premises are the rule's, for one tree for each blank."""
        rule, instance = derivation.rule, derivation.instance
        demand(rule in self.calculus.rules, "this calculus has no such rule")
        demand(instance.keys() == {*rule.metas}, "these are not its metavariables")
        for meta, tree in instance.items():
            is_admitted = self.calculus.grammar.has(tree, meta.sort)
            demand(is_admitted, f"{meta.text} must be a {meta.sort} of this calculus")
        is_its_own = derivation.conclusion == _operands(rule.conclusion, instance)
        demand(is_its_own, "this is not its conclusion")
        wanted = [(line.relation, _operands(line, instance)) for line in rule.judgments]
        given = [(p.rule.conclusion.relation, p.conclusion) for p in derivation.premises]
        demand(given == wanted, "these are not its premises")

    def _check_names(self, context: Context, derivation: Derivation) -> None:
        """That its new names are new, and that its other names are in scope."""
        rule, instance, new = derivation.rule, derivation.instance, derivation.rule.new_names
        concluded = frozenset[Name]().union(*[tree.free for tree in derivation.conclusion])
        for x in new:
            name = instance[x.meta]
            for meta in x.outside:
                demand(name not in instance[meta].free, f"{meta.text} mentions {x.meta.text}")
            if x.is_opened:
                demand(name not in names_in(context), f"{x.meta.text} is not fresh")
                self.escaped.update(concluded & {name})
                if rule.conclusion.relation == STEPS:
                    demand(self._claim(name), f"{x.meta.text} is not fresh")
        for meta in instance.keys() - {x.meta for x in new}:
            allowed = {instance[x.meta] for x in new if meta not in x.outside}
            self.unbound.update(instance[meta].free.difference(allowed, context))
        self.unbound.update(concluded.difference(context))

    def _claim(self, name: Tree) -> bool:
        """Notes that the step makes this name. False if it has made it already."""
        is_new = name not in self.made
        self.made.add(name)
        return is_new

    def _holds(self, context: Context, condition: Line, instance: Instance) -> bool:
        relation, operands = condition.relation, _operands(condition, instance)
        if relation in SYNTACTIC:
            return SYNTACTIC[relation](*operands)
        if relation == LOOKUP:
            return context.get(operands[0]) == operands[1]
        if self.tables is None:
            raise Rejected("typing cannot look at the stack or the store")
        if relation == FRESH:
            self.escaped.add(operands[0])
            return operands[0] not in names_in(context) and self._claim(operands[0])
        return self.tables[relation].get(operands[0]) == operands[1]

    def _context_of(
        self, context: Context, opened: list[Meta], premise: Line, derivation: Derivation
    ) -> Context:
        inner, instance = dict(context), derivation.instance
        if premise.prefix:
            last = instance[premise.prefix]
            demand(inner.get(last), f"{premise.prefix.text} is not in the context")
            while next(reversed(inner)) != last:
                cut, _ = inner.popitem()
                is_used = any(cut in tree.free for tree in _operands(premise, instance))
                demand(not is_used, f"a premise mentions what comes after {premise.prefix.text}")
        # A name whose binder the rule has taken off is in scope, with no type. An inner step sees
        # all of them, so that it makes none of them again.
        if premise.relation.has_context:
            # Those that the rule adds to Γ are in scope only where it does so.
            opened = [x for x in opened if x not in assumed_names(derivation.rule)]
        elif premise.relation != STEPS:
            # In `good λ(x: T) t`, x is still bound, and the rule for `good` may open it itself.
            trees = _operands(premise, instance)
            opened = [x for x in opened if any(instance[x] in tree.free for tree in trees)]
        inner |= {instance[x]: None for x in opened}
        for x, pattern in premise.extension:
            demand(instance[x] not in names_in(inner), f"{x.text} is not fresh")
            inner[instance[x]] = type_ = instantiate(pattern, instance)
            self.unbound.update(type_.free.difference(inner))
        return inner


def _operands(line: Line, instance: Instance) -> tuple[Tree, ...]:
    return tuple([instantiate(pattern, instance) for pattern in line.operands])
