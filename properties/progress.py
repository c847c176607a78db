"""progress: t is an answer, or the state steps."""

from collections.abc import Iterator

from properties.moment import Moment
from properties.verdicts import HOLDS, Failure, Outcome, Verdict


def check(moment: Moment) -> Iterator[Verdict]:
    if moment.is_undecided:
        yield Outcome.UNKNOWN
    elif moment.successors or moment.answer is not None:
        yield HOLDS
    else:
        yield Failure("the term is not an answer, and no reduction rule applies")
