"""Hypothesis strategies for types, contexts, and well-typed terms, programs and states.

Each draws a `Route` for the generator, and two limits to shrink by. Drawn one by one, its thousands
of choices would overrun Hypothesis's buffer, and most cases would be mutants of a few small ones.
"""

import warnings
from collections.abc import Callable
from contextlib import closing
from itertools import count
from math import inf
from typing import NamedTuple, TypeVar

from hypothesis import reject
from hypothesis import strategies as st

from generators.cases import generate_case
from generators.choices import Choices
from generators.derivations.to_order import derive_term
from generators.programs.closed import DEFAULT_SIZE, generate_program, is_derived
from generators.programs.generator import Generator
from generators.programs.states import generate_state
from mdot.calculi.calculus import Calculus
from mdot.calculi.loading import mdot
from mdot.machine.states import State
from mdot.proofs.prover import Prover
from mdot.proofs.typed import TypedState, names_in
from mdot.search.engine import Search
from mdot.solving.names import Supply
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation
from mdot.syntax.sorts import VARIABLE
from mdot.syntax.trees import Node

_T = TypeVar("_T")
_ATTEMPTS = 5

SEEDS = st.binary(min_size=8, max_size=8).map(bytes.hex)
"""Bytes, since Hypothesis draws them uniformly. Among integers it has favourites."""
_FORKS = (50, 70, 100, 140, 200, 280, 400)
"""After these many choices, a route takes a turn."""
_MOST_SIZE = st.sampled_from(range(512))
_MOST_CHOICES = st.integers(0, 4095)
"""A drawn limit is seldom reached. As Hypothesis lowers it, the same program has less in it."""


class IllTypedWarning(RuntimeWarning):
    """The generator made a case that is not well typed."""


class Route(NamedTuple):
    """What Hypothesis draws in place of the generator's choices.

    The seed decides them all. Changing a turn keeps the choices before its fork, and so the
    beginning of the program, and makes the rest anew. That is what `target` climbs on.
    """

    seed: str
    turns: tuple[int, ...]
    growth: float
    """A factor for the size, from about a third to three. The same program goes on for longer."""

    def choices(self, limit: float = inf) -> Choices:
        """Those past the limit are 0, which leads to the smaller program."""
        turns, made = dict(zip(_FORKS, self.turns, strict=True)), count()
        stretch = Choices.seeded(self.seed)

        def below(n: int) -> int:
            nonlocal stretch
            if (at := next(made)) in turns:
                stretch = Choices.seeded(f"{self.seed}/{at}/{turns[at]}")
            return stretch.below(n) if at < limit else 0

        return Choices(below)


@st.composite
def routes(draw: st.DrawFn) -> Route:
    # Given several values of one strategy, Hypothesis would spend most cases on copying one over
    # another, with the same seed. It does not do that to those of a `Random`.
    seed, drawn = draw(SEEDS), draw(st.randoms())
    turns = tuple(drawn.randint(0, 3) for _ in _FORKS)
    return Route(seed, turns, growth=2 ** (drawn.randint(-6, 6) / 4))


def generator_in(calculus: Calculus, choices: Choices, taken: set[Node]) -> closing[Generator]:
    """A generator whose new names differ from those that are taken."""
    return closing(Generator(calculus.static, choices, Search(calculus, Supply(taken))))


def _drawn(generate: Callable[[Choices, int], _T | None], size: int = 0) -> st.SearchStrategy[_T]:
    # A closure, since a strategy is printed with its arguments, and a calculus runs to pages.
    @st.composite
    def generated(draw: st.DrawFn) -> _T:
        # Hypothesis favours small integers, and most programs take some hundreds of choices.
        most, limit = min(size, draw(_MOST_SIZE)), draw(_MOST_CHOICES) ** 3 // 4
        choices = draw(routes()).choices(limit)
        attempts = (generate(choices, most) for _ in range(_ATTEMPTS))
        made = next((each for each in attempts if each is not None), None)
        return reject() if made is None else made

    return generated()


