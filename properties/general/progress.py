"""progress: t is an answer, or the state steps."""

from collections.abc import Iterable

from mdot.machine.stepping import PossiblyStuck
from properties.checking.moment import Moment
from properties.checking.verdicts import HOLDS, Evidence, Failure, Outcome, Verdict


def check(moment: Moment) -> Iterable[Verdict]:
    if isinstance(moment.undecided, PossiblyStuck):
        return (Failure(str(moment.undecided), Evidence.SUSPECTED),)
    if moment.undecided:
        return (Outcome.UNKNOWN,)
    if moment.successors or moment.answer is not None:
        return (HOLDS,)
    return (Failure("the term is not an answer, and no reduction rule applies"),)
