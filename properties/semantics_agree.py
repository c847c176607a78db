"""semantics-agree: evaluation contexts and the stack machine reach the same answer and store."""

from collections.abc import Iterator

from mdot.kernel.trees import equivalent
from mdot.machine.running import Ending, evaluate
from mdot.machine.semantics import contexts_of
from mdot.machine.states import State
from properties.moment import Moment
from properties.verdicts import HOLDS, Failure, Outcome, Verdict


def check(moment: Moment) -> Iterator[Verdict]:
    if not moment.successors and not moment.is_undecided:
        yield _compare(moment)


def _are_alike(one: State, other: State) -> bool:
    return one.fingerprint() == other.fingerprint() or equivalent(one.closed(), other.closed())


def _compare(moment: Moment) -> Verdict:
    calculus, session = moment.prover.calculus, moment.session
    if not calculus.keeps("Ctx") or session.branched:
        return Outcome.NOT_APPLICABLE
    # Let-Let takes steps that the machine does not: at worst one for each let around each redex.
    run = evaluate(contexts_of(calculus), session.origin.state, 100 + (moment.steps_taken + 1) ** 2)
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
