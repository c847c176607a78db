"""All that there is to check of one use of a rule, written out as a Python function.

After the instance test, a check sees that the rule's new names are new and its others in scope, and
checks each premise in the context that its line gives it. It returns what all that used of Γ.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from itertools import islice

from mdot.compiled import check_state
from mdot.compiled.check_state import CheckState, Scope, Use
from mdot.compiled.instances import Mismatch, write_instance_test
from mdot.syntax.codegen import Code, tuple_of
from mdot.syntax.derivation import Derivation
from mdot.syntax.grammar import LOOKUP, Grammar
from mdot.syntax.rules import BUILDING, Formula, Rule, built
from mdot.syntax.scoping import binders_of
from mdot.syntax.sorts import LABELS
from mdot.syntax.trees import Node, equivalent, free_in

Check = Callable[[Derivation, Scope, CheckState], Use]
"""Raises `Rejected`."""

_IF_IT_WAS_CHECKED = """\
if (use := derivation.checked) is not None:
    bindings, fresh, by = use
    if by is CACHE_TAG and (not bindings or scope.items() >= bindings) and (
        not fresh
        or (scope.keys().isdisjoint(fresh)
            and (not state.stray or state.stray.keys().isdisjoint(fresh)))
    ): return use""".splitlines()


def check(rule_set: Mapping[Rule, Check], cache_tag: object, grammar: Grammar, rule: Rule) -> Check:
    code = _CheckCode(grammar, rule, rule_set=rule_set, CACHE_TAG=cache_tag)
    code.check_names()
    for condition in rule.conditions:
        if condition.relation is LOOKUP:
            code.look_up(condition)
    for slot, formula in enumerate(rule.judgments):
        code.check_premise(f"p{slot}", formula)
    code.remember()
    compiled: Check = code.function("derivation, scope, state", "use")
    return compiled


class _CheckCode(Code):
    """It gathers the two halves of its `Use` in `bindings` and `fresh`."""

    def __init__(self, grammar: Grammar, rule: Rule, **helpers: object) -> None:
        super().__init__(**BUILDING, **helpers, rule=rule, NONE=check_state.NO_BINDINGS)
        self.add(*_IF_IT_WAS_CHECKED)
        self._rule, self._trees = rule, write_instance_test(self, grammar, rule)
        self._fresh: list[str] = []
        self._opened: list[Node] = []
        """The names whose binders the rule takes off."""
        self._needs_nothing_yet = True
        self.add("bindings = NONE")

    def _need(self, bindings: str) -> None:
        if self._needs_nothing_yet:
            self.add(f"bindings = {bindings}")
        else:
            needed = self.let(bindings)
            joined = f"{needed} if bindings <= {needed} else bindings | {needed}"
            self.add(f"if not {needed} <= bindings: bindings = {joined}")
        self._needs_nothing_yet = False

    def _need_in_scope(self, tree: str, bound: list[str]) -> None:
        self.enter(f"if {tree}.free")
        names = f"{tree}.free - {{{', '.join(bound)}}}" if bound else f"{tree}.free"
        self._need(f"state.in_scope(rule, {names}, scope)")
        self.depth -= 1

    def _require_new(self, x: str, scope: str, formula: Formula | None) -> None:
        is_taken = f"{x} in {scope} or (state.stray and state.is_dangling({x}, {scope}))"
        self.add(f"if {is_taken}: raise {self.name(partial(_taken, self._rule, formula))}({x})")

    def check_names(self) -> None:
        binders, trees = binders_of(self._rule), self._trees
        for binder in (binder for binder in binders if binder.is_opened):
            x = trees[binder.meta]
            self._require_new(x, "scope", None)
            self._fresh.append(tuple_of([x]))
            self._opened.append(binder.meta)
            for other in binder.exposed:
                self.enter(f"if {x} in {trees[other]}.free")
                self._need(f"state.escape({x})")
                self.depth -= 1
        for meta in _unchecked(self._rule):
            self._need_in_scope(
                trees[meta], [trees[b.meta] for b in binders if meta not in b.outside]
            )

    def look_up(self, condition: Formula) -> None:
        name, type_ = [built(operand, self, self._trees) for operand in condition.operands]
        given = self.let(f"scope.get({name})")
        compare = self.name(partial(_compare, self._rule, condition))
        self.add(f"if {given} is not {type_}: {compare}({name}, {type_}, {given})")
        self._need(f"frozenset([({name}, {given})])")
        self._need_in_scope(type_, [])

    def check_premise(self, premise: str, formula: Formula) -> None:
        typed = self._rule.assumed if formula.relation.has_context else ()
        untyped = [self._trees[meta] for meta in self._opened if meta not in typed]
        scope, added = "scope", [(x, "None") for x in untyped]
        if formula.prefix:
            scope = self.let(
                f"{self.name(_cut)}(derivation, {self.name(formula)}, {premise}, scope)"
            )
            self._need(self.name(check_state.UNREPEATABLE))
        for x in untyped:
            is_mentioned = f"{x} in {self.name(free_in)}({premise}.operands)"
            self.add(f"if {formula.relation.has_context or is_mentioned}: {scope}[{x}] = None")
        types_need = []
        for meta, pattern in formula.extension:
            x, type_ = self._trees[meta], built(pattern, self, self._trees)
            self._require_new(x, scope, formula)
            self.add(f"{scope}[{x}] = {type_}")
            added.append((x, type_))
            in_scope = f"state.in_scope(rule, {type_}.free, {scope})"
            types_need.append(self.let(f"{type_}.free and {in_scope}"))
        self.add(
            f"needed, {premise}_fresh, _ = rule_set[{premise}.rule]({premise}, {scope}, state)"
        )
        self._fresh.append(f"{premise}_fresh")
        self.add(*[f"if not {more} <= needed: needed |= {more}" for more in types_need])
        for x, type_ in added:
            self.add(f"if ({x}, {scope}.pop({x}, None)) in needed: needed -= {{({x}, {type_})}}")
        self._need("needed")

    def remember(self) -> None:
        self.add(f"fresh = {' + '.join(self._fresh) or '()'}")
        if len(self._fresh) > 1:
            is_long = f"len(bindings) + len(fresh) > {check_state.MOST_NAMES}"
            shortened = self.name(check_state.shortened)
            self.add(f"if {is_long}: bindings, fresh = {shortened}(bindings, fresh)")
        self.add("derivation.checked = use = bindings, fresh, CACHE_TAG")


def _unchecked(rule: Rule) -> list[Node]:
    """The metavariables whose names no premise has shown to be in scope."""
    shown = {binder.meta for binder in binders_of(rule)}
    lines = [*rule.judgments, *(line for line in rule.conditions if line.relation is LOOKUP)]
    parts = [operand for line in lines for operand in line.operands]
    for part in parts:
        # What a substitution puts in may vanish from the result.
        kept = [part.args[at] for at, _ in part.former.subjects]
        parts += kept[-1:] if part.former.is_substitution else kept
    return [meta for meta in rule.metas if meta not in {*shown, *parts} and meta.sort not in LABELS]


def _taken(rule: Rule, formula: Formula | None, x: Node) -> Mismatch:
    return Mismatch(rule, formula, f"{x} is bound, but is not fresh")


def _compare(rule: Rule, lookup: Formula, name: Node, type_: Node, given: Node | None) -> None:
    if not (given and equivalent(given, type_)):
        raise Mismatch(rule, lookup, f"the context does not give {name} the type {type_}")


def _cut(derivation: Derivation, formula: Formula, premise: Derivation, scope: Scope) -> Scope:
    """Γ up to the variable at which the formula cuts it off."""
    assert formula.prefix
    names, last = list(scope), derivation.instance[formula.prefix]
    if scope.get(last) is None:
        raise Mismatch(derivation.rule, formula, f"{last} is not in the context")
    length = names.index(last) + 1
    if later := free_in(premise.operands).intersection(names[length:]):
        raise Mismatch(derivation.rule, formula, f"{min(later, key=repr)} comes after {last}")
    return dict(islice(scope.items(), length))
