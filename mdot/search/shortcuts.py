"""The forms of type, as most are, about which there is little or nothing to search for."""

from functools import lru_cache

from mdot.analysis.shapes import only_looks_up
from mdot.search.indexes import Steps
from mdot.search.tactics import Tactics
from mdot.syntax.grammar import HAS_TYPE, Relation
from mdot.syntax.sorts import TYPE, VARIABLE, Former

_NO_STEPS = (Steps.NONE, Steps.NONE)


def _type_formers(tactics: Tactics) -> list[Former]:
    names = [sort.atom for sort in tactics.grammar.within[TYPE] if sort.is_name]
    return [*tactics.grammar.formers_of(TYPE), *names]


@lru_cache(maxsize=32)
def inert(tactics: Tactics) -> frozenset[Former]:
    """A variable that is declared with a type of such a form unfolds to no other type."""
    typing, (_, steps_up) = tactics.typing[HAS_TYPE], tactics.subtyping.stepping
    if [*map(only_looks_up, typing.unfolding[VARIABLE.atom])] != [True]:
        return frozenset()
    whole = (former for former in _type_formers(tactics) if former not in typing.taking_apart)
    return frozenset(former for former in whole if steps_up[former] == _NO_STEPS)


@lru_cache(maxsize=32)
def barren(tactics: Tactics) -> frozenset[Former]:
    """Nor does it bring a type to select or a longer path, and so it has no bad bounds."""
    if tactics.subtyping.from_context:
        return frozenset()
    premises = (*tactics.subtyping.selecting.values(), *tactics.extending.values())
    bottom = tactics.dot.bottom
    return inert(tactics) - {bottom.former, *(premise.right.former for premise in premises)}


@lru_cache(maxsize=64)
def sources(tactics: Tactics, relation: Relation) -> dict[Former, set[Former]]:
    """A path has a type of such a form only if it unfolds to a type of one of these forms."""
    formers, (steps_down, _) = _type_formers(tactics), tactics.subtyping.stepping
    introducing, may_relate = (
        tactics.typing[relation].introducing,
        tactics.subtyping.across.may_relate,
    )
    return {
        former: {other for other in formers if other is former or may_relate(other, former)}
        for former in formers
        if not introducing[former] and steps_down[former] == _NO_STEPS
        if former is not tactics.dot.top.former
    }
