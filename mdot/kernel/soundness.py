"""What "Unsound" means."""

from collections.abc import Iterable

from mdot.kernel.checker import demand
from mdot.kernel.rules import Calculus, Derivation
from mdot.kernel.states import State, check_term, take_step
from mdot.kernel.stepper import may_go_on
from mdot.kernel.trees import Tree


def check_unsound(
    calculus: Calculus, program: Tree, typing: Derivation, steps: Iterable[Derivation]
) -> None:
    """Raises `Rejected` unless the program is closed and typed, and these steps get it stuck."""
    check_term(calculus, {}, program, typing)
    state = State({}, {}, program)
    for step in steps:
        state = take_step(calculus, state, step)
    demand(not may_go_on(calculus, state), "the last state may be an answer, or take a step")