def _checked(calculus: Calculus, case: TypedState | None) -> TypedState | None:
    if case is None or Prover(calculus, case.names).is_well_typed(case):
        return case
    # It says nothing about the calculus, so it must not fail the user's test.
    warnings.warn(
        "the generator made an ill-typed program, which was left out; "
        "this is a defect of mdot-harness",
        IllTypedWarning,
        stacklevel=1,
    )
    return None


def programs(
    calculus: Calculus | None = None, *, size: int = DEFAULT_SIZE
) -> st.SearchStrategy[TypedState]:
    """Closed programs. `size` is about the most top-level lets that one is asked to have."""
    rules = calculus or mdot()
    return _drawn(lambda choices, n: _checked(rules, generate_program(rules, choices, n)), size)


def states(
    calculus: Calculus | None = None, *, size: int = DEFAULT_SIZE
) -> st.SearchStrategy[TypedState]:
    """States with a stack, a store and a store typing that match, and a term to run in them."""
    rules = calculus or mdot()

    def generate(choices: Choices, size: int) -> TypedState | None:
        case = _checked(rules, generate_state(rules, choices, size))
        is_state = case and (case.state.store if rules.writes_store else case.state.stack)
        return case if is_state else None

    return _drawn(generate, size)


def cases(
    calculus: Calculus | None = None, *, size: int = DEFAULT_SIZE
) -> st.SearchStrategy[TypedState]:
    """The mix that a campaign tests."""
    rules = calculus or mdot()
    return _drawn(lambda choices, n: _checked(rules, generate_case(rules, choices, n)), size)


def _names(context: Context) -> set[Node]:
    return names_in(*context.types, *context.types.values())


def types(
    calculus: Calculus | None = None, *, context: Context | None = None
) -> st.SearchStrategy[Node]:
    """Types that mention only the names of the context. Without one, closed types."""
    rules, scope = calculus or mdot(), context or Context.empty()

    def generate(choices: Choices, _size: int) -> Node | None:
        with generator_in(rules, choices, _names(scope)) as generator:
            return generator.attempt(lambda: generator.filling.type(generator.block_at(scope)))

    return _drawn(generate)


def contexts(calculus: Calculus | None = None, *, size: int = 4) -> st.SearchStrategy[Context]:
    """Up to `size` bindings, each of which mentions only earlier ones. Bounds may be bad."""
    rules = calculus or mdot()

    def generate(choices: Choices, size: int) -> Context | None:
        with generator_in(rules, choices, set()) as generator:
            env, block = generator.env, generator.block_at(Context.empty())
            sorts = list(dict.fromkeys([VARIABLE, *env.roles.abstractions]))

            def extend() -> Context:
                type_ = generator.filling.type(block, is_parameter=True)
                block.assume(env.search, env.search.supply.fresh(choices.pick(sorts)), type_)
                return block.context

            for _ in range(choices.below(size + 1)):
                generator.attempt(extend)
            return block.context

    return _drawn(generate, size)


def terms(
    type_: Node, calculus: Calculus | None = None, *, context: Context | None = None
) -> st.SearchStrategy[TypedState]:
    """Terms t with a derivation of Γ ⊢ t : type. It rejects the draw if it can make none."""
    rules, scope = (calculus or mdot()).static, context or Context.empty()
    taken = _names(scope) | names_in(type_)

    def chained(choices: Choices) -> Derivation | None:
        with generator_in(rules, choices, taken) as generator:
            block = generator.top_block(scope)
            block.dry_run = None  # An open term cannot run, and only a loop has some types.
            last = generator.attempt(lambda: generator.inhabiting.term_of(block, type_))
            return last and generator.finish(block, last)

    def generate(choices: Choices, _size: int) -> TypedState | None:
        typing = None if is_derived(rules, choices) else chained(choices)
        typing = typing or derive_term(rules, scope, choices, taken, type_=type_)
        if typing and typing.right is type_ and Prover(rules, taken).accepts(scope, typing):
            return TypedState(State.initial(typing.left), scope, typing)
        return None

    return _drawn(generate)
