"""Whole programs: a chain of bindings, each of which uses the earlier ones, or one nested term.

Any rule, or pair of rules, that names the result of a term can make the chain: `let x = t in u`,
`(λx. u) t`, or a `case` on an injection.
"""

from __future__ import annotations

from collections.abc import Callable, Container
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import NamedTuple, TypeVar

from generators.choices import Choices, Unmet, needed, some
from generators.derivations import weights
from generators.derivations.deriving import Deriver, Holes
from generators.derivations.frames import frames_of, instantiate
from generators.derivations.rehearsal import NO_STATE, Outcome, Rehearsal
from generators.derivations.terms import TermMaker
from mdot.calculi.calculus import Calculus
from mdot.machine.states import State
from mdot.proofs.typed import TypedState
from mdot.solving.goals import Goal, Scope
from mdot.solving.names import Supply
from mdot.solving.unification import Compound, Names, Term
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation
from mdot.syntax.grammar import HAS_TYPE
from mdot.syntax.limits import deep
from mdot.syntax.sorts import TERM, VARIABLE
from mdot.syntax.trees import Node, subtrees
from mdot.text import names as measure

_T = TypeVar("_T")


@deep
def derive_program(calculus: Calculus, choices: Choices, size: int) -> TypedState | None:
    """A closed program with its derivation, which the checker has yet to see.

    `size` is about the most bindings that it has in a row.
    """
    found = _derived(calculus, choices, (), lambda program: program.made(Context.empty(), size))
    return TypedState.of_program(found) if found else None


@deep
def derive_in_state(
    calculus: Calculus, typed: TypedState, choices: Choices, size: int
) -> TypedState | None:
    """The same stack and store around a new term."""
    found = _derived(
        calculus, choices, typed.names, lambda new: new.made(typed.context, size, typed.state)
    )
    return typed.with_derivation(found) if found else None


@deep
def regrown(calculus: Calculus, program: TypedState, choices: Choices) -> TypedState | None:
    """A longer program, which goes on to use the result of this one, or of a body in it."""
    found = _derived(calculus, choices, program.names, lambda new: new.regrown(program.derivation))
    return TypedState.of_program(found) if found else None


