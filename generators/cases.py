"""The mix of programs, states and experiments that a campaign tests."""

from typing import NamedTuple

from generators.choices import Choices
from generators.derivations import weights
from generators.derivations.programs import derive_program
from generators.programs.closed import DEFAULT_SIZE, generate_program
from generators.programs.states import generate_state
from generators.targeted.experiments import can_experiment, experiment
from mdot.analysis.roles import roles_of
from mdot.calculi.calculus import Calculus
from mdot.proofs.inferred import infers_first
from mdot.proofs.typed import TypedState


class Mix(NamedTuple):
    """How much goes into experiments, if the calculus changes any rule."""

    percent: int
    trials: int


BROAD, DEEP = Mix(25, 5), Mix(45, 12)


def generate_case(
    calculus: Calculus, choices: Choices, size: int = DEFAULT_SIZE, mix: Mix = BROAD
) -> TypedState | None:
    """What a campaign tests: experiments, closed programs, and of the rest one state in eight."""
    calculus = calculus.static
    if _is_derived(calculus, choices):
        return derive_program(calculus, choices, size)
    # No one rule of a whole new calculus is suspect enough to dwell on.
    percent, trials = mix if calculus.suspects else (BROAD.percent, 2)
    if can_experiment(calculus) and choices.chance(percent):
        return experiment(calculus, choices, trials) or generate_program(calculus, choices, size)
    generate = generate_state if choices.chance(12) else generate_program
    return generate(calculus, choices, size)


def _is_derived(calculus: Calculus, choices: Choices) -> bool:
    """Whether a case is to come from a random derivation, and not from the chain of lets.

    That chain is at its best where every operand is a variable with many types, and knows objects.
    """
    roles = roles_of(calculus)
    if not roles.sequencing:
        return True
    if infers_first(calculus):
        return choices.chance(weights.SHARE)
    return not roles.objects.rules and choices.chance(weights.SHARE_WITH_A_STACK)
