"""Filling holes with terms that do something when they run.

Random choice of rules alone makes functions that nobody calls. So a hole is mostly filled from the
inside out: take a variable, and put around it frames that inspect a term of its type, until the
result fits the hole. That is the rule of Pałka et al. (2011), for any elimination.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeVar

from generators.choices import Unmet, needed, some
from generators.derivations.deriving import Deriver, Holes, about
from generators.derivations.frames import Choice, Frame, instantiate, may_agree, outline_of
from generators.weights import Derived
from mdot.solving.goals import Goal
from mdot.solving.unification import RIGID, Delayed, Term, Unknown
from mdot.syntax.rules import is_open
from mdot.syntax.sorts import TERM
from mdot.syntax.trees import Node

_T = TypeVar("_T")
_Attempt = Callable[[], None]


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
        elif size < Derived.LEAST_SIZE:
            raise Unmet
        else:
            self._deriver.within(size, self._attempts(self.opened(hole), size))

    def step(self, hole: Goal, size: int) -> None:
        """`fill`, for a term that a chain binds: it makes something new, or uses something old."""
        if not self._deriver.is_hole(hole) or not self._is_term(hole):
            return self.fill(hole, size)
        hole = self.opened(hole)
        variables, made = self._variables(hole), self.choice(hole).makers
        interest = sum([self._interest(hole, x) for x in variables])
        moves: list[tuple[int, _Attempt]] = [
            (min(interest, Derived.STEP_USES), partial(self._use_variable, hole, variables, size)),
            (Derived.STEP_MAKES * bool(made), partial(self._make, hole, made, size)),
            (Derived.STEP_REDEX * bool(self._aims.contractions), partial(self._redex, hole, size)),
            (Derived.STEP_BY_RULE, partial(self._apply_any_rule, hole, size)),
            (Derived.STEP_ANYHOW, partial(self.fill, hole, size)),
        ]
        return self._deriver.within(size, [self._choices.weighted(moves) for _ in range(2)])

    def _redex(self, hole: Goal, size: int) -> None:
        rule = self._choices.pick(self._aims.contractions)
        self.fill_all(self._deriver.shape_redex(hole, rule), size)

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
        return self._frames.fitting(hole.relation, self._unknown(hole).sorts, type_)

    def _unknown(self, hole: Goal) -> Unknown:
        return self._resolver.awaited(needed(self._resolver.subject(hole)))

    def _is_term(self, hole: Goal) -> bool:
        """And not other code, such as a list of arguments."""
        return self._unknown(hole).sorts <= self._resolver.within[TERM]

    def _may_nest(self, hole: Goal) -> bool:
        return self._is_term(hole) and bool(self._frames.around(hole.relation, TERM, None)[0])

    def _variables(self, hole: Goal) -> list[Node]:
        """Oldest first."""
        unknown, scope = self._unknown(hole), hole.scope
        names = [*scope.types, *[name for name, _ in scope.aliases]]
        return [x for x in names if x in unknown.scope and x.sort in unknown.sorts]

    def _attempts(self, hole: Goal, size: int) -> Iterator[_Attempt]:
        choices, choice, variables = self._choices, self.choice(hole), self._variables(hole)
        if size >= 0 and self._aims.formers and choices.chance(Derived.AIMED_HOLE):
            aimed = [frame for frame in choice.all if frame.pattern.former in self._aims.formers]
            yield from [partial(self.build, hole, choices.pick(aimed), size)] if aimed else []
        if size > 1 and choice.all:
            moves: list[tuple[int, _Attempt]] = [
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
    ) -> Iterator[_Attempt]:
        """A variable or a constant; failing that, the least that introduces the type."""
        choices = self._choices
        if choice.introductions and size >= 0 and choices.chance(Derived.RICHER_LEAF):
            yield partial(self.build, hole, self.pick(choice.introductions), 0)
        type_, types = self._frames.outline(self._resolver, hole), hole.scope.types
        leaves: list[_Attempt] = [partial(self.build, hole, leaf, size) for leaf in choice.leaves]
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
        for frame in sorted(choices.shuffled(choice.introductions), key=_breadth)[:2]:
            yield partial(self.build, hole, frame, size)
        if size >= 0:
            if variables and choice.all:
                yield partial(self._use_variable, hole, variables, 0)
            yield partial(self._apply_any_rule, hole, 0)

    def pick(self, frames: list[Frame]) -> Frame:
        return self._pick(frames, frames)

    def _pick(self, options: Sequence[_T], frames: list[Frame]) -> _T:
        """One of the options, each of which has the frame at the same position."""
        weighted = [(frame.weight, option) for frame, option in zip(frames, options, strict=True)]
        if self._choices.chance(Derived.AIMED):
            formers = self._aims.formers
            aimed = [(1, options[at]) for at, frame in enumerate(frames) if frame.formers & formers]
            weighted = aimed or weighted
        return self._choices.weighted(some(weighted))

    # From the outside in

    def _put(self, hole: Goal, term: Term, size: int) -> None:
        cost = int(self._is_term(hole) or size > 0)
        self.fill_all(self.put(hole, term), size - cost)

    def put(self, hole: Goal, term: Term) -> Holes:
        """Makes the term the subject of the hole, and types all of it that is known."""
        if not self._resolver.solve([(self._unknown(hole), term)]):
            raise Unmet
        return self._deriver.settle([hole])

    def build(self, hole: Goal, frame: Frame, size: int) -> None:
        self._put(hole, instantiate(self._resolver, frame.pattern, hole.scope, {}), size)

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

    def probe(self, hole: Goal, size: int) -> None:
        """Fills the hole with a variable, inside as many eliminations as its type allows."""
        fact = self._typing(hole, self._worth_using(hole, some(self._variables(hole))))
        self._surround(hole, fact, self._deriver.settle([fact]), min(size, 2), is_probe=True)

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
        inspecting, _ = self._frames.around(hole.relation, x.sort, type_)
        is_usable = inspecting or (self._frames.clauses.converts and type_ and type_[1])
        return Derived.USABLE_VARIABLE if is_usable else Derived.OTHER_VARIABLE

    def use(self, hole: Goal, term: Node, size: int) -> None:
        """Fills the hole with the term, inside some eliminations."""
        fact = self._typing(hole, term)
        self._surround(hole, fact, self._deriver.settle([fact]), size)

    def nest(self, hole: Goal, size: int) -> None:
        """Makes a term of any type, and uses that."""
        unknown = self._unknown(hole)
        fact = self._typing(hole, Unknown(unknown.sorts, unknown.scope))
        self.fill(fact, inner := min(size // 2, Derived.MADE_SIZE))
        fact, holes = self._deriver.first(Derived.TRIES * [partial(self._eliminate, hole, fact)])
        self._surround(hole, fact, holes, size - inner)

    def _typing(self, hole: Goal, subject: Term) -> Goal:
        """That the subject has some type where the hole is, given what the hole is given."""
        goal = self._frames.goal(self._resolver, hole.relation, subject, hole.scope)
        if outputs := hole.relation.outputs:
            fresh = {*outputs, self._frames.clauses.subjects[hole.relation]}
            pairs = enumerate(zip(goal.operands, hole.operands, strict=True))
            goal.operands = tuple([new if at in fresh else old for at, (new, old) in pairs])
        return goal

    def _surround(
        self, hole: Goal, fact: Goal, holes: Holes, size: int, is_probe: bool = False
    ) -> None:
        """Fills the hole with the subject of the fact, inside some eliminations.

        `holes` are those that the subject has already.
        """
        deriver, wanted = self._deriver, self._choices.pick(Derived.ELIMINATIONS)
        wanted = Derived.PROBING_ELIMINATIONS if is_probe else wanted
        for done in range(Derived.MOST_ELIMINATIONS + 1):
            can_go_on = done < Derived.MOST_ELIMINATIONS and self._can_be_operand(fact)
            tries = Derived.TRIES if can_go_on else 0
            moves = [partial(self._eliminate, hole, fact, is_probe) for _ in range(tries)]
            moves.insert(0 if done >= wanted else tries, partial(self._finish, hole, fact))
            fact, more = deriver.first(moves)
            holes = holes + more
            if fact is hole:
                return self.fill_all(holes, max(size - done, min(size, 0)))
        raise Unmet

    def _can_be_operand(self, fact: Goal) -> bool:
        subject = self._resolver.subject(fact)
        sort = subject.former.sort if isinstance(subject, RIGID) else None
        return bool(sort and self._frames.around(fact.relation, sort, None)[0])

    def _finish(self, hole: Goal, fact: Goal) -> tuple[Goal, Holes]:
        if not self._resolver.solve([(self._unknown(hole), needed(self._resolver.subject(fact)))]):
            raise Unmet
        return hole, self._deriver.settle_with(hole, fact)

    def _eliminate(self, hole: Goal, fact: Goal, is_probe: bool = False) -> tuple[Goal, Holes]:
        """The typing of a frame around the subject of the fact."""
        resolver, choices, holes = self._resolver, self._choices, Holes()
        subject = resolver.subject(fact)
        if not isinstance(subject, RIGID):
            raise Unmet
        sort = subject.former.sort
        type_ = self._frames.outline(resolver, fact)
        inspecting, passing = self._frames.around(hole.relation, sort, type_)
        if self._frames.clauses.converts and (recast := self._recast(hole, fact, bool(inspecting))):
            fact, holes = recast
            type_ = self._frames.outline(resolver, fact)
            inspecting, passing = self._frames.around(hole.relation, sort, type_)
        is_passed_on = passing and not is_probe and choices.chance(Derived.ANY_FRAME)
        places = passing if is_passed_on else inspecting
        frame, meta = self._pick(places, [frame for frame, _ in places])
        larger = self._typing(
            hole, instantiate(resolver, frame.pattern, hole.scope, {meta: subject})
        )
        return larger, holes + self._deriver.settle_with(larger, fact)

    def _recast(self, hole: Goal, fact: Goal, is_usable: bool) -> tuple[Goal, Holes] | None:
        """Now and then, another typing of the same term, by a rule such as Sub."""
        detours = [c for c in self._resolver.clauses_for(fact) if self._resolver.is_detour(fact, c)]
        percent = Derived.RECAST * (1 + self._aims.are_served_by(detours))
        if not detours or (is_usable and not self._choices.chance(percent)):
            return None
        other = self._typing(hole, needed(self._resolver.subject(fact)))
        # Rules such as Inst, which give a type of any form, come before those such as Gen.
        detours = self._choices.shuffled(detours)
        if not is_usable:
            detours.sort(key=lambda clause: not is_open(clause.rule.conclusion.right))
        ways = [partial(self._deriver.settle_with, other, fact, clause) for clause in detours]
        return other, self._deriver.first(ways)


def _breadth(frame: Frame) -> int:
    return len(frame.holes)
