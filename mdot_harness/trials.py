"""One seeded program, generated and examined."""

from collections.abc import Sequence

from generators.choices import Choices
from generators.states import generate_case
from mdot.calculus import Calculus
from mdot.typed import TypedState
from mdot_harness.counterexample import Counterexample, sample_choices
from properties.examination import examine
from properties.moment import Property
from properties.tally import Tally

_ATTEMPTS = 5


def try_case(
    calculus: Calculus, case: TypedState, properties: Sequence[Property], seed: str, tally: Tally
) -> Counterexample | None:
    examination = examine(calculus, case, properties, sample_choices(seed))
    tally.add(examination.tally)
    violation = examination.violation
    return violation and Counterexample(calculus, case.tree(), case, violation, seed, sampled=True)


def try_seed(
    calculus: Calculus, properties: Sequence[Property], seed: str, size: int, tally: Tally
) -> Counterexample | None:
    choices, programs = Choices.seeded(seed), tally.programs
    for _ in range(_ATTEMPTS):
        case = generate_case(calculus, choices, size)
        tally.discarded += case is None
        found = case and try_case(calculus, case, properties, seed, tally)
        if tally.programs > programs:
            return found
    return None
