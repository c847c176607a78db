"""Whole programs: a chain of bindings, each of which uses the earlier ones, or one nested term.

Any rule, or pair of rules, that names the result of a term can make the chain: `let x = t in u`,
`(λx. u) t`, or a `case` on an injection.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import NamedTuple, TypeVar

from generators.choices import Choices, Unmet, needed, some
from generators.derivations import weights
from generators.derivations.deriving import Deriver, Holes
from generators.derivations.frames import frames_of, instantiate
from generators.derivations.rehearsal import Outcome, Rehearsal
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
from mdot.syntax.sorts import TERM, VARIABLE
from mdot.syntax.trees import Node, subtrees

_T = TypeVar("_T")


@deep
def derive_program(calculus: Calculus, choices: Choices, size: int) -> TypedState | None:
    """A closed program with its derivation, which the checker has yet to see.

    `size` is about the most bindings that it has in a row.
    """
    for _ in range(weights.ATTEMPTS):
        with suppress(Unmet):
            derivation = _Program(calculus, choices, Supply()).made(size)
            if not derivation.left.free:  # A rule that lets a name escape can leave one free.
                return TypedState.of_program(derivation)
    return None


class _Link(NamedTuple):
    """What one binding leaves to do."""

    body: Goal
    put_off: Holes
    goes_on: bool
    """Whether a run gets to the body."""


class _Program:
    def __init__(self, calculus: Calculus, choices: Choices, supply: Supply) -> None:
        self._frames = frames = frames_of(calculus)
        self._choices, self._deriver = choices, Deriver(frames, choices, supply)
        self._resolver = self._deriver.resolver
        # Each program dwells on a few rules, so that in time every pair of them meets.
        aims = range(choices.below(weights.AIMS + 1))
        self._deriver.aims = [choices.pick(some(frames.clauses.all)) for _ in aims]
        self._terms = TermMaker(self._deriver, [choices.pick(some(frames.patterns)) for _ in aims])
        self._rehearsal = None if choices.chance(weights.UNREHEARSED) else Rehearsal(calculus)

    def made(self, size: int) -> Derivation:
        resolver, choices, scope = self._resolver, self._choices, Scope.of(Context.empty())
        root = self._frames.goal(resolver, HAS_TYPE, resolver.unknown(TERM, scope), scope)
        length = 1 + choices.below(size // 3 + 1) + choices.below(size // 3 + 1)
        if self._terms.choice(root).sequences and choices.chance(weights.SEQUENCE):
            self._sequence(root, length)
        else:
            self._attempted(partial(self._terms.nest, root, 3 * length), 1 + length // 2)
        self._force()
        derivation = self._deriver.derivation(root)
        _limit(derivation.left, length + 1)
        return derivation

    def _attempted(self, attempt: Callable[[], _T], shares: int = 1) -> _T:
        for _ in range(weights.ATTEMPTS):
            self._deriver.fuel = shares * weights.STEP_FUEL
            with suppress(Unmet):
                return self._deriver.first([attempt])
        raise Unmet

    def _sequence(self, hole: Goal, length: int) -> None:
        put_off: Holes = []
        size = self._choices.pick(weights.STEP_SIZES)
        with suppress(Unmet):
            for _ in range(length):
                hole, later, goes_on = self._attempted(partial(self._bind, hole))
                put_off += later
                if not goes_on:
                    size = 1
                    break
        for each in (hole, *reversed(put_off)):
            self._attempted(partial(self._terms.fill, each, size))

    def _bind(self, hole: Goal) -> _Link:
        """Fills the hole with a binding, all but its body."""
        resolver, terms = self._resolver, self._terms
        frame = terms.pick(terms.choice(hole).sequences)
        parts: dict[Node, Term] = {}
        binding = instantiate(resolver, frame.pattern, hole.scope, parts)
        holes = terms.put(hole, binding)
        body = resolver.resolve(parts[needed(frame.body)])
        inner = some([h for h in holes if resolver.unknowns(self._subject(h))[:1] == [body]])[0]
        others = [each for each in holes if each is not inner]
        if not self._rehearsal and self._choices.chance(weights.BODY_FIRST):
            return _Link(terms.opened(inner), others, True)
        terms.fill_all(others, self._choices.pick(weights.STEP_SIZES))
        if not self._deriver.is_hole(inner):
            raise Unmet
        names = [x for x in parts.values() if isinstance(x, Node) and x.sort is VARIABLE]
        goes_on = self._rehearse(binding, body, [x for x in names if x in resolver.names(body)])
        return _Link(terms.opened(inner), [], goes_on)

    def _subject(self, hole: Goal) -> Term:
        return needed(self._resolver.subject(hole))

    def _rehearse(self, binding: Term, body: Term, names: list[Node]) -> bool:
        """Whether a run gets to the body. What is unknown is chosen for this run only."""
        if not self._rehearsal:
            return True
        mark = self._deriver.mark()
        self._force(but=body)
        made = {self._resolver.resolve(body): self._rehearsal.rest(names)}
        outcome = self._rehearsal.run(_limit(self._deriver.tree(binding, made), 2), names)
        if outcome is Outcome.ABORTS and not self._choices.chance(weights.ABORTING):
            raise Unmet
        if outcome is not Outcome.STUCK:
            self._deriver.undo(mark)
        return outcome is Outcome.RETURNS

    def _force(self, but: Term | None = None) -> None:
        """Meets the goals that still wait; with `but`, only those that do not wait for that term."""
        self._deriver.fuel = weights.STEP_FUEL
        while (holes := self._deriver.force(but)) is not None:
            self._terms.fill_all(holes, 1)


def _limit(term: Node, bindings: int) -> Node:
    """The term, unless it is too large for so many bindings."""
    if next(islice(subtrees(term), bindings * weights.LARGEST, None), None):
        raise Unmet
    return term
