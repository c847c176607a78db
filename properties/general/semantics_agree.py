"""semantics-agree: evaluation contexts and the stack machine reach the same answer and store."""

from collections.abc import Iterable
from functools import lru_cache

from mdot.analysis.shapes import evaluates_bound_term
from mdot.calculi.calculus import Calculus
from mdot.machine.folding import substituted
from mdot.machine.running import Ending, evaluate
from mdot.machine.semantics import SHORT, Semantics, Zipper, contexts_of
from mdot.machine.states import State, Step
from mdot.syntax.grammar import STACK, STEPS
from mdot.syntax.table import Table
from mdot.syntax.trees import Node, equivalent
from properties.checking.moment import Moment, are_one_state
from properties.checking.verdicts import HOLDS, Failure, Outcome, Verdict

_LONG_RUN = 100
"""In steps. A shorter one has no chain of lets that is worth folding."""


class _WithoutRepeats(Semantics):
    """A semantics in which steps that all lead to one state count as one."""

    def __init__(self, semantics: Semantics) -> None:
        self._semantics, self.machine = semantics, semantics.machine

    def start(self, state: State) -> Zipper:
        return self._semantics.start(state)

    def successors(self, focus: Zipper) -> list[tuple[Step, Zipper]]:
        found = self._semantics.successors(focus)
        return found[:1] if found and are_one_state([step for step, _ in found]) else found


def check(moment: Moment) -> Iterable[Verdict]:
    return () if moment.successors or moment.undecided else (_compare(moment),)


def _are_alike(one: State, other: State) -> bool:
    return (
        one.fingerprint() == other.fingerprint()
        or _are_renamed(one, other)
        or equivalent(one.closed(), other.closed())
    )


def _are_renamed(one: State, other: State) -> bool:
    """Whether they differ in the names of stack variables at most. Few of those do differ."""
    if len(one.stack) != len(other.stack) or [*one.store] != [*other.store]:
        return False
    names = Table[Node]()
    for x, y in zip(one.stack, other.stack, strict=True):
        names = names if x is y else names.set(x, y)
    trees = [(s.term, *s.stack.values(), *s.store.values()) for s in (one, other)]
    for tree, twin in zip(*trees, strict=True):
        if not equivalent(substituted(tree, names), twin):
            return False
    return True


@lru_cache(maxsize=32)
def _has_both(calculus: Calculus) -> bool:
    """Whether it evaluates inside a let, and looks values up on a stack as the contexts would."""
    conditions = (premise for rule in calculus.rules.values() for premise in rule.conditions)
    reads_stack = any(premise.relation is STACK for premise in conditions)
    return reads_stack and any(
        evaluates_bound_term(rule) and rule.conclusion.left.former is calculus.grammar.let
        for rule in calculus.concluding(STEPS)
    )


def _compare(moment: Moment) -> Verdict:
    calculus, session = moment.prover.calculus, moment.session
    # Of an answer that is a let, Let-Let would make another.
    is_a_let = moment.answer is not None and moment.state.term.former.is_let
    if not _has_both(calculus) or session.branched or is_a_let:
        return Outcome.NOT_APPLICABLE
    # Let-Let takes steps that the machine does not: at worst one for each let around each redex.
    limit = 100 + (moment.steps_taken + 1) ** 2
    contexts = contexts_of(calculus, None if moment.steps_taken < _LONG_RUN else SHORT)
    run = evaluate(contexts, session.origin.state, limit)
    if run.branched:
        run = evaluate(_WithoutRepeats(contexts), session.origin.state, limit)
    if run.branched:
        return Outcome.NOT_APPLICABLE
    if run.ending is Ending.OUT_OF_STEPS:
        return Outcome.UNKNOWN
    if (run.ending is Ending.ANSWER) != (moment.answer is not None):
        return Failure("one semantics reaches an answer, and the other gets stuck")
    if run.ending is Ending.ANSWER and not _are_alike(run.state, moment.state):
        answers = f"{moment.state.plugged()} and the contexts with {run.state.plugged()}"
        return Failure(f"the machine ends with {answers}, or their stores differ")
    return HOLDS
