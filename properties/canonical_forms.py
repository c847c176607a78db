"""canonical-forms: a variable of function, field or cell type has a value of that form and type."""

from collections.abc import Iterator

from mdot import syntax
from mdot.derivation import Derivation
from mdot.search.probes import LABELS
from mdot.syntax import BOTTOM_TYPE, TOP_TYPE, Sort, make
from mdot.typed import TypedState
from properties.inversion import Inversion, blamed
from properties.moment import Moment
from properties.verdicts import Outcome, Verdict

# No value has both, and a variable of type ⊥ has both.
_ABOVE_BOTTOM = (
    make(syntax.FIELD_DECL, LABELS[Sort.FIELD][0], TOP_TYPE),
    syntax.arrow(BOTTOM_TYPE, TOP_TYPE),
)


def check(moment: Moment) -> Iterator[Verdict]:
    typed = moment.typed
    if typed is None:
        return
    for claim in _claims(moment, typed):
        type_ = claim.right
        if type_.former is syntax.REF_TYPE:
            yield blamed(moment, claim, Inversion(moment, typed, claim).readable_cell(type_))
        elif type_.former is syntax.ALL or type_.former is syntax.FIELD_DECL:
            yield blamed(moment, claim, Inversion(moment, typed, claim).fits(type_))
    if moment.gave_up:
        yield Outcome.UNKNOWN


def _claims(moment: Moment, typed: TypedState) -> Iterator[Derivation]:
    for claim in moment.claims:
        yield claim
        for type_ in _ABOVE_BOTTOM if claim.right is BOTTOM_TYPE else ():
            found = moment.prover.retype(typed.context, claim.left, type_, [claim], {})
            if isinstance(found, Derivation):
                yield found
