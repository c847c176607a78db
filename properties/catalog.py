"""The nine properties, in the order in which each moment is put to them."""

from collections.abc import Iterable

from mdot.calculi.calculus import PROPERTY_NAMES
from mdot.text.source import InputError, suggestion
from properties.checking.moment import Property
from properties.dot import possible_types, stack_correspondence, store_of_variables, substitution
from properties.general import (
    canonical_forms,
    preservation,
    progress,
    semantics_agree,
    store_typing,
)
from properties.own import with_hypothesis

# The last step is judged first, then the state that it led to, and last whether that can go on.
_MODULES = (
    stack_correspondence,
    store_typing,
    preservation,
    store_of_variables,
    canonical_forms,
    possible_types,
    substitution,
    progress,
    semantics_agree,
)
PROPERTIES = {
    name: Property(name, module.check)
    for name, module in zip(PROPERTY_NAMES, _MODULES, strict=True)
}


def listed(wanted: Iterable[str | Property] | str | Property) -> list[str | Property]:
    return [wanted] if isinstance(wanted, str) or not isinstance(wanted, Iterable) else [*wanted]


def select(
    wanted: Iterable[str | Property] | str | Property | None, lemmas: Iterable[str] = ()
) -> tuple[Property, ...]:
    """Properties by name, or of one's own; one alone needs no list. All nine if none is given."""
    wanted = (listed(wanted) if wanted is not None else []) or [*PROPERTIES]
    for name in wanted:
        if not isinstance(name, str | Property):
            raise InputError(
                f"error: {name!r} is not a property; give a name, or a Property(name, function)"
            )
        if isinstance(name, str) and name not in PROPERTIES:
            names = [*PROPERTIES, *lemmas]
            advice = suggestion(name, names) or f"; there are {', '.join(names)}"
            raise InputError(f"error: unknown property {name}{advice}")
    named = [known for name, known in PROPERTIES.items() if name in wanted]
    own_ones = [own for own in wanted if isinstance(own, Property)]
    return (*named, *(p if PROPERTIES.get(p.name) is p else with_hypothesis(p) for p in own_ones))
