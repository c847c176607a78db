"""Functions as judgments. The first clause that applies gives the result.

Core rules have no order and no negation. So a clause is split into the cases in which each earlier
one fails. After `f(Ref T) = …`, the clause `f(T) = …` becomes one rule for each other former; after
a clause with `if x ∉ C`, the same pattern gets the premise `x ∈ C`.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from attrs import evolve

from mdot.calculi.elaboration import conditions
from mdot.calculi.elaboration.core import Core, Fresh, claim
from mdot.calculi.elaboration.lowering import Lowering, members, membership
from mdot.calculi.renaming import renamed, renamed_pattern, renamed_rule
from mdot.calculi.written import Written
from mdot.syntax.grammar import DISTINCT, NOT_FREE, Relation
from mdot.syntax.rules import Formula, Rule, metavariables
from mdot.syntax.sorts import Sort
from mdot.syntax.trees import Node, subtrees
from mdot.text.language import EQUAL, FREE, NOT_IN, SUBSET, Function
from mdot.text.printer import show_formula

_MAX_CASES = 400


class _Clause(NamedTuple):
    guard: Rule
    """Its operands and conditions, as a rule."""
    body: tuple[Formula, ...] = ()
    """The premises that compute its result."""


class _Match(NamedTuple):
    """The goal that a tree of the case at hand fits a pattern of the earlier clause."""

    tree: Node
    pattern: Node


_Goal = _Match | Formula


class _CannotNegate(Exception):
    pass


def add_function(core: Core, written: Written) -> None:
    clauses = _clauses(core, written)
    for number, clause in enumerate(clauses, 1):
        whole = evolve(clause.guard, premises=clause.guard.premises + clause.body)
        cases = _where_all_fail(core, whole, clauses[: number - 1], written)
        for at, case in enumerate(cases, 1):
            name = f"{written.name}/{number}" + f".{at}" * (len(cases) > 1)
            core.add(evolve(case, name=name), written)


def _clauses(core: Core, written: Written) -> list[_Clause]:
    assert written.function
    gives, found = conditions.result_of(core, written.function), []
    for part in written.parts:
        lowering, head = Lowering(core, part, written), part.conclusion
        operands = [lowering.pattern(operand, head) for operand in head.left.args]
        for condition in part.premises:
            lowering.premise(condition)
        guards, lowering.is_building = tuple(lowering.premises), True
        result = lowering.pattern(head.right, head)
        binders = [p.args[at] for p in subtrees(*operands) for at in p.former.binders]
        # Only these can carry a name out from under its binder.
        escapes = binders if metavariables([result]) else []
        closed = [claim(NOT_FREE, x, result, offset=head.offset) for x in escapes if x.former.meta]
        guard = Rule(written.name, guards, claim(gives, *operands, result, offset=head.offset))
        found.append(_Clause(guard, (*lowering.premises[len(guards) :], *closed)))
    return found


def _inputs(formula: Formula) -> list[Node]:
    return [o for at, o in enumerate(formula.operands) if at not in formula.relation.outputs]


def _where_all_fail(
    core: Core, rule: Rule, earlier: Sequence[_Clause], written: Written | None
) -> list[Rule]:
    """The cases of the rule whose operands none of these clauses takes."""
    cases = [rule]
    for clause in earlier:
        try:
            remaining = (c for case in cases for c in _where_one_fails(core, case, clause.guard))
            cases = [*islice(remaining, _MAX_CASES + 1)]
        except _CannotNegate as error:
            assert written
            message = (
                f"{written.name}: a later clause overlaps this one, and would have to know that "
                f"`{error}` fails; use ∈, ∉, ⊆, =, ≠ or fv, or keep the clauses apart"
            )
            raise written.source.error(clause.guard.conclusion.offset, message) from None
        if written and len(cases) > _MAX_CASES:
            message = (
                f"{written.name}: this clause leaves over {_MAX_CASES} cases to the later ones"
            )
            raise written.source.error(clause.guard.conclusion.offset, message)
    return cases


def _where_one_fails(core: Core, case: Rule, guard: Rule) -> Iterator[Rule]:
    fresh = core.fresh(case)
    guard = renamed_rule(guard, fresh.apart(guard.metas))
    matches = map(_Match, _inputs(case.conclusion), _inputs(guard.conclusion))
    return _Failures(core, fresh, {*guard.metas}).of(case, [*matches, *guard.premises])


class _Failures:
    """Refines a case until it shows that one of some goals fails."""

    def __init__(self, core: Core, fresh: Fresh, unbound: set[Node]) -> None:
        self._core, self._language, self._fresh = core, core.language, fresh
        self._unbound = unbound
        """The metavariables of the earlier clause, which matching replaces."""

    def of(self, case: Rule, goals: list[_Goal]) -> Iterator[Rule]:
        if any(isinstance(goal, _Match) and self._clash(*goal) for goal in goals):
            yield case
        elif goals and isinstance(goal := goals[0], _Match):
            yield from self._match(case, goal.tree, goal.pattern, goals[1:])
        elif goals and isinstance(goal := goals[0], Formula):
            yield from self._condition(case, goal, goals[1:])

    def _clash(self, tree: Node, pattern: Node) -> bool:
        within = self._language.within
        if tree.former.meta or pattern.former.meta:
            ours, theirs = (within[p.sort] if p.former.meta else {p.sort} for p in (tree, pattern))
            return ours.isdisjoint(theirs)
        parts = [
            (tree.args[at], pattern.args[at])
            for at, _ in tree.former.subjects
            if tree.former is pattern.former
        ]
        return tree.former is not pattern.former or any(self._clash(*pair) for pair in parts)

    def _match(self, case: Rule, tree: Node, pattern: Node, rest: list[_Goal]) -> Iterator[Rule]:
        if tree is pattern:
            yield from self.of(case, rest)
        elif pattern in self._unbound and self._language.fits(tree, pattern.sort):
            yield from self.of(case, _replaced(rest, {pattern: tree}))
        elif pattern.former.meta and pattern not in self._unbound:
            # The earlier clause has a metavariable twice.
            yield _with(case, claim(DISTINCT, tree, pattern))
            yield from self.of(case, rest)
        elif tree.former.meta:
            for form, premises in self._forms(tree.sort):
                refined = _with(renamed_rule(case, {tree: form}), *premises)
                yield from self.of(refined, _replaced([_Match(tree, pattern), *rest], {tree: form}))
        else:
            yield from self.of(case, self._inside(tree, pattern, rest))

    def _inside(self, tree: Node, pattern: Node, rest: list[_Goal]) -> list[_Goal]:
        former = tree.former
        goals: list[_Goal] = [_Match(tree.args[at], pattern.args[at]) for at, _ in former.subjects]
        names = {}
        for at, scope in former.bindings:
            if pattern.args[at].former.meta:
                names[pattern.args[at]] = tree.args[at]
            elif tree.args[at].former.meta:  # `S → T` is `∀(x: S) T` where T does not mention x
                goals += [claim(NOT_FREE, tree.args[at], tree.args[inner]) for inner in scope]
        return _replaced(goals + rest, names)

    def _forms(self, sort: Sort) -> Iterator[tuple[Node, list[Formula]]]:
        """What a tree of the sort can be: of a sort that it includes, or of one of its formers."""
        core = self._core
        for inner, outer in self._language.inclusions:
            if outer is sort:
                yield self._fresh(inner), []
        for former in self._language.productions:
            if former.sort is sort:
                form = conditions.generic(core, former, self._fresh)
                yield form, [conditions.lacks(core, *form.args[::-1])] if former.is_set else []

    def _condition(self, case: Rule, condition: Formula, rest: list[_Goal]) -> Iterator[Rule]:
        core, of = self._core, condition.relation
        function = next(
            (f for f in self._language.calls.values() if _is_call(core, f, condition)), None
        )
        known = _inputs(condition) if function or of is EQUAL else condition.operands
        if not self._unbound.isdisjoint(metavariables(known)):
            raise _CannotNegate(show_formula(condition))
        if of is EQUAL:
            yield from self.of(case, [_Match(*condition.operands), *rest])
        elif function:
            if function.name in core.written:
                yield _with(case, claim(_undefined(core, function), *known))
            # A function has one result, so the case may have a name for it already.
            same = (p for p in case.premises if p.relation is of and _inputs(p) == known)
            call = next(same, None) or claim(of, *known, self._fresh(function.result.sort))
            goal = _Match(call.operands[-1], condition.operands[-1])
            yield from self.of(_with(case, call), [goal, *rest])
        else:
            if condition not in case.premises:
                yield _with(case, *self._negation(condition))
            yield from self.of(case, rest)

    def _negation(self, condition: Formula) -> list[Formula]:
        core, of, left, right = self._core, condition.relation, condition.left, condition.right
        if of is NOT_FREE:
            return [conditions.occurs(core, left, right)]
        if of is FREE:
            return [claim(NOT_FREE, left, right)]
        if of is DISTINCT:
            return [conditions.equal(core, left, right)]
        if of is NOT_IN and right.sort in self._language.sets:
            return [conditions.contains(core, right, left)]
        if of is conditions.CONTAINS and left.sort in self._language.sets:
            return [conditions.lacks(core, left, right)]
        if of is SUBSET and (kind := self._language.sets.get(left.sort)):
            member = self._fresh(kind.member)
            return [conditions.contains(core, left, member), conditions.lacks(core, right, member)]
        for sort in self._language.widened:
            if of is membership(core, left, sort).relation:
                return [claim(_outside(core, sort, of), left)]
        raise _CannotNegate(show_formula(condition))


def _is_call(core: Core, function: Function, formula: Formula) -> bool:
    fit = map(core.language.fits, formula.operands, function.call.sorts)
    return function.relation is formula.relation and all(fit)


def _with(case: Rule, *premises: Formula) -> Rule:
    offset = case.conclusion.offset
    new = [evolve(premise, offset=offset) for premise in premises if premise not in case.premises]
    return evolve(case, premises=(*new, *case.premises))


def _replaced(goals: list[_Goal], replacing: dict[Node, Node]) -> list[_Goal]:
    return [
        renamed(goal, replacing)
        if isinstance(goal, Formula)
        else _Match(*(renamed_pattern(part, replacing) for part in goal))
        for goal in goals
    ]


def _outside(core: Core, sort: Sort, fits: Relation) -> Relation:
    """The judgment `t is not of sort value`."""
    wide = core.language.widened[sort]
    outside, is_new = core.judgment(f"{{}} is not of sort {sort}", [wide])
    if is_new:
        anything = Rule("", (), claim(outside, core.fresh()(wide)))
        cases = _where_all_fail(core, anything, [*map(_Clause, members(core, fits, sort))], None)
        core.define(f"no {sort}", *(case.formulas for case in cases))
    return outside


def _undefined(core: Core, function: Function) -> Relation:
    """The judgment that no clause applies, or that the first to apply makes a call that fails."""
    sorts, written = function.call.sorts, core.written[function.name]
    fails, is_new = core.judgment(f"{function.spelling} is undefined", sorts)
    if not is_new:
        return fails
    core.failures.add(fails)
    clauses, anything = (
        _clauses(core, written),
        Rule("", (), claim(fails, *map(core.fresh(), sorts))),
    )
    cases = _where_all_fail(core, anything, clauses, written)
    for number, (guard, body) in enumerate(clauses):
        for at, call in enumerate(body):
            for other in core.language.functions:
                if other.name in core.written and _is_call(core, other, call):
                    failed = claim(_undefined(core, other), *_inputs(call))
                    premises = (*guard.premises, *body[:at], failed)
                    rule = Rule("", premises, claim(fails, *_inputs(guard.conclusion)))
                    cases += _where_all_fail(core, rule, clauses[:number], written)
    core.define(f"{function.name} undefined", *(case.formulas for case in cases))
    return fails
