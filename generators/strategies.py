"""Hypothesis strategies for well-typed programs and states, with kernel-checked derivations."""

import warnings
from collections.abc import Callable
from functools import cache

from hypothesis import reject
from hypothesis import strategies as st

from generators.cases import generate_case
from generators.choices import Choices
from generators.programs.closed import DEFAULT_SIZE, generate_program
from generators.programs.states import generate_state
from mdot.calculi.calculus import Calculus
from mdot.calculi.loading import mdot
from mdot.proofs.prover import Prover
from mdot.proofs.typed import TypedState

_Generate = Callable[[Calculus, Choices, int], TypedState | None]


class IllTypedWarning(RuntimeWarning):
    """The generator made a case that is not well typed."""


@cache
def _below(n: int) -> st.SearchStrategy[int]:
    return st.integers(0, n - 1)


def _drawn(generate: _Generate, calculus: Calculus, size: int) -> st.SearchStrategy[TypedState]:
    # A closure, since a strategy is printed with its arguments, and a calculus runs to pages.
    @st.composite
    def well_typed(draw: st.DrawFn) -> TypedState:
        return _draw(draw, generate, calculus, size)

    return well_typed()


def _draw(draw: st.DrawFn, generate: _Generate, calculus: Calculus, size: int) -> TypedState:
    case = generate(calculus, Choices(lambda n: draw(_below(n)) if n > 1 else 0), size)
    if case is None:
        reject()
    if not Prover(calculus, case.names).is_well_typed(case):
        # It says nothing about the calculus, so it must not fail the user's test.
        warnings.warn(
            "the generator made an ill-typed program, which was left out; "
            "this is a defect of mdot-harness",
            IllTypedWarning,
            stacklevel=1,
        )
        reject()
    return case


def programs(
    calculus: Calculus | None = None, *, size: int = DEFAULT_SIZE
) -> st.SearchStrategy[TypedState]:
    """Closed programs. `size` is about the most top-level lets that one is asked to have."""
    return _drawn(generate_program, calculus or mdot(), size)


def states(
    calculus: Calculus | None = None, *, size: int = DEFAULT_SIZE
) -> st.SearchStrategy[TypedState]:
    """States with a stack, a store and a store typing that match, and a term to run in them."""
    calculus = calculus or mdot()
    has_store = calculus.writes_store
    return _drawn(generate_state, calculus, size).filter(
        lambda case: bool(case.state.store if has_store else case.state.stack)
    )


def cases(
    calculus: Calculus | None = None, *, size: int = DEFAULT_SIZE
) -> st.SearchStrategy[TypedState]:
    """The mix that a campaign tests."""
    return _drawn(generate_case, calculus or mdot(), size)
