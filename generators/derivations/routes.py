"""Routes: from a hole, by way of one premise after another, to a given rule.

The route to Sub-Ref may be Sub, Sub-Fun, Sub-Ref. That to `value (cons t u)` begins with a
reduction rule, and gives the hole's term the shape of that rule's left side.
"""

from __future__ import annotations

from collections.abc import Sequence

from generators.choices import Unmet, needed, some
from generators.derivations.deriving import Deriver
from generators.weights import Derived
from mdot.analysis.roles import Roles
from mdot.analysis.shapes import is_code, new_names
from mdot.solving.goals import Goal
from mdot.syntax.grammar import DISTINCT, STACK, STEPS, Grammar, Relation
from mdot.syntax.rules import Formula, Rule, is_open, metas_of
from mdot.syntax.sorts import TERM, TYPE, VARIABLE
from mdot.syntax.trees import Node

Spare = tuple[Node, Goal]
"""A variable, and the hole for the term that it is bound to."""
_WINDING, _LONGEST = 3, 6


def route_to(rule: Rule, start: Relation, roles: Roles, deriver: Deriver) -> list[Rule]:
    """One at random. It begins with a reduction rule, or with a rule of the judgment `start`."""
    route, choices = [rule], deriver.choices
    percent = Derived.INSIDE_ANOTHER_RULE[deriver.is_lean]
    while route[0].relation is not STEPS:
        goes_deeper = len(route) < _WINDING and choices.chance(percent)
        if route[0].relation is start and not goes_deeper:
            typing = roles.rules_for(start)
            if choices.chance(Derived.IN_A_CLOSURE) and (outer := _closure(typing, deriver)):
                return outer + route
            return _binders(route, typing, deriver) + _permits(route, typing, deriver) + route
        if len(route) == _LONGEST:
            raise Unmet
        first = route[0]
        clients = [c for c in roles.clients(first.relation) if _may_serve(roles.grammar, first, c)]
        clients = [c for c in clients if (c.relation is first.relation) == goes_deeper] or clients
        if len(route) >= _WINDING:
            clients = [c for c in clients if c.relation in (start, STEPS)] or clients
        aimed = [client for client in clients if client in deriver.aims.rules]
        route.insert(
            0, choices.pick(aimed if aimed and choices.chance(Derived.AIMED) else some(clients))
        )
    return route


def _binders(route: Sequence[Rule], typing: Sequence[Rule], deriver: Deriver) -> list[Rule]:
    """Rules such as Abs to put around a route; for certain if the rule needs a name such as X."""
    choices, rule = deriver.choices, route[-1]
    binders = [each for each in typing if each.assumed and len(each.judgments) == 1]
    sorts = {meta.sort for meta in rule.metas if meta not in new_names(rule)} - {VARIABLE}
    sorts -= {x.sort for outer in route[:-1] for x in outer.assumed}
    wanted = [each for each in binders if any(x.sort in sorts for x in each.assumed)]
    if not (wanted or (binders and choices.chance(Derived.UNDER_A_BINDER))):
        return []
    others = [choices.pick(binders) for _ in range(choices.below(3))]
    return [choices.pick(wanted or binders), *others]


def _closure(typing: Sequence[Rule], deriver: Deriver) -> list[Rule]:
    """A rule that allows something for a while, some lets, and a rule such as Abs.

    What a function does inside a scope may no longer be allowed when it is called.
    """
    choices, scopes = deriver.choices, deriver.frames.scopes
    binding = [rule for rule in typing if any(x.sort is VARIABLE for x in rule.assumed)]
    functions = [rule for rule in binding if len(rule.judgments) == 1 or not bound_terms([rule])]
    lets = [rule for rule in binding if bound_terms([rule])]
    outer = [rule for rule in typing if deriver.frames.subject_of(rule).former in scopes]
    if not (outer and functions):
        return []
    inner = [choices.pick(lets) for _ in range(choices.below(2) if lets else 0)]
    return [choices.pick(outer), *inner, choices.pick(functions)]


def bound_terms(rules: Sequence[Rule]) -> list[Formula]:
    """The premises that give a variable of the same rule its type, as the first of Let does."""
    found = []
    for rule in rules:
        assumed = {type_ for line in rule.judgments for _, type_ in line.extension}
        alike = [line for line in rule.judgments if line.relation is rule.relation]
        found += [p for p in alike if not p.extension and not assumed.isdisjoint(p.operands)]
    return found


def _permits(route: list[Rule], typing: Sequence[Rule], deriver: Deriver) -> list[Rule]:
    """Rules that change what a term may do, above all if one on the route asks, as `o ∈ ε` does."""
    permits = [rule for rule in typing if any(_grants(rule, line) for line in rule.judgments)]
    given = {meta for operand in _permissions(route[0].conclusion) for meta in metas_of(operand)}
    tests = [premise for premise in route[0].premises if premise.relation is not route[0].relation]
    asks = any(not given.isdisjoint(premise.metas) for premise in tests)
    if not (permits and deriver.choices.chance(Derived.PERMITTED[asks])):
        return []
    return [deriver.choices.pick(permits) for _ in range(deriver.choices.pick((1, 1, 2)))]


