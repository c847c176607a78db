"""semantics-agree: evaluation contexts and the stack machine reach the same answer and store."""

from collections.abc import Iterator

from mdot.kernel.trees import equivalent
from mdot.machine.running import Ending, evaluate
from mdot.machine.semantics import Focus, Semantics, contexts_of
from mdot.machine.states import State, Step
from properties.moment import Moment, are_one_state
from properties.verdicts import HOLDS, Failure, Outcome, Verdict


class _WithoutRepeats:
    """A semantics in which steps that all lead to one state count as one."""

    def __init__(self, semantics: Semantics) -> None:
        self._semantics = semantics

    def start(self, state: State) -> Focus:
        return self._semantics.start(state)

    def successors(self, focus: Focus) -> list[tuple[Step, Focus]]:
        found = self._semantics.successors(focus)
        return found[:1] if found and are_one_state([step for step, _ in found]) else found

    def is_answer(self, focus: Focus) -> bool:
        return self._semantics.is_answer(focus)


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
    contexts, limit = contexts_of(calculus), 100 + (moment.steps_taken + 1) ** 2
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
