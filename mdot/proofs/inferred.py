"""Where type inference by unification is used, and what it is asked after a step."""

from __future__ import annotations

from functools import lru_cache

from mdot.analysis.roles import roles_of
from mdot.analysis.shapes import retyped
from mdot.calculi.calculus import Calculus
from mdot.machine.states import Step
from mdot.proofs.typed import TypedState
from mdot.solving.inference import Question, Typing
from mdot.syntax.derivation import Derivation, subderivations
from mdot.syntax.grammar import HAS_TYPE, STACK, STORE
from mdot.syntax.rules import instantiate

SECOND_TRY = 8
"""Where inference comes second, it gets this many times less fuel."""
FUEL_FOR_A_STEP, FUEL_FOR_A_NODE = 400, 16


@lru_cache(maxsize=32)
def infers_first(calculus: Calculus) -> bool:
    """Whether inference suits the calculus better than the search for subtyping does.

    That one is made for calculi such as DOT, in which lets put values on a stack, and rules such as
    Sub give a variable many types.
    """
    has_many_types = any(retyped(rule) for rule in calculus.concluding(HAS_TYPE))
    return not (has_many_types and calculus.writes_stack and roles_of(calculus).sequencing)


def after_step(calculus: Calculus, before: TypedState, step: Step) -> Question:
    """Whether the term keeps its type, under some types for the new variables and cells.

    The term's typing is the first. Those of what the step pushed and wrote follow, in that order.
    """
    context, after = before.context, step.after
    typings = [Typing(after.term, before.type, before.derivation, calculus.up_to_subtyping)]
    entries = [(x, after.stack[x]) for x in step.pushed]
    entries += [(cell, after.store[cell]) for cell in step.written]
    typings += [Typing(content, context.lookup(name) or name) for name, content in entries]
    new_names = dict.fromkeys(name for name, _ in entries if name not in context)

    sources, contraction = [], step.contraction
    uses: list[Step | Derivation] = [*step.chain(), *subderivations(*contraction.premises)]
    for use in uses:
        for premise in use.rule.conditions:
            if premise.relation is STACK or premise.relation is STORE:
                table = before.values if premise.relation is STACK else before.cells
                if typing := table.find(instantiate(premise.left, use.instance)):
                    sources.append(typing)
    return Question(context, typings, [*new_names], redex=contraction.before.term, sources=sources)