def _permissions(line: Formula) -> list[Node]:
    """The inputs of a typing other than its term: φ in `Γ ⊢ φ ▷ e : τ`."""
    inputs = [each for at, each in enumerate(line.operands) if at not in line.relation.outputs]
    return [each for each in inputs if not (is_code(each) or each.sort in (VARIABLE, TYPE))]


def _grants(rule: Rule, premise: Formula) -> bool:
    is_alike = premise.relation is rule.relation
    return is_alike and _permissions(premise) != _permissions(rule.conclusion)


def _may_serve(grammar: Grammar, rule: Rule, client: Rule) -> bool:
    """Whether the rule's conclusion may be a premise of the client."""

    def may_be(one: Node, other: Node) -> bool:
        if not is_open(one) and not is_open(other):
            return one.former is other.former and all(map(may_be, one.args, other.args))
        sorts = [grammar.within[p.sort] if is_open(p) else {p.sort} for p in (one, other)]
        return not sorts[0].isdisjoint(sorts[1])

    premises = [premise for premise in client.judgments if premise.relation is rule.relation]
    return any(all(map(may_be, premise.operands, rule.conclusion.operands)) for premise in premises)


def follow(
    deriver: Deriver, hole: Goal, route: Sequence[Rule], spare: Sequence[Spare] = ()
) -> list[Goal]:
    """Applies the rules, and gives the goals that are left.

    Of the premises of a reduction, one such as `t = F[throw v]` adds a level or two, and one such
    as `stack(x) = v` makes x a spare variable that is bound to v. Most others are left to luck.
    """
    if route[0].relation is not STEPS:
        return _applied(deriver, hole, route)
    resolver = deriver.resolver
    operands = needed(resolver.subject(hole)), resolver.unknown(TERM, hole.scope)
    goals = _applied(deriver, Goal(STEPS, operands, hole.scope), route)
    on_stack = [goal.operands for goal in goals if goal.relation is STACK]
    for (name, value), (x, bound) in zip(on_stack, spare[::-1], strict=False):
        if not resolver.solve([(name, x), (value, deriver.unknown(bound))]):
            raise Unmet
    _add_levels(deriver, goals)
    return [*[goal for goal in goals if goal.relation is DISTINCT], hole]


def _applied(deriver: Deriver, goal: Goal, route: Sequence[Rule]) -> list[Goal]:
    goals = needed(deriver.resolver.apply(goal, deriver.frames.clauses.clause(route[0])))
    deriver.vary(goals)
    if len(route) == 1:
        return goals
    premises = some([goal for goal in goals if goal.relation is route[1].relation])
    if len(premises) > 1:
        premises = [g for g in premises if g.source not in bound_terms(route[:1])] or premises
    granted = [goal for goal in premises if goal.source and _grants(route[0], goal.source)]
    premise = deriver.choices.pick([*premises, *3 * granted])
    return [each for each in goals if each is not premise] + _applied(deriver, premise, route[1:])


def strained(deriver: Deriver, route: Sequence[Rule], goals: list[Goal]) -> list[Goal]:
    """Goes on below one premise of each rule, by rules other than Refl. Gives those premises.

    Left alone, `S <: T` above `Ref S <: Ref T` would be met by Refl, and the rule shows nothing.
    `goals` is changed to those that are left.
    """
    resolver, clauses, choices = deriver.resolver, deriver.frames.clauses, deriver.choices

    def may_be_idle(goal: Goal) -> bool:
        is_about_types = goal.relation not in clauses.subjects and not goal.relation.outputs
        return is_about_types and goal.relation in clauses.recursive

    chosen = list[Goal]()
    for rule in route:
        premises = [g for g in goals if g.source in rule.premises and g not in chosen]
        if premises := [*filter(may_be_idle, premises)]:
            chosen.append(choices.pick(premises))
    for premise in chosen:
        below = [premise]
        for _ in range(choices.pick(Derived.LEVELS_BELOW[deriver.is_lean])):
            if not (below := [*filter(may_be_idle, below)]):
                break
            goal = choices.pick(below)
            ways = [c for c in resolver.clauses_for(goal) if not _is_for_any(c.rule)]
            below = needed(resolver.apply(goal, choices.pick(some(ways))))
            goals.remove(goal)
            goals += below
    return chosen


def _is_for_any(rule: Rule) -> bool:
    return all(map(is_open, rule.conclusion.operands))


def _add_levels(deriver: Deriver, goals: list[Goal]) -> None:
    resolver, clauses, choices = deriver.resolver, deriver.frames.clauses, deriver.choices
    for levels in reversed(range(1 + choices.pick(Derived.REDEX_LEVELS))):
        goals = [g for g in goals if g.relation in clauses.subjects and len(g.operands) > 1]
        if not goals or clauses.needs_a_state(goals[0].relation):
            return
        ways = resolver.clauses_for(goals[0])
        ways = [way for way in ways if way.is_recursive == (levels > 0)] or [*some(ways)]
        goals = needed(resolver.apply(goals[0], choices.pick(ways)))