def _derived(
    calculus: Calculus,
    choices: Choices,
    taken: Container[Node],
    build: Callable[[_Program], Derivation],
) -> Derivation | None:
    for _ in range(weights.ATTEMPTS):
        with suppress(Unmet):
            return build(_Program(calculus, choices, Supply(taken)))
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
        self._calculus = calculus
        self._rehearsal: Rehearsal | None = None
        self._puts_off = False

    def made(self, context: Context, size: int, state: State = NO_STATE) -> Derivation:
        resolver, choices, scope = self._resolver, self._choices, Scope.of(context)
        root = self._frames.goal(resolver, HAS_TYPE, resolver.unknown(TERM, scope), scope)
        length = 1 + choices.below(size // 3 + 1) + choices.below(size // 3 + 1)
        self._puts_off = choices.chance(weights.UNREHEARSED)
        self._rehearsal = None if self._puts_off else Rehearsal(self._calculus, state)
        if self._terms.choice(root).sequences and choices.chance(weights.SEQUENCE):
            self._sequence(root, length)
        else:
            self._attempted(partial(self._nest, root, 3 * length), 1 + length // 2)
        return self._finished(root, weights.LARGEST * (length + 1))

    def regrown(self, old: Derivation) -> Derivation:
        resolver, scope = self._resolver, Scope.of(Context.empty())
        places = _bodies(old.left, (), scope.names)
        is_whole = not places or self._choices.chance(weights.REGROWN_WHOLE)
        way, part, names = ((), old.left, scope.names) if is_whole else self._choices.recent(places)
        unknown = resolver.unknown(TERM, scope.opened([*names]))
        root = self._frames.goal(resolver, HAS_TYPE, _with(old.left, way, unknown), scope)
        root.like, self._deriver.fuel = old, weights.HOLE_FUEL * measure.size(old.left)
        for hole in self._deriver.settle([root]):
            if not self._deriver.is_hole(hole):
                self._terms.fill(hole, 1)
            else:
                self._attempted(partial(self._go_on_from, hole, part))
        return self._finished(root, measure.size(old.left) * 4 + 4 * weights.LARGEST)

    def _go_on_from(self, hole: Goal, term: Node) -> None:
        like, hole = hole.like, self._terms.opened(hole)
        hole.like = None
        if self._terms.choice(hole).sequences and self._choices.chance(weights.REGROWN_SEQUENCE):
            link = self._bind(hole, term)
            self._sequence(link.body, self._choices.below(3))
        else:
            self._terms.use(hole, term, self._choices.pick(weights.STEP_SIZES), like)

    def _nest(self, root: Goal, size: int) -> None:
        self._terms.nest(root, size)
        if self._rehearsal and not self._choices.chance(weights.ABORTING):
            mark = self._deriver.mark()
            self._force()
            steps = self._rehearsal.steps(self._deriver.tree(self._subject(root), {}))
            if steps is not None:
                self._deriver.undo(mark)
                if steps < weights.FEWEST_STEPS:
                    raise Unmet

    def _finished(self, root: Goal, most_nodes: int) -> Derivation:
        self._force()
        derivation = self._deriver.derivation(root)
        # A rule that lets a name escape can leave one free.
        if not _limit(derivation.left, most_nodes).free <= root.scope.names:
            raise Unmet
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

    def _bind(self, hole: Goal, bound: Node | None = None) -> _Link:
        """Fills the hole with a binding, all but its body. By default the bound term is new."""
        resolver, terms = self._resolver, self._terms
        frame = terms.pick(terms.choice(hole).sequences)
        parts: dict[Node, Term] = {}
        if bound:
            parts[some([each.meta for each in frame.holes if each.meta is not frame.body])[0]] = (
                bound
            )
        binding = instantiate(resolver, frame.pattern, hole.scope, parts)
        holes = terms.put(hole, binding)
        body = resolver.resolve(parts[needed(frame.body)])
        inner = some([h for h in holes if resolver.unknowns(self._subject(h))[:1] == [body]])[0]
        others = [each for each in holes if each is not inner]
        if self._puts_off and self._choices.chance(weights.BODY_FIRST):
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
        outcome = self._rehearsal.run(
            _limit(self._deriver.tree(binding, made), 2 * weights.LARGEST), names
        )
        if outcome is Outcome.ABORTS and not self._choices.chance(weights.ABORTING):
            raise Unmet
        if outcome is not Outcome.STUCK:
            self._deriver.undo(mark)
        return outcome is Outcome.RETURNS

    def _force(self, but: Term | None = None) -> None:
        """Meets the goals that still wait; with `but`, only those that are not about that term."""
        self._deriver.fuel = weights.STEP_FUEL
        while (holes := self._deriver.force(but)) is not None:
            self._terms.fill_all(holes, 1)


def _limit(term: Node, most_nodes: int) -> Node:
    """The term, unless it is larger than that."""
    if next(islice(subtrees(term), most_nodes, None), None):
        raise Unmet
    return term


_Way = tuple[int, ...]
"""From a root to a part: the position of each operand."""


def _bodies(tree: Node, way: _Way, names: Names) -> list[tuple[_Way, Node, Names]]:
    """Each term that stands right under a binder, with the names there; the innermost last."""
    found = []
    for at, over in tree.former.subjects if tree.binds else ():
        inside = names.union([tree.args[binder] for binder in over])
        found += [((*way, at), tree.args[at], inside)] * (
            bool(over) and tree.former.kinds[at] is TERM
        )
        found += _bodies(tree.args[at], (*way, at), inside)
    return found if way else sorted(found, key=lambda place: len(place[2]))


def _with(tree: Node, way: _Way, part: Term) -> Term:
    if not way:
        return part
    args: list[Term] = [*tree.args]
    args[way[0]] = _with(tree.args[way[0]], way[1:], part)
    return Compound(tree.former, tuple(args))
