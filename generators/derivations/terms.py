"""Filling holes with terms that do something when they run.

Random choice of rules alone makes functions that nobody calls. So a hole is mostly filled from the
inside out: it takes a variable, and puts eliminations around that.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from generators.choices import Unmet, needed, some
from generators.derivations.deriving import Deriver, Holes, about
from generators.derivations.eliminations import Eliminator
from generators.derivations.frames import Choice, Frame, instantiate, may_agree, outline_of
from generators.derivations.routes import follow
from generators.weights import Derived
from mdot.solving.goals import Goal
from mdot.solving.unification import Delayed, Term
from mdot.syntax.rules import is_open
from mdot.syntax.sorts import TERM
from mdot.syntax.trees import Node

Attempt = Callable[[], None]


class Binding(NamedTuple):
    """A term such as `let x = ?t in ?u`."""

    term: Term
    body: Goal
    """The hole that runs last."""
    bound: Holes
    names: list[Node]


class TermMaker:
    """A `size` is about how many rules a term may take. Each method raises `Unmet` if it fails."""

    def __init__(
        self, deriver: Deriver, is_mutable: Callable[[Node], bool] = lambda _: False
    ) -> None:
        """`is_mutable` says which variables lead to a cell, and so are worth using again."""
        self._is_mutable = is_mutable
        self._deriver, self._aims = deriver, deriver.aims
        self._resolver, self._frames = deriver.resolver, deriver.frames
        self._choices = deriver.choices
        self._last_used: Node | None = None
        self._uses, self._probes = Eliminator(deriver, False), Eliminator(deriver, True)

    def fill_all(self, holes: Holes, size: int) -> None:
        holes = holes + self._deriver.solve_postponed()
        holes += self._deriver.guess_early(holes)
        if len(holes) > 1:
            if self._choices.chance(Derived.IN_ORDER):
                holes.sort(key=lambda hole: len(hole.scope.names))
            else:
                holes = self._choices.shuffled(holes)
        for done, hole in enumerate(holes):
            share = size
            if size > 0 and (left := len(holes) - done) > 1:
                share = self._choices.below(2 * size // left + 1)
                size -= share
            self.fill(hole, share)

    def fill(self, hole: Goal, size: int) -> None:
        if not self._deriver.is_hole(hole):
            self.fill_all(self._deriver.settle([hole]), size)
            return
        if size < -1 and self._frames.outline(self._resolver, hole):
            size = -1  # It has to be as large as its type, and only fuel limits that.
        if size < Derived.LEAST_SIZE:
            raise Unmet
        self._deriver.within(size, self._attempts(self.opened(hole), size))

    def fill_spare(self, holes: Holes) -> None:
        """`fill_all`, for the term of a variable that has been used before it was made."""
        self.fill_all(holes, Derived.MADE_SIZE)

    def step(self, hole: Goal, size: int) -> None:
        """`fill`, for a term that a chain binds: it makes something new, or uses something old."""
        if not self._deriver.is_hole(hole) or not self._is_term(hole):
            return self.fill(hole, size)
        hole = self.opened(hole)
        variables, made = self._variables(hole), self.choice(hole).makers
        interest = sum([self._interest(hole, x) for x in variables])
        moves: list[tuple[int, Attempt]] = [
            (min(interest, Derived.STEP_USES), partial(self._use_variable, hole, variables, size)),
            (Derived.STEP_MAKES * bool(made), partial(self._make, hole, made, size)),
            (Derived.STEP_REDEX * bool(self._aims.contractions), partial(self._redex, hole, size)),
            (Derived.STEP_BY_RULE, partial(self._apply_any_rule, hole, size)),
            (Derived.STEP_ANYHOW, partial(self.fill, hole, size)),
        ]
        return self._deriver.within(size, [self._choices.weighted(moves) for _ in range(2)])

    def _redex(self, hole: Goal, size: int) -> None:
        rule = self._choices.pick(self._aims.contractions)
        self.fill_all(self._deriver.settle(follow(self._deriver, hole, [rule])), size)

    def _make(self, hole: Goal, frames: list[Frame], size: int) -> None:
        aimed = [frame for frame in frames if frame.type and frame.type[0] in self._aims.formers]
        is_aimed = aimed and self._choices.chance(Derived.AIMED_STEP)
        self.build(hole, self.pick(aimed if is_aimed else frames), min(size, Derived.MADE_SIZE))

    def opened(self, hole: Goal) -> Goal:
        """For `Γ ⊢ [x := t]?u : U`, the hole for ?u, in which x stands for t."""
        subject, scope = self._resolver.subject(hole), hole.scope
        if not isinstance(subject, Delayed):
            return hole
        name = self._resolver.resolve(subject.name)
        if not isinstance(name, Node):
            raise Unmet
        hole.proof = inner = about(hole, self._frames.clauses.subjects[hole.relation], subject.body)
        inner.scope = scope.with_alias(name, subject.new)
        return self.opened(inner)

    def choice(self, hole: Goal) -> Choice:
        type_ = self._frames.outline(self._resolver, hole)
        return self._frames.fitting(hole.relation, self._deriver.unknown(hole).sorts, type_)

    def _is_term(self, hole: Goal) -> bool:
        """And not other code, such as a list of arguments."""
        return self._deriver.unknown(hole).sorts <= self._resolver.within[TERM]

    def _may_nest(self, hole: Goal) -> bool:
        places = self._frames.around(hole.relation, TERM, None)
        return self._is_term(hole) and bool(places.inspecting)

    def _variables(self, hole: Goal) -> list[Node]:
        """Oldest first."""
        unknown, scope = self._deriver.unknown(hole), hole.scope
        names = [*scope.types, *[name for name, _ in scope.aliases]]
        return [x for x in names if x in unknown.scope and x.sort in unknown.sorts]

    def _attempts(self, hole: Goal, size: int) -> Iterator[Attempt]:
        choices, choice, variables = self._choices, self.choice(hole), self._variables(hole)
        if size >= 0 and self._aims.formers and choices.chance(Derived.AIMED_HOLE):
            aimed = [frame for frame in choice.all if frame.pattern.former in self._aims.formers]
            yield from [partial(self.build, hole, choices.pick(aimed), size)] if aimed else []
        if size > 1 and choice.all:
            moves: list[tuple[int, Attempt]] = [
                (Derived.BUILD, lambda: self.build(hole, self.pick(choice.all), size)),
                (Derived.USE * bool(variables), lambda: self._use_variable(hole, variables, size)),
                (Derived.NEST * self._may_nest(hole), lambda: self.nest(hole, size)),
                (Derived.ANY_RULE, lambda: self._apply_any_rule(hole, size)),
            ]
            for _ in range(Derived.TRIES):
                yield choices.weighted(moves)
        yield from self._least_attempts(hole, choice, variables, min(size, 1))

    def _least_attempts(
        self, hole: Goal, choice: Choice, variables: list[Node], size: int
    ) -> Iterator[Attempt]:
        """A variable or a constant; failing that, the least that introduces the type."""
        choices = self._choices
        if choice.least and size >= 0 and choices.chance(Derived.RICHER_LEAF):
            yield partial(self.build, hole, self.pick(choice.least), 0)
        type_, types = self._frames.outline(self._resolver, hole), hole.scope.types
        may_narrow = type_ and self._frames.clauses.converts and not hole.detours
        has_no_form = not (choice.least or choice.leaves)
        if may_narrow and size >= 0 and choices.chance(Derived.AT_A_SUBTYPE[has_no_form]):
            yield partial(self._at_a_subtype, hole, size)
        leaves: list[Attempt] = [partial(self.build, hole, leaf, size) for leaf in choice.leaves]
        others = []
        for x in variables:
            if x not in types or may_agree(outline_of(self._resolver, types[x]), type_):
                leaves += 2 * [partial(self._put, hole, x, size)]
            else:
                others.append(x)
        for _ in range(min(len(leaves), Derived.TRIES)):
            yield leaves.pop(choices.below(len(leaves)))
        if others and self._frames.clauses.converts:
            yield partial(self._put, hole, choices.recent(others), size)
        for frame in sorted(choices.shuffled(choice.least), key=_breadth)[:2]:
            yield partial(self.build, hole, frame, size)
        if may_narrow and has_no_form:
            yield from Derived.TRIES * [partial(self._at_a_subtype, hole, size)]
        if size >= 0:
            if variables and choice.all:
                yield partial(self._use_variable, hole, variables, 0)
            yield partial(self._apply_any_rule, hole, 0)

    def _at_a_subtype(self, hole: Goal, size: int) -> None:
        """A union, say, has no introduction form of its own."""
        resolver, deriver = self._resolver, self._deriver
        detours = [
            c for c in resolver.clauses_for(hole) if is_open(self._frames.subject_of(c.rule))
        ]
        detours = [clause for clause in detours if clause.is_recursive]
        goals = needed(resolver.apply(hole, self._choices.pick(some(detours))))
        deriver.vary(goals)
        holes, outline = deriver.settle(goals), partial(self._frames.outline, resolver)
        if any(each.relation is hole.relation and outline(each) == outline(hole) for each in holes):
            raise Unmet
        self.fill_all(holes, size)

    def pick(self, frames: list[Frame]) -> Frame:
        return self._aims.pick(self._choices, frames, frames)

    # From the outside in

    def _put(self, hole: Goal, term: Term, size: int) -> None:
        cost = int(self._is_term(hole) or size > 0)
        self.fill_all(self.put(hole, term), size - cost)

    def put(self, hole: Goal, term: Term) -> Holes:
        """Makes the term the subject of the hole, and types all of it that is known."""
        if not self._resolver.solve([(self._deriver.unknown(hole), term)]):
            raise Unmet
        return self._deriver.settle([hole])

    def build(self, hole: Goal, frame: Frame, size: int) -> None:
        self._put(hole, instantiate(self._resolver, frame.pattern, hole.scope, {}), size)

    def ways_to_bind(self, hole: Goal) -> list[Frame]:
        choice = self.choice(hole)
        return (
            choice.lets if choice.lets and self._choices.chance(Derived.LET) else choice.sequences
        )

    def binding(self, hole: Goal, term: Node | None = None) -> Binding:
        """Makes the hole a binding of this term, or of one that is still to be made."""
        frame = self.pick(self.ways_to_bind(hole))
        others = some([each.meta for each in frame.holes if each.meta is not frame.body])
        return self.around(hole, frame, needed(frame.body), {others[0]: term} if term else {})

    def around(self, hole: Goal, frame: Frame, meta: Node, parts: dict[Node, Term]) -> Binding:
        """Makes the hole this frame, with these parts, and one of its holes the body."""
        resolver = self._resolver
        binding = instantiate(resolver, frame.pattern, hole.scope, parts)
        self._deriver.is_direct = True
        try:
            holes = self.put(hole, binding)
        finally:
            self._deriver.is_direct = False
        body = resolver.resolve(parts[meta])
        unfilled = filter(self._deriver.is_hole, holes)
        inner = some([each for each in unfilled if self._deriver.unknown(each) is body])[0]
        names = [x for x in parts.values() if isinstance(x, Node) and x.sort.is_name]
        names = [x for x in names if x in resolver.names(body) and x not in hole.scope.names]
        return Binding(binding, inner, [each for each in holes if each is not inner], names)

    def _apply_any_rule(self, hole: Goal, size: int) -> None:
        clauses = self._resolver.clauses_for(hole)
        aimed = [clause for clause in clauses if clause.rule in self._aims.rules]
        clause = self._choices.pick(
            aimed if aimed and self._choices.chance(Derived.AIMED_STEP) else some(clauses)
        )
        self.fill_all(self._deriver.apply(hole, clause), size - 1)

    # From the inside out

    def _use_variable(self, hole: Goal, variables: list[Node], size: int) -> None:
        x = self._worth_using(hole, variables)
        self.use(hole, x, size)
        self._last_used = x

    def note(self, binding: Binding) -> None:
        """Hears of each binding of a chain, other than those of spare operands."""

    def probe(self, hole: Goal, size: int, x: Node | None = None) -> None:
        """Fills the hole with a variable, inside as many eliminations as its type allows."""
        fact = self._deriver.typing(hole, x or self._worth_using(hole, some(self._variables(hole))))
        holes = self._deriver.settle([fact]) + self._probes.surround(hole, fact, Derived.PROBING)[0]
        self.fill_all(holes, min(size, 0))

    def _worth_using(self, hole: Goal, variables: Sequence[Node]) -> Node:
        if self._last_used in variables and self._choices.chance(Derived.SAME_VARIABLE):
            return needed(self._last_used)
        odds = [(self._interest(hole, x), x) for x in variables]
        return self._choices.weighted([*odds, *odds[-2:]])

    def _interest(self, hole: Goal, x: Node) -> int:
        type_ = outline_of(self._resolver, hole.scope.types[x]) if x in hole.scope.types else None
        if self._is_mutable(x) or (type_ and type_[0] in self._aims.formers):
            return Derived.AIMED_VARIABLE
        if x in hole.scope.types and not type_:
            return Derived.OTHER_VARIABLE
        inspecting = self._frames.around(hole.relation, x.sort, type_).inspecting
        is_usable = inspecting or (self._frames.clauses.converts and type_ and type_[1])
        return Derived.USABLE_VARIABLE if is_usable else Derived.OTHER_VARIABLE

    def use(self, hole: Goal, term: Node, size: int) -> None:
        """Fills the hole with the term, inside some eliminations."""
        fact = self._deriver.typing(hole, term)
        self._use(hole, fact, self._deriver.settle([fact]), size)

    def nest(self, hole: Goal, size: int) -> None:
        """Makes a term of any type, and uses that."""
        fact = self._deriver.typing(hole)
        self.fill(fact, inner := min(size // 2, Derived.MADE_SIZE))
        fact, holes = self._deriver.first(
            Derived.TRIES * [partial(self._uses.eliminate, hole, fact)]
        )
        self._use(hole, fact, holes, size - inner)

    def _use(self, hole: Goal, fact: Goal, holes: Holes, size: int) -> None:
        more, eliminations = self._uses.surround(hole, fact, Derived.ELIMINATIONS)
        self.fill_all(holes + more, max(size - eliminations, min(size, 0)))


def _breadth(frame: Frame) -> int:
    return len(frame.holes)
