"""preservation: the successor has the same type, under some Γ' ⊇ Γ and Σ' ⊇ Σ."""

from collections.abc import Iterator

from properties.moment import Moment
from properties.verdicts import Verdict, derivable


def check(moment: Moment) -> Iterator[Verdict]:
    if moment.preserved and moment.before:
        yield derivable(moment.preserved.typing, "{} : {}", moment.state.term, moment.before.type)
