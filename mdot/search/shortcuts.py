"""The forms of type, as most are, about which there is little or nothing to search for."""

from functools import lru_cache

from mdot.analysis.shapes import only_looks_up
from mdot.search.indexes import Steps
from mdot.search.rule_index import RuleIndex
from mdot.syntax.grammar import HAS_TYPE, Relation
from mdot.syntax.sorts import TYPE, VARIABLE, Former

_NO_STEPS = (Steps.NONE, Steps.NONE)


def _type_formers(rule_index: RuleIndex) -> list[Former]:
    names = [sort.atom for sort in rule_index.grammar.within[TYPE] if sort.is_name]
    return [*rule_index.grammar.formers_of(TYPE), *names]


@lru_cache(maxsize=32)
def opaque(rule_index: RuleIndex) -> frozenset[Former]:
    """A variable that is declared with a type of such a form unfolds to no other type."""
    typing, (_, steps_up) = rule_index.typing[HAS_TYPE], rule_index.subtyping.stepping
    if [*map(only_looks_up, typing.unfolding[VARIABLE.atom])] != [True]:
        return frozenset()
    whole = (former for former in _type_formers(rule_index) if former not in typing.taking_apart)
    return frozenset(former for former in whole if steps_up[former] == _NO_STEPS)


@lru_cache(maxsize=32)
def memberless(rule_index: RuleIndex) -> frozenset[Former]:
    """Nor does it bring a type to select or a longer path, and so it has no bad bounds."""
    if rule_index.subtyping.from_context:
        return frozenset()
    premises = (*rule_index.subtyping.selecting.values(), *rule_index.extending.values())
    bottom = rule_index.dot.bottom
    return opaque(rule_index) - {bottom.former, *(premise.right.former for premise in premises)}


@lru_cache(maxsize=64)
def sources(rule_index: RuleIndex, relation: Relation) -> dict[Former, set[Former]]:
    """A path has a type of such a form only if it unfolds to a type of one of these forms."""
    formers, (steps_down, _) = _type_formers(rule_index), rule_index.subtyping.stepping
    introducing, may_relate = (
        rule_index.typing[relation].introducing,
        rule_index.subtyping.across.may_relate,
    )
    return {
        former: {other for other in formers if other is former or may_relate(other, former)}
        for former in formers
        if not introducing[former] and steps_down[former] == _NO_STEPS
        if former is not rule_index.dot.top.former
    }
