"""Whole programs: a chain of bindings, each of which uses the earlier ones, or one nested term."""

from __future__ import annotations

from functools import partial

from generators.choices import Choices, Unmet, some
from generators.derivations import weights
from generators.derivations.deriving import Deriver, Holes
from generators.derivations.frames import frames_of, instantiate
from generators.derivations.terms import TermMaker
from mdot.calculi.calculus import Calculus
from mdot.proofs.typed import TypedState
from mdot.solving.goals import Goal, Scope
from mdot.solving.names import Supply
from mdot.solving.unification import Term
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation
from mdot.syntax.grammar import HAS_TYPE
from mdot.syntax.limits import deep
from mdot.syntax.sorts import TERM
from mdot.syntax.trees import Node


@deep
def derive_program(calculus: Calculus, choices: Choices, size: int) -> TypedState | None:
    """A closed program with its derivation, which the checker has yet to see.

    `size` is about the most bindings that it has in a row.
    """
    for _ in range(weights.ATTEMPTS):
        try:
            derivation = _Program(calculus, choices, Supply()).made(size)
        except Unmet:
            continue
        if not derivation.left.free:  # A rule that lets a name escape can leave one free.
            return TypedState.of_program(derivation)
    return None


class _Program:
    def __init__(self, calculus: Calculus, choices: Choices, supply: Supply) -> None:
        self._frames = frames = frames_of(calculus)
        self._choices, self._deriver = choices, Deriver(frames, choices, supply)
        self._resolver = self._deriver.resolver
        # Each program dwells on a few rules, so that in time every pair of them meets.
        aims = range(choices.below(weights.AIMS + 1))
        self._deriver.aims = [choices.pick(some(frames.clauses.all)) for _ in aims]
        self._terms = TermMaker(self._deriver, [choices.pick(some(frames.patterns)) for _ in aims])

    def made(self, size: int) -> Derivation:
        scope = Scope.of(Context.empty())
        root = self._frames.goal(self._resolver, HAS_TYPE, self._resolver.unknown(TERM, scope), scope)
        steps = 1 + self._choices.below(size // 3 + 1) + self._choices.below(size // 3 + 1)
        if self._terms.choice(root).sequences and self._choices.chance(weights.SEQUENCE):
            self._sequence(root, steps)
        else:
            self._step(partial(self._terms.nest, root, 3 * steps), 1 + steps // 2)
        return self._finished(root)

    def _step(self, attempt, share: int = 1):
        for _ in range(weights.ATTEMPTS):
            self._deriver.fuel = share * weights.STEP_FUEL
            try:
                return self._deriver.first([attempt])
            except Unmet:
                continue
        raise Unmet

    def _sequence(self, hole: Goal, steps: int) -> None:
        put_off: Holes = []
        for _ in range(steps):
            try:
                hole, later = self._step(partial(self._bind, hole))
            except Unmet:
                break
            put_off += later
        for each in (hole, *reversed(put_off)):
            self._step(partial(self._terms.fill, each, self._choices.pick(weights.STEP_SIZES)))

    def _bind(self, hole: Goal) -> tuple[Goal, Holes]:
        """Fills the hole with a binding. The result is the hole of its body, and any put off."""
        resolver, terms = self._resolver, self._terms
        frame = terms.pick(terms.choice(hole).sequences)
        parts: dict[Node, Term] = {}
        holes = terms.put(hole, instantiate(resolver, frame.pattern, hole.scope, parts))
        assert frame.body
        body = resolver.resolve(parts[frame.body])
        unfilled = [each for each in holes if self._deriver.is_hole(each)]
        bodies = [h for h in unfilled if resolver.unknowns(resolver.subject(h) or body) == [body]]
        others = [each for each in holes if each is not some(bodies)[0]]
        if self._choices.chance(weights.BODY_FIRST):
            return terms.opened(bodies[0]), others
        terms.fill_all(others, self._choices.pick(weights.STEP_SIZES))
        if not self._deriver.is_hole(bodies[0]):
            raise Unmet
        return terms.opened(bodies[0]), []

    def _finished(self, root: Goal) -> Derivation:
        self._deriver.fuel = weights.ATTEMPTS * weights.STEP_FUEL
        while (holes := self._deriver.force()) is not None:
            self._terms.fill_all(holes, 1)
        return self._deriver.derivation(root)
