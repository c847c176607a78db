"""possible-types: each type of a stack variable is in the paper's set of possible types.

The set is defined for μDOT's types, and for functions, locations, objects and tags. For any other
type or value, the check does not apply.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache

from mdot.analysis.roles import roles_of
from mdot.calculi.calculus import Calculus
from mdot.proofs.typed import TypedState
from mdot.syntax.derivation import Derivation
from mdot.syntax.grammar import HAS_TYPE
from mdot.syntax.sorts import DEFINITION, LOCATION, VALUE, Former
from mdot.syntax.trees import Node, substitute
from properties.checking.moment import Moment
from properties.checking.verdicts import HOLDS, Failure, Outcome, Verdict, all_of, any_of
from properties.dot.inversion import Inversion, blamed, defined_as, tags


@lru_cache(maxsize=32)
def _objects(calculus: Calculus) -> dict[Former, tuple[int, int]]:
    """The values with definitions, with the places of their self variable and its type.

    Every rule for such a value gives it `μ(x: T)`, for an x and a T that it spells out.
    """
    dot = roles_of(calculus).dot
    places: dict[Former, set[tuple[int, int] | None]] = {}
    for rule in calculus.concluding(HAS_TYPE):
        value, type_ = rule.conclusion.operands
        if value.sort is VALUE and value.former.kinds.count(DEFINITION) == 1:
            is_spelled = type_.former is dot.recursive and {*type_.args} <= {*value.args}
            at = value.args.index
            found = (at(type_.args[0]), at(type_.args[1])) if is_spelled else None
            places.setdefault(value.former, set()).add(found)
    objects = {former: at for former, (at, *others) in places.items() if at and not others}
    return objects | {dot.new: (0, 1)}


@lru_cache(maxsize=32)
def _values(calculus: Calculus) -> set[Former]:
    return {roles_of(calculus).dot.lambda_, LOCATION.atom, *_objects(calculus), *tags(calculus)}


def check(moment: Moment) -> Iterable[Verdict]:
    typed, claims = moment.typed, moment.claims()
    return _verdicts(moment, typed, claims) if typed and (claims or moment.gave_up) else ()


def _verdicts(moment: Moment, typed: TypedState, claims: list[Derivation]) -> Iterator[Verdict]:
    values = _values(moment.prover.calculus)
    for claim in claims:
        about = Inversion(moment, typed, claim)
        if about.value.former in values:
            yield blamed(moment, claim, _possible(moment, typed, about, claim.right, ()))
        else:
            yield Outcome.NOT_APPLICABLE
    if moment.gave_up:
        yield Outcome.UNKNOWN


def _possible(
    moment: Moment, typed: TypedState, about: Inversion, type_: Node, unfolding: tuple[Node, ...]
) -> Verdict:
    x, value, calculus = about.x, about.value, moment.prover.calculus
    dot = moment.prover.roles.dot
    if type_ is dot.top:
        return HOLDS
    former = type_.former
    if places := _objects(calculus).get(value.former):
        self_, self_type = value.args[places[0]], value.args[places[1]]
        if self_type.former is former and type_ is substitute(self_type, self_, x):
            return HOLDS
    if former is dot.recursive:
        z, body = type_.args
        return _possible(moment, typed, about, substitute(body, z, x), unfolding)
    if former is dot.function or (former is dot.field and calculus.has(dot.get)):
        return about.fits(type_)
    if former is dot.member:
        return about.member(type_)
    if former is dot.reference:
        return about.cell(type_)
    if former is dot.intersection:
        left, right = type_.args
        first = _possible(moment, typed, about, left, unfolding)
        return all_of(first, _possible(moment, typed, about, right, unfolding))
    if former is dot.selection:
        return _selected(moment, typed, about, type_, unfolding)
    return Failure("no value has the type ⊥") if type_ is dot.bottom else Outcome.NOT_APPLICABLE


def _selected(
    moment: Moment, typed: TypedState, about: Inversion, type_: Node, unfolding: tuple[Node, ...]
) -> Verdict:
    (y, label), calculus = type_.args, moment.prover.calculus
    owner = typed.state.stack.find(y)
    if owner is None or owner.former not in _values(calculus):
        return Outcome.NOT_APPLICABLE
    if not (defined := defined_as(calculus, y, owner, label)):
        return Failure(f"{y} does not define {label}")
    if type_ in unfolding:
        return Failure(f"{type_} is defined only by itself")
    return any_of(*[_possible(moment, typed, about, t, (*unfolding, type_)) for t in defined])
