"""possible-types: each type of a stack variable is in the paper's set of possible types.

The set is defined for μDOT's formers. For any other, the check does not apply.
"""

from collections.abc import Iterator

from mdot.kernel.sorts import LOCATION
from mdot.kernel.trees import Node, substitute
from mdot.proofs.typed import TypedState
from mdot.text import dot
from properties.inversion import Inversion, blamed, defined_as
from properties.moment import Moment
from properties.verdicts import HOLDS, Failure, Outcome, Verdict, all_of, any_of

_VALUES = (dot.LAMBDA, dot.NEW, LOCATION.atom)


def check(moment: Moment) -> Iterator[Verdict]:
    typed = moment.typed
    for claim in moment.claims:
        assert typed
        about = Inversion(moment, typed, claim)
        if about.value.former in _VALUES:
            yield blamed(moment, claim, _possible(moment, typed, about, claim.right, ()))
        else:
            yield Outcome.NOT_APPLICABLE
    if moment.gave_up:
        yield Outcome.UNKNOWN


def _possible(
    moment: Moment, typed: TypedState, about: Inversion, type_: Node, unfolding: tuple[Node, ...]
) -> Verdict:
    x, value = about.x, about.value
    if type_ is dot.TOP:
        return HOLDS
    if value.former is dot.NEW:
        self_, self_type, _ = value.args
        if type_ is substitute(self_type, self_, x):
            return HOLDS
    match type_:
        case Node(dot.AND, parts):
            return all_of(*[_possible(moment, typed, about, part, unfolding) for part in parts])
        case Node(dot.MU, (z, body)):
            return _possible(moment, typed, about, substitute(body, z, x), unfolding)
        case Node(dot.SELECTION, (y, label)):
            owner = typed.state.stack.find(y)
            if owner is None or owner.former not in _VALUES:
                return Outcome.NOT_APPLICABLE
            if not (defined := defined_as(y, owner, label)):
                return Failure(f"{y} does not define {label}")
            if type_ in unfolding:
                return Failure(f"{type_} is defined only by itself")
            return any_of(
                *[_possible(moment, typed, about, t, (*unfolding, type_)) for t in defined]
            )
        case Node(dot.TYPE_DECL):
            return about.member(type_)
        case Node(dot.REF_TYPE):
            return about.cell(type_)
        case Node(dot.ALL):
            return about.fits(type_)
        case Node(dot.FIELD_DECL) if moment.prover.calculus.has(dot.GET):
            return about.fits(type_)
    return Failure("no value has the type ⊥") if type_ is dot.BOTTOM else Outcome.NOT_APPLICABLE
