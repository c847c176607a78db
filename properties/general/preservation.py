"""preservation: the successor has the same type, under some Γ' ⊇ Γ and Σ' ⊇ Σ."""

from collections.abc import Iterable

from properties.checking.moment import Moment
from properties.checking.verdicts import Verdict, derivable


def check(moment: Moment) -> Iterable[Verdict]:
    if not (moment.preserved and moment.before):
        return ()
    term, type_ = moment.state.term, moment.before.derivation.right
    return (derivable(moment.preserved.typing, "{} : {}", term, type_),)
