"""semantics-agree: evaluation contexts and the stack machine reach the same answer and store."""

from collections.abc import Iterator

from mdot.machine import State
from mdot.names import equivalent
from mdot.semantics import ContextSemantics, Ending, contexts_of, evaluate
from mdot.syntax import IN_STORE, TOP_TYPE, Node, make
from properties.moment import Moment
from properties.verdicts import Failure, Outcome, Verdict


def check(moment: Moment) -> Iterator[Verdict]:
    if not moment.successors:
        yield _compare(moment)


def _compare(moment: Moment) -> Verdict:
    calculus, session = moment.prover.calculus, moment.session
    if "Ctx" in calculus.changes.replaced + calculus.changes.removed or session.branched:
        return Outcome.NOT_APPLICABLE
    # Let-Let takes steps that the machine does not: at worst one for each let around each redex.
    run = evaluate(contexts_of(calculus), session.origin.state, 100 + (moment.steps_taken + 1) ** 2)
    if run.branched:
        return Outcome.NOT_APPLICABLE
    if run.ending is Ending.OUT_OF_STEPS:
        return Outcome.UNKNOWN
    if (run.ending is Ending.ANSWER) != moment.state.is_answer:
        return Failure("one semantics reaches an answer, and the other gets stuck")
    if run.ending is Ending.ANSWER and not equivalent(_closed(run.state), _closed(moment.state)):
        answers = [ContextSemantics.plug(state) for state in (moment.state, run.state)]
        return Failure(
            "the machine ends with {} and the contexts with {}, or their stores differ".format(
                *answers
            )
        )
    return Outcome.HOLDS


def _closed(state: State) -> Node:
    term = state.term
    for cell, content in state.store.items():
        term = make(IN_STORE, cell, TOP_TYPE, content, term)
    return ContextSemantics.plug(state.with_term(term))
