"""The one gate of shrinking: a candidate must be well typed, and fail as badly as the original."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from mdot.calculi.calculus import Calculus
from mdot.proofs.inferred import infers_first
from mdot.proofs.prover import FUEL, Prover
from mdot.proofs.typed import Parts, TypedState, names_in
from mdot.search.engine import Search
from mdot.search.memory import Memory
from mdot.search.terms import Guide
from mdot.solving.inference import Question, Typing, infer
from mdot.solving.names import Supply
from mdot.solving.tabling import Miss
from mdot.syntax.context import Context
from mdot.syntax.trees import Node
from mdot_harness.shrinking.budget import Budget
from properties.catalog import PROPERTIES
from properties.checking.examination import SUSPICIONS, Gravity, examine, stuck_run
from properties.checking.moment import Property

_STEPS = 60
_SPARE_FUEL = 400
_EXAMINED_NODE = 3
"""In fuel, for the work around the search."""
_ERASED_NODE = 40
_BEYOND_TIDY_NAMES = 100_000


class Gate:
    """The kernel sees only what comes out at the end, so that a candidate costs little."""

    def __init__(
        self, calculus: Calculus, properties: Sequence[Property], gravity: Gravity, budget: Budget
    ) -> None:
        self._calculus, self._properties, self._budget = calculus, properties, budget
        self._must_stick = gravity is Gravity.STUCK
        self._lost = frozenset([] if gravity is Gravity.SUSPECTED else [SUSPICIONS])
        self._search = Search(calculus.static, Supply(start=_BEYOND_TIDY_NAMES), Memory())
        self._root = Context.empty()
        self._needed: list[int] = []
        self._typers = [self._searched, self._inferred][:: -1 if infers_first(calculus) else 1]
        self._typer = self._typers[0]
        """The one that typed the counterexample, and so is asked about what is left of it."""

    def begin(self) -> None:
        """For another counterexample, which may be harder to type."""
        self._needed.clear()

    def accepts(self, tree: Node, nodes: int, thorough: bool) -> bool:
        parts = Parts.of(tree)
        if self._must_stick and not stuck_run(self._calculus, parts.state, _STEPS + nodes):
            return False
        # A candidate that is much harder to type than the last good ones is probably ill typed.
        fuel = 2 * max(self._needed[-5:], default=FUEL) + _SPARE_FUEL + 10 * nodes
        left = self._budget.left
        typed = self._typed(tree, parts, fuel, thorough)
        if typed is None:
            return False
        self._needed.append(left - self._budget.left)
        if self._must_stick and PROPERTIES["progress"] in self._properties:
            return True
        self._budget.spend(_EXAMINED_NODE * nodes)
        return (
            examine(self._calculus, typed, self._properties, None, self._lost).violation is not None
        )

    def reannotated(self, tree: Node, nodes: int) -> Node | None:
        """With the least annotations that inference finds for it, if it still may fail.

        To shrink a term mostly changes the types of others, in places that no one pass could list.
        """
        state = Parts.of(tree).state
        if state.stack or state.store or not self._must_stick:
            return None
        if not stuck_run(self._calculus, state, _STEPS + nodes):
            return None
        question = Question(self._root, [Typing(state.term, is_erased=True)])
        fuel = _SPARE_FUEL + _ERASED_NODE * nodes
        found = infer(self._calculus.static, question, self._search.supply, fuel)
        return None if isinstance(found, Miss) else found.derivations[0].left

    def _typed(self, tree: Node, parts: Parts, fuel: int, thorough: bool) -> TypedState | None:
        if parts.state.stack or parts.state.store:
            state = Prover(self._calculus, names_in(tree), fuel).derive(tree)
            return None if isinstance(state, Miss) else state
        for typer in [self._typer] if self._needed else self._typers:
            if typed := typer(parts, fuel, thorough):
                self._typer = typer
                return typed
        return None

    def _inferred(self, parts: Parts, fuel: int, _thorough: bool) -> TypedState | None:
        question = Question(self._root, [Typing(parts.state.term)], hints=parts.hints)
        found = infer(self._calculus.static, question, self._search.supply, fuel)
        return None if isinstance(found, Miss) else TypedState.of_program(found.derivations[0])

    def _searched(self, parts: Parts, fuel: int, thorough: bool) -> TypedState | None:
        for effort in (False, True)[: 1 + thorough]:
            terms = self._search.guided(Guide(parts.hints, thorough=effort))
            found = self._search.attempt(partial(terms.infer, self._root, parts.state.term), fuel)
            if found and not isinstance(found, Miss):
                return TypedState.of_program(found[0])
        return None
