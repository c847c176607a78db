"""progress: t is an answer, or the state steps."""

from collections.abc import Iterator

from properties.moment import Moment
from properties.verdicts import Failure, Outcome, Verdict


def check(moment: Moment) -> Iterator[Verdict]:
    if moment.successors or moment.state.is_answer:
        yield Outcome.HOLDS
    else:
        yield Failure("the term is not an answer, and no reduction rule applies")
