"""Hypothesis strategies for well-typed programs and states, with kernel-checked derivations."""

from collections.abc import Callable
from functools import cache

from hypothesis import assume
from hypothesis import strategies as st

from generators.choices import Choices
from generators.programs import DEFAULT_SIZE, generate_program
from generators.states import generate_case, generate_state
from mdot.calculus import Calculus, mdot
from mdot.prover import Prover
from mdot.typed import TypedState

_Generate = Callable[[Calculus, Choices, int], TypedState | None]


@cache
def _below(n: int) -> st.SearchStrategy[int]:
    return st.integers(0, n - 1)


@st.composite
def _drawn(draw: st.DrawFn, generate: _Generate, calculus: Calculus, size: int) -> TypedState:
    case = generate(calculus, Choices(lambda n: draw(_below(n))), size)
    assume(case is not None and Prover(calculus, case.names).is_well_typed(case))
    assert case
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
    return _drawn(generate_state, calculus or mdot(), size).filter(
        lambda case: bool(case.state.store)
    )


def cases(
    calculus: Calculus | None = None, *, size: int = DEFAULT_SIZE
) -> st.SearchStrategy[TypedState]:
    """The mix that a campaign tests."""
    return _drawn(generate_case, calculus or mdot(), size)
