"""One case put to the properties, with a second look at whatever came out unknown."""

from collections.abc import Sequence
from itertools import islice

from generators.choices import Choices
from generators.continuations import continuations
from generators.states import generate_case
from mdot.calculus import Calculus
from mdot.limits import deep
from mdot.syntax import Node
from mdot.typed import TypedState
from mdot_harness.counterexample import (
    Counterexample,
    confirm_case,
    sample_choices,
    typed_by_search,
)
from mdot_harness.shrinking.reifying import as_programs
from mdot_harness.shrinking.shrinker import Budget, Shrinker
from properties.examination import examine
from properties.moment import Property
from properties.tally import Tally

_ATTEMPTS = 5
_FUEL_FOR_A_LEAD, _TRIES_FOR_A_LEAD = 20_000, 8


@deep
def try_seed(
    calculus: Calculus, properties: Sequence[Property], seed: str, size: int, tally: Tally
) -> Counterexample | None:
    choices, programs = Choices.seeded(seed), tally.programs
    for _ in range(_ATTEMPTS):
        case = generate_case(calculus, choices, size)
        tally.discarded += case is None
        found = try_case(calculus, case, properties, seed, tally) if case else None
        if tally.programs > programs:
            return found
    return None


def try_case(
    calculus: Calculus, case: TypedState, properties: Sequence[Property], seed: str, tally: Tally
) -> Counterexample | None:
    examination = examine(calculus, case, properties, sample_choices(seed))
    tally.add(examination.tally)
    if examination.violation:
        return Counterexample(calculus, case.tree(), case, examination.violation, seed, True)
    return _pursue(calculus, examination.leads[0], properties, seed) if examination.leads else None


def _pursue(
    calculus: Calculus, lead: TypedState, properties: Sequence[Property], seed: str
) -> Counterexample | None:
    """What the search cannot settle, a stuck program can. Only that counts as a failure here."""

    def is_suspicious(tree: Node) -> bool:
        typed = typed_by_search(calculus, tree)
        examination = examine(calculus, typed, properties) if typed else None
        return bool(examination and (examination.violation or examination.tally.unknown))

    budget = Budget(_FUEL_FOR_A_LEAD)
    tree = next(filter(is_suspicious, as_programs(calculus, lead)), None)
    smaller = Shrinker(calculus, is_suspicious, budget).descend(tree) if tree else None
    program = typed_by_search(calculus, smaller) if smaller else None
    return make_stuck(calculus, program, properties, seed, _TRIES_FOR_A_LEAD) if program else None


def make_stuck(
    calculus: Calculus, program: TypedState, properties: Sequence[Property], seed: str, tries: int
) -> Counterexample | None:
    """A longer program that gets stuck, if one is found."""
    for longer in islice(continuations(calculus, program, Choices.seeded(f"{seed}/onward")), tries):
        found = confirm_case(calculus, longer, properties, seed) if longer else None
        if found and found.violation.gets_stuck:
            return found
    return None
