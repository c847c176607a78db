"""Meeting goals by rules that are chosen at random, with little backtracking.

A goal such as `Γ ⊢ ?t : T`, whose term is unknown, is a *hole*. This module meets all other goals,
and hands the holes back to be filled with some thought.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import permutations
from typing import TypeVar

from generators.choices import Choices, Unmet, needed
from generators.derivations.aims import NO_AIMS, Aims
from generators.derivations.frames import Frames
from generators.weights import Derived
from mdot.solving.clauses import Clause
from mdot.solving.enumeration import LABELS_OF
from mdot.solving.goals import Application, Goal
from mdot.solving.names import Supply
from mdot.solving.resolution import Equations, Resolver, ordered_scope
from mdot.solving.unification import RIGID, Compound, Equation, Mark, Term, Unknown
from mdot.syntax.derivation import Derivation
from mdot.syntax.grammar import DISTINCT, LOOKUP, SIDE_CONDITIONS
from mdot.syntax.rules import is_open
from mdot.syntax.sorts import LABELS
from mdot.syntax.trees import Node

_T = TypeVar("_T")
Holes = list[Goal]


class Deriver:
    """Each method raises `Unmet` if it fails. `first` then takes back what it did."""

    def __init__(
        self, frames: Frames, choices: Choices, supply: Supply, aims: Aims = NO_AIMS
    ) -> None:
        self.frames, self.aims, self.choices = frames, aims, choices
        self.resolver = Resolver(frames.clauses, supply)
        # A name that escapes mostly ends up free in an annotation, and the program is lost.
        self.resolver.lets_names_escape = any(
            clause.escaping and clause.rule in aims.rules for clause in frames.clauses.all
        )
        self.kept: Derivation | None = None
        """Of the part that was cut out of a program, and that is to be used again."""
        self.is_direct = False
        """Whether rules such as Sub are tried only when the others fail."""
        self.is_plain = False
        """Whether only goals on the way to a favoured rule are met at random. For any other, Sub
        is a last resort and Refl the first, since an idle subtyping is dear and shows nothing."""
        self.is_lean = False
        """Whether an experiment has nothing that it could do without."""
        self._varied: set[Goal] = set()
        self.fuel = Derived.STEP_FUEL
        self._waiting: tuple[Goal, ...] = ()
        """The goals of which too little is known as yet."""
        self._is_thrifty = False
        """Whether the term is over its size, so that the simplest rules come first."""
        self._passed_over: set[Goal] = set()
        self._given: list[Goal] = []

    def first(self, attempts: Iterable[Callable[[], _T]]) -> _T:
        """The result of the first attempt that succeeds."""
        mark = self.mark()
        for attempt in attempts:
            self.fuel -= 1
            if self.fuel < 0:
                break
            try:
                return attempt()
            except Unmet:
                self.undo(mark)
        raise Unmet

    def within(self, size: int, attempts: Iterable[Callable[[], None]]) -> None:
        """`first`, for a term of this size."""
        was_thrifty, self._is_thrifty = self._is_thrifty, size < 0
        try:
            self.first(partial(self._rationed, size, attempt) for attempt in attempts)
        finally:
            self._is_thrifty = was_thrifty

    def _rationed(self, size: int, attempt: Callable[[], None]) -> None:
        """An attempt that proves hard leaves some fuel for simpler ones."""
        spared = max(
            self.fuel // 4 * (size > 1), self.fuel - Derived.HOLE_FUEL * (max(size, 0) + 3)
        )
        self.fuel -= spared
        try:
            attempt()
        finally:
            self.fuel = max(self.fuel, 0) + spared

    def mark(self) -> tuple[Mark, tuple[Goal, ...]]:
        return self.resolver.mark(), self._waiting

    def undo(self, mark: tuple[Mark, tuple[Goal, ...]]) -> None:
        bindings, self._waiting = mark
        self.resolver.undo(bindings)

    def is_hole(self, goal: Goal) -> bool:
        return goal.relation in self.frames.typing and not self.resolver.is_ready(goal)

    def unknown(self, hole: Goal) -> Unknown:
        return self.resolver.awaited(needed(self.resolver.subject(hole)))

    def typing(self, hole: Goal, subject: Term | None = None) -> Goal:
        """That the subject, or some new term, has some type where the hole is."""
        subject = subject or Unknown(self.unknown(hole).sorts, self.unknown(hole).scope)
        goal = self.frames.goal(self.resolver, hole.relation, subject, hole.scope)
        if outputs := hole.relation.outputs:
            fresh = {*outputs, self.frames.clauses.subjects[hole.relation]}
            pairs = enumerate(zip(goal.operands, hole.operands, strict=True))
            goal.operands = tuple([new if at in fresh else old for at, (new, old) in pairs])
        return goal

    def settle(self, goals: list[Goal]) -> Holes:
        """Meets what can be met of these goals, and of those that were waiting."""
        resolver, typing, holes, at_once = self.resolver, self.frames.typing, [], []
        for goal in goals:
            if goal.relation not in SIDE_CONDITIONS and not resolver.clauses_for(goal):
                raise Unmet
            if goal.relation is DISTINCT:
                self._name_labels(goal)
            if goal.relation in typing or resolver.is_ready(goal):
                at_once.append(goal)
            else:
                self._waiting += (goal,)
        for goal in at_once:
            holes += [goal] if self.is_hole(goal) and not self._shown(goal) else self._meet(goal)
        while ready := [goal for goal in self._waiting if resolver.is_ready(goal)]:
            holes += self._take_up(ready[0])
        return holes

    def _name_labels(self, condition: Goal) -> None:
        """If `a ≠ b` waited, a later rule would mostly make the two labels one."""
        for term, other in permutations(condition.operands):
            if isinstance(label := self.resolver.resolve(term), Unknown):
                labels = [
                    each for sort in LABELS if sort in label.sorts for each in LABELS_OF[sort]
                ]
                if labels := [each for each in labels if each is not self.resolver.resolve(other)]:
                    self.resolver.solve([(label, self.choices.recent(labels[::-1]))])

    def settle_with(self, goal: Goal, fact: Goal, by: Clause | None = None) -> Holes:
        """`settle`, for a goal about a term that has the subject of the fact as a part."""
        subject, facts = needed(self.resolver.subject(fact)), [fact]
        for known in facts:
            if isinstance(known.proof, Application):
                facts += [p for p in known.proof.premises if self.resolver.subject(p) is subject]
        given, self._given = self._given, facts
        try:
            self._varied.update([goal] if by else [])
            return self.apply(goal, by) if by else self.settle([goal])
        finally:
            self._given = given

    def apply(self, goal: Goal, clause: Clause) -> Holes:
        premises = needed(self.resolver.apply(goal, clause))
        if goal in self._varied:
            self.vary(premises)
        return self.settle(premises)

    def solve(self, equations: Equations) -> Holes:
        if not self.resolver.solve(equations):
            raise Unmet
        return self.settle([])

    def _assume(self, goal: Goal, fact: Goal | Derivation) -> Holes:
        if not self.resolver.assume(goal, fact):
            raise Unmet
        return self.settle([])

    def _meet(self, goal: Goal) -> Holes:
        if goal.relation in SIDE_CONDITIONS:
            ways = self.resolver.ways(goal)
            if len(ways) > 1:
                is_lookup = goal.relation is LOOKUP
                ways = self.choices.rotated(ways) if is_lookup else self.choices.shuffled(ways)
            return self.first([partial(self.solve, equations) for equations in ways])
        for at, (name, term) in enumerate(goal.scope.aliases):
            if self.resolver.subject(goal) is name:
                # An alias that has come to stand for itself would be followed for ever.
                if self.resolver.resolve(term) in dict(goal.scope.aliases[at:]):
                    raise Unmet
                goal.proof = about(goal, self.frames.clauses.subjects[goal.relation], term)
                return self.settle([goal.proof])
        return self.first(self._ways(goal))

    def _ways(self, goal: Goal) -> Iterator[Callable[[], Holes]]:
        resolver, clauses = self.resolver, self.resolver.clauses_for(goal)
        if goal.relation not in self.frames.typing and self._is_cyclic(goal):
            clauses = [clause for clause in clauses if not clause.is_recursive]
        facts = [partial(self._assume, goal, fact) for fact in self._shown(goal)]
        yield from [partial(self._assume, goal, old) for old in self._old_derivations(goal)]
        if len(clauses) == 1 and not facts and goal.detours < Derived.MOST_DETOURS:
            yield partial(self.apply, goal, clauses[0])
            return
        detours = [clause for clause in clauses if resolver.is_detour(goal, clause)]
        direct = [clause for clause in clauses if clause not in detours]
        if goal.like and (rule := goal.like.rule) and not facts:
            yield from [partial(self.apply, goal, c) for c in clauses if c.rule is rule]
        is_early = bool(detours) and not (self._takes_simplest(goal) or self.is_direct)
        is_early = is_early and self._chance(Derived.DETOUR_FIRST, goal, detours)
        if is_early:
            yield from self._applications(goal, detours)
        yield from facts or self._applications(goal, direct)
        if is_early or not detours or goal.detours >= Derived.MOST_DETOURS:
            return
        if direct and not facts and self._takes_any_type(goal):
            return
        is_forced = not (facts or direct) and goal.detours < Derived.FORCED_DETOURS
        if is_forced or self._chance(Derived.DETOUR_LAST, goal, detours):
            yield from self._applications(goal, detours)

    def _takes_any_type(self, goal: Goal) -> bool:
        """If a term that has parts has no type at all, Sub will not give it one."""
        subject, resolve = self.resolver.subject(goal), self.resolver.resolve
        outputs = [resolve(goal.operands[at]) for at in goal.relation.outputs]
        is_free = bool(outputs) and all([isinstance(each, Unknown) for each in outputs])
        return is_free and isinstance(subject, Compound)

    def _is_cyclic(self, goal: Goal) -> bool:
        """To take `?S → T <: ?S` apart would only pose it again."""
        terms = [*map(self.resolver.resolve, goal.operands)]
        bare = [term for term in terms if isinstance(term, Unknown)]
        others = [term for term in terms if isinstance(term, Compound)] if bare else []
        return bool(others) and not {*bare}.isdisjoint(self.resolver.unknowns(*others))

    def _shown(self, goal: Goal) -> list[Goal]:
        """The fact that `settle_with` was given, if the goal is about the same term."""
        subject, facts = self.resolver.subject, self._given
        if not facts or subject(facts[0]) is not subject(goal):
            return []
        return [fact for fact in facts if fact.relation is goal.relation][:1]

    def _old_derivations(self, goal: Goal) -> list[Derivation]:
        """What a program that is being regrown has for this very code, which so keeps its types."""
        olds = [old for old in (goal.like, self.kept) if old and old.rule.relation is goal.relation]
        code = self.resolver.subject(goal) if olds else None
        if not isinstance(code, Node) or not code.args:
            return []
        return [old for old in olds if code in old.operands]

    def _chance(self, percents: tuple[int, ...], goal: Goal, detours: list[Clause]) -> bool:
        if goal.detours >= len(percents):
            return False
        return self.choices.chance(percents[goal.detours] * (1 + self.aims.are_served_by(detours)))

    def vary(self, goals: list[Goal]) -> None:
        self._varied.update([goal for goal in goals if goal.relation not in self.frames.typing])

    def _takes_simplest(self, goal: Goal) -> bool:
        return self._is_thrifty or (self.is_plain and goal not in self._varied)

    def _applications(self, goal: Goal, clauses: list[Clause]) -> list[Callable[[], Holes]]:
        if len(clauses) > 1 and self._takes_simplest(goal):
            axioms = [clause for clause in clauses if not clause.rule.judgments]
            others = self.choices.shuffled([clause for clause in clauses if clause.rule.judgments])
            clauses = axioms + sorted(others, key=lambda clause: len(clause.rule.judgments))
        elif len(clauses) > 1:
            clauses = self.choices.shuffled(clauses)
            if self.choices.chance(Derived.SPECIFIC_FIRST):
                clauses.sort(key=_is_general)
            if self.choices.chance(Derived.AIMED):
                clauses.sort(key=lambda clause: clause.rule not in self.aims.rules)
        return [partial(self.apply, goal, clause) for clause in clauses]

    def guess_early(self, holes: Holes) -> Holes:
        """Meets some of the waiting judgments now, so that they decide what the holes must be."""
        more = Holes()
        for goal in self._waiting:
            if goal in self._waiting and goal not in self._passed_over:
                if self._is_better_guessed(goal, holes + more):
                    more += self._take_up(goal)
                else:
                    self._passed_over.add(goal)
        return more

    def _is_better_guessed(self, goal: Goal, holes: Holes) -> bool:
        clauses, relation = self.frames.clauses, goal.relation
        if relation in SIDE_CONDITIONS or relation in clauses.subjects:
            return False
        if clauses.is_function(relation) and relation not in clauses.total:
            return self.choices.chance(Derived.EARLY_ROW)
        if not clauses.is_function(relation):
            is_table = relation not in clauses.recursive
            percent = Derived.EARLY_ROW if is_table else Derived.EARLY_GUESS
            return not self._is_thrifty and self.choices.chance(percent)
        # A function such as `fields(?C)` cannot be run backwards, so unless something else is
        # going to decide its inputs, they are chosen before its result is needed.
        decided = [operand for hole in holes for operand in hole.operands]
        decided += [other.operands[at] for other in self._waiting for at in other.relation.outputs]
        inputs = self.resolver.unknowns(*goal.inputs)
        return {*self.resolver.unknowns(*decided)}.isdisjoint(inputs)

    def _take_up(self, goal: Goal) -> Holes:
        self._waiting = tuple([other for other in self._waiting if other is not goal])
        return self._meet(goal)

    def solve_postponed(self) -> Holes:
        """Chooses a solution of each equation such as `[X := ?S]?T = int`."""
        holes = Holes()
        for _ in range(Derived.MOST_SOLUTIONS):
            equation = next(filter(self._has_a_known_side, self.resolver.postponed), None)
            if not equation:
                return holes
            holes += self._choose(self.resolver.solutions(equation))
        raise Unmet

    def _has_a_known_side(self, equation: Equation) -> bool:
        left, right = self.resolver.resolve(equation.left), self.resolver.resolve(equation.right)
        return isinstance(left, RIGID) != isinstance(right, RIGID)

    def _choose(self, ways: list[Equations]) -> Holes:
        return self.first([partial(self.solve, way) for way in self.choices.shuffled(ways)])

    def force(self, but: Goal | None = None) -> Holes | None:
        """Goes on with something that waits, though it takes a guess. None if nothing waits.

        With `but`, whatever depends on that hole is left waiting.
        """
        resolver, waiting, equations = self.resolver, [*self._waiting], self.resolver.postponed
        if but:
            spared = {*resolver.unknowns(*but.operands)}
            for goal in reversed(self._waiting):
                if not spared.isdisjoint(resolver.unknowns(*goal.operands)):
                    waiting.remove(goal)
                    outputs = [goal.operands[at] for at in goal.relation.outputs]
                    spared.update(resolver.unknowns(*outputs))
            equations = tuple([each for each in equations if spared.isdisjoint(each.awaits)])
        if judgments := [goal for goal in waiting if goal.relation not in SIDE_CONDITIONS]:
            return self._take_up(judgments[0])
        if equations:
            return self._choose(resolver.solutions(equations[0]))
        if waiting:
            return self._choose(resolver.guesses(resolver.unknowns(*waiting[0].operands)[0]))
        return None

    def derivation(self, goal: Goal) -> Derivation:
        """Once nothing waits."""
        return self.resolver.derivation(goal, self._any_tree, {})

    def tree(self, term: Term, made: dict[Term, Node]) -> Node:
        """With any tree for each unknown, but for those that `made` has one for."""
        return self.resolver.completed(term, self._any_tree, made)

    def _any_tree(self, unknown: Unknown) -> Node:
        enumeration, scope = self.resolver.enumeration, ordered_scope(unknown)
        sizes = enumeration.sizes(unknown.sorts, scope, 3)
        if not sizes:
            raise Unmet
        size = self.choices.recent(sizes[::-1])
        number = self.choices.below(enumeration.count(unknown.sorts, size, scope))
        return enumeration.tree(unknown.sorts, size, number, self.resolver.supply.fresh, scope)


def about(goal: Goal, at: int, subject: Term) -> Goal:
    """The same goal with another subject."""
    operands = (*goal.operands[:at], subject, *goal.operands[at + 1 :])
    return Goal(goal.relation, operands, goal.scope)


def _is_general(clause: Clause) -> bool:
    return not clause.rule.premises and any(map(is_open, clause.rule.conclusion.operands))
