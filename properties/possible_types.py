"""possible-types: each type of a stack variable is in the paper's set of possible types."""

from collections.abc import Iterator

from mdot import syntax
from mdot.syntax import Node, substitute
from mdot.typed import TypedState
from properties.inversion import Inversion, blamed, definitions_of
from properties.moment import Moment
from properties.verdicts import Failure, Outcome, Verdict, all_of, any_of


def check(moment: Moment) -> Iterator[Verdict]:
    typed = moment.typed
    for claim in moment.claims:
        assert typed
        about = Inversion(moment, typed, claim)
        if about.value.former.notation:
            yield Outcome.NOT_APPLICABLE
        else:
            yield blamed(moment, claim, _possible(typed, about, claim.right, ()))
    if moment.gave_up:
        yield Outcome.UNKNOWN


def _possible(
    typed: TypedState, about: Inversion, type_: Node, unfolding: tuple[Node, ...]
) -> Verdict:
    former, args, x, value = type_.former, type_.args, about.x, about.value
    if former.notation:
        return Outcome.NOT_APPLICABLE
    if former is syntax.TOP:
        return Outcome.HOLDS
    if value.former is syntax.NEW and type_ is substitute(value.args[1], value.args[0], x):
        return Outcome.HOLDS
    if former is syntax.AND:
        return all_of(*[_possible(typed, about, part, unfolding) for part in args])
    if former is syntax.MU:
        return _possible(typed, about, substitute(args[1], args[0], x), unfolding)
    if former is syntax.SELECTION:
        return _through_member(typed, about, type_, unfolding)
    if former is syntax.TYPE_DECL:
        return about.member(type_)
    if former is syntax.REF_TYPE:
        return about.cell(type_)
    return Failure("no value has the type ⊥") if former is syntax.BOTTOM else about.fits(type_)


def _through_member(
    typed: TypedState, about: Inversion, selection: Node, unfolding: tuple[Node, ...]
) -> Verdict:
    y, label = selection.args
    owner = typed.state.stack.find(y)
    if owner is None or owner.former.notation:
        return Outcome.NOT_APPLICABLE
    defined = [d.args[1] for d in definitions_of(y, owner) if d.args[0] is label]
    if not defined:
        return Failure(f"{y} does not define {label}")
    if selection in unfolding:
        return Failure(f"{selection} is defined only by itself")
    return any_of(*[_possible(typed, about, type_, (*unfolding, selection)) for type_ in defined])
