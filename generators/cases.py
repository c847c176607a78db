"""The mix of programs, states and experiments that a campaign tests."""

from typing import NamedTuple

from generators.choices import Choices
from generators.derivations.programs import derive_experiment, derive_program
from generators.programs.closed import DEFAULT_SIZE, chain_of_lets, is_derived
from generators.programs.states import generate_state
from generators.targeted.experiments import can_experiment, experiment
from generators.weights import Derived, Percent
from mdot.calculi.calculus import Calculus
from mdot.proofs.typed import TypedState


class Mix(NamedTuple):
    """How much goes into experiments, if the calculus changes any rule."""

    percent: int
    trials: int


BROAD, DEEP = Mix(Percent.EXPERIMENT, 5), Mix(Percent.EXPERIMENT_LATER, 12)


def generate_case(
    calculus: Calculus, choices: Choices, size: int = DEFAULT_SIZE, mix: Mix = BROAD
) -> TypedState | None:
    """What a campaign tests: experiments, closed programs, and of the rest one state in eight."""
    calculus = calculus.static
    if is_derived(calculus, choices):
        percent = Derived.EXPERIMENT_ON_A_CHANGE if calculus.suspects else Derived.EXPERIMENT
        found = choices.chance(percent) and derive_experiment(calculus, choices, mix is DEEP)
        return found or derive_program(calculus, choices, size)
    # No one rule of a whole new calculus is suspect enough to dwell on.
    percent, trials = mix if calculus.suspects else (BROAD.percent, 2)
    if can_experiment(calculus) and choices.chance(percent):
        return experiment(calculus, choices, trials) or chain_of_lets(calculus, choices, size)
    generate = generate_state if choices.chance(Percent.STATE) else chain_of_lets
    return generate(calculus, choices, size)
