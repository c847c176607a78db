"""Why no program used a rule: the first of its lines that no random derivation could meet."""

from __future__ import annotations

from contextlib import suppress
from functools import lru_cache

from generators.choices import Choices, Unmet, needed
from generators.derivations.deriving import Deriver
from generators.derivations.frames import frames_of
from generators.derivations.terms import TermMaker
from generators.weights import Derived
from mdot.calculi.calculus import Calculus
from mdot.solving.goals import Goal, Scope
from mdot.solving.names import Supply
from mdot.syntax.context import Context
from mdot.syntax.grammar import STEPS
from mdot.syntax.limits import deep
from mdot.syntax.rules import Formula, Rule, metas_of
from mdot.syntax.sorts import TERM, TYPE

_TRIES = 30


@lru_cache(maxsize=256)
@deep
def obstacle(calculus: Calculus, rule: Rule) -> Formula | None:
    """A premise that could not be met along with the earlier ones, in any context.

    For a reduction rule it may be the conclusion: no well-typed term was found for its left side.
    Premises about the stack, the store or another step are taken to hold, as are those about what
    these give.
    """
    needs_a_state = frames_of(calculus).clauses.needs_a_state
    lines = [rule.conclusion] if rule.relation is STEPS else []
    looked_up = {meta for p in rule.premises if needs_a_state(p.relation) for meta in p.metas}
    looked_up -= {*metas_of(rule.conclusion.left)}
    stateless = [premise for premise in rule.premises if not needs_a_state(premise.relation)]
    lines += [premise for premise in stateless if looked_up.isdisjoint(premise.metas)]
    for count, line in enumerate(lines, 1):
        if not any(_are_met(calculus, rule, lines[:count], seed) for seed in range(_TRIES)):
            return line
    return None


def _are_met(calculus: Calculus, rule: Rule, lines: list[Formula], seed: int) -> bool:
    frames = frames_of(calculus)
    deriver = Deriver(frames, Choices.seeded(f"obstacle/{seed}"), Supply())
    resolver, maker, scope = deriver.resolver, TermMaker(deriver), Scope.of(Context.empty())
    # Names of unknown types can stand for whatever the premises ask of a context.
    for sort in [sort for sort in calculus.grammar.sorts if sort.is_name] * (seed % 3 + 1):
        scope = scope.extended(resolver.supply.fresh(sort), resolver.unknown(TYPE, scope))
    # What a substitution or a step gives may be of a wider sort than its pattern.
    within, patterns = calculus.grammar.within, rule.conclusion.operands
    sorts = [TERM if pattern.sort in within[TERM] else pattern.sort for pattern in patterns]
    goal = Goal(rule.relation, tuple(resolver.unknown(sort, scope) for sort in sorts), scope)
    with suppress(Unmet):
        goals = needed(resolver.apply(goal, frames.clauses.clause(rule)))
        goals = [each for each in goals if each.source in lines]
        if rule.relation is STEPS:
            # A redex may have effects that no whole program has.
            typing = deriver.choices.pick(frames.term_judgments)
            goals.append(frames.goal(resolver, typing, goal.operands[0], scope))
        maker.fill_all(deriver.settle(goals), Derived.MADE_SIZE)
        while (holes := deriver.force()) is not None:
            maker.fill_all(holes, 1)
        return True
    return False
