"""Type inference by unification, for any calculus: a depth-first search by resolution.

It says that there is no derivation only if it has tried every rule for every goal, with no bound
reached and nothing guessed. Rules such as Sub and Trans always apply once more, so where there are
any a miss is only unknown.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Container, Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple

from attrs import define, field, frozen

from mdot.calculi.calculus import Calculus
from mdot.compiled.checker import Checker, rule_set_of
from mdot.compiled.instances import Mismatch
from mdot.solving.clauses import Clause, clauses_of
from mdot.solving.goals import Goal, Scope
from mdot.solving.names import Supply
from mdot.solving.precedents import Precedents, may_serve
from mdot.solving.resolution import Equations, Resolver, ordered_scope
from mdot.solving.tabling import ODOMETER, Miss
from mdot.solving.unification import Term, Unknown
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation
from mdot.syntax.grammar import HAS_TYPE, SIDE_CONDITIONS, SUBTYPE, Relation
from mdot.syntax.limits import deep
from mdot.syntax.rules import Rule, is_open
from mdot.syntax.sorts import TYPE, Sort
from mdot.syntax.trees import Node

_DETOURS = (1, 2, 3, 5)
"""The most that each round allows at one node of a term."""
_LEAST_SHARE = 100
_MOST_BINDINGS = 400
"""Each goal has a copy of its context, so a longer chain of lets would cost too much."""


class Typing(NamedTuple):
    term: Node
    type: Node | None = None
    """None for any type; or one of the question's new names, for the type of that."""
    like: Derivation | None = None
    """The typing that the term had before a step."""
    is_bound: bool = False
    """Whether a subtype will do."""
    is_erased: bool = False
    """Whether the term may be given other annotations."""


class Judgment(NamedTuple):
    relation: Relation
    operands: tuple[Node | None, ...]
    """None for any tree."""
    sorts: tuple[Sort, ...]


@frozen
class Question:
    """Is there a type for each of `new_names` with which all these typings hold?"""

    context: Context
    typings: Sequence[Typing]
    new_names: Sequence[Node] = ()
    """They extend the context, as the cells that a step allocates extend Σ."""
    hints: Mapping[Node, Node] = field(factory=dict)
    """The types with which some bound names are to enter Γ."""
    redex: Node | None = None
    """The part of the old term that a step has replaced."""
    sources: Sequence[Derivation] = ()
    """The typings of what else the step has read."""
    judgments: Sequence[Judgment] = ()
    """Of any form. They must hold too, and their derivations follow those of the typings."""
    facts: Sequence[Derivation] = ()
    """They hold in the context, and may meet any goal."""
    only: Container[Rule] | None = None
    """The rules to try, if not all. A miss then means nothing."""


class Answer(NamedTuple):
    context: Context
    derivations: list[Derivation]
    """One for each typing. The checker has accepted them."""


def binding_depth(term: Node) -> int:
    """The most binders that any part of the term is under."""
    deepest, pending = 0, [(term, 0)]
    while pending:
        tree, depth = pending.pop()
        deepest, inner = max(deepest, depth), depth + bool(tree.former.binders)
        pending += [(part, inner) for part in tree.args if part.binds]
    return deepest


@deep
def infer(calculus: Calculus, question: Question, supply: Supply, fuel: int) -> Answer | Miss:
    """A unit of fuel is one rule tried. `supply` must not give names that the question has."""
    if any(binding_depth(typing.term) > _MOST_BINDINGS for typing in question.typings):
        return Miss.DOUBTFUL
    # One round may drown in alternatives where another would succeed at once, so they take turns.
    first_share = _LEAST_SHARE + fuel // 64
    rounds = deque([(_DETOURS[1], True, fuel // 2)] if question.redex else [])
    rounds += [(detours, False, first_share) for detours in _DETOURS]
    while rounds and fuel > 0:
        detours, is_guided, share = rounds.popleft()
        search = _Search(calculus, question, supply, min(share, fuel), detours, is_guided)
        result = search.run()
        ODOMETER.fuel += search.spent
        fuel -= search.spent
        if isinstance(result, Answer):
            return result
        if is_guided:
            continue
        if result is Miss.OUT_OF_FUEL:
            (rounds.append if search.was_cut_short else rounds.appendleft)(
                (detours, False, 4 * share)
            )
        elif not search.was_cut_short:
            return result
    return Miss.OUT_OF_FUEL if rounds else Miss.DOUBTFUL


class _OutOfFuel(Exception):
    pass


class _Uninhabited(Exception):
    """Nothing constrains an unknown, but no small tree of its sort exists."""


@define(eq=False)
class _Outcomes:
    """On the agenda after a goal's premises: what the goal has come to by each way so far."""

    goal: Goal
    pending: tuple[object, object]
    seen: set[Hashable] = field(factory=set)


_Agenda = tuple["Goal | _Outcomes", "_Agenda"] | None
_Waiting = tuple[Goal, ...]
"""The goals of which too little is known as yet."""
_Finish = Callable[[], bool]


class _Search:
    def __init__(
        self,
        calculus: Calculus,
        question: Question,
        supply: Supply,
        fuel: int,
        most_detours: int,
        is_guided: bool,
    ) -> None:
        self._calculus, self._question = calculus, question
        self._precedents = Precedents(question.sources) if is_guided else None
        self._resolver = Resolver(clauses_of(calculus), supply, question.hints)
        self._fuel, self._most_detours = fuel, most_detours
        self.spent = 0
        self.was_cut_short = False
        """Whether a bound kept it from trying some rule."""
        self._closed: dict[Hashable, Derivation | None] = {}
        """The result for each goal with nothing unknown in it."""
        self._open: set[Hashable] = set()
        self._answer: Answer | None = None

    def run(self) -> Answer | Miss:
        resolver, question = self._resolver, self._question
        scope = Scope.of(question.context)
        for name in question.new_names:
            scope = scope.extended(name, resolver.unknown(TYPE, scope))
        goals, bounds = [], []
        for tree, type_, like, is_bound, is_erased in question.typings:
            term = resolver.erased(tree, scope) if is_erased else tree
            wanted = scope.types[type_] if type_ and type_ in question.new_names else type_
            found = wanted if wanted and not is_bound else resolver.unknown(TYPE, scope)
            goals.append(
                Goal(HAS_TYPE, (term, found), scope, like=like if self._precedents else None)
            )
            bounds += [Goal(SUBTYPE, (found, wanted), scope)] if wanted and is_bound else []
        for relation, operands, sorts in question.judgments:
            pairs = zip(operands, sorts, strict=True)
            terms = [tree or resolver.unknown(sort, scope) for tree, sort in pairs]
            goals.append(Goal(relation, tuple(terms), scope))
        try:
            self._solve(_pushed(goals + bounds, None), (), lambda: self._conclude(scope, goals))
        except _OutOfFuel:
            return Miss.OUT_OF_FUEL
        is_exhaustive = resolver.is_exact and not self.was_cut_short
        return self._answer or (Miss.EXHAUSTED if is_exhaustive else Miss.DOUBTFUL)

    def _conclude(self, scope: Scope, goals: list[Goal]) -> bool:
        resolver, context = self._resolver, self._question.context
        made: dict[Term, Node] = {}
        try:
            for name, type_ in scope.added:
                context = context.extend(name, resolver.completed(type_, self._smallest, made))
            derivations = [resolver.derivation(goal, self._smallest, made) for goal in goals]
            checker = Checker(rule_set_of(self._calculus))
            for derivation in derivations:
                checker.check(context, derivation)
        except (_Uninhabited, Mismatch):
            resolver.is_exact = False
            return False
        self._answer = Answer(context, derivations)
        return True

    def _smallest(self, unknown: Unknown) -> Node:
        """A closed tree if there is one."""
        enumeration, fresh = self._resolver.enumeration, self._resolver.supply.fresh
        for scope in ([], ordered_scope(unknown)):
            for size in enumeration.sizes(unknown.sorts, scope, 1):
                return enumeration.tree(unknown.sorts, size, 0, fresh, scope)
        raise _Uninhabited

    def _solve(self, agenda: _Agenda, waiting: _Waiting, finish: _Finish) -> bool:
        """Meets all the goals in each way, until `finish` accepts one."""
        is_ready = self._resolver.is_ready
        for goal in waiting:
            if is_ready(goal):
                return self._meet(goal, agenda, _without(waiting, goal), finish)
        while agenda:
            item, agenda = agenda
            if isinstance(item, _Outcomes):
                if self._is_repeated(item, waiting):
                    return False
            elif item.like or is_ready(item):
                return self._meet(item, agenda, waiting, finish)
            else:
                waiting += (item,)
        return self._guess(waiting, finish)

    def _guess(self, waiting: _Waiting, finish: _Finish) -> bool:
        """When no goal is ready."""
        resolver = self._resolver
        if resolver.postponed:
            ways = resolver.solutions(resolver.postponed[0])
        elif judgments := [goal for goal in waiting if goal.relation not in SIDE_CONDITIONS]:
            return self._meet(judgments[0], None, _without(waiting, judgments[0]), finish)
        elif waiting:
            ways = resolver.guesses(resolver.unknowns(*waiting[0].operands)[0])
        else:
            return finish()
        for premises in self._each(ways):
            if self._solve(_pushed(premises, None), waiting, finish):
                return True
        return False

    def _meet(self, goal: Goal, agenda: _Agenda, waiting: _Waiting, finish: _Finish) -> bool:
        resolver = self._resolver
        if goal.relation in SIDE_CONDITIONS:
            alternatives = self._each(resolver.ways(goal))
        else:
            alternatives = self._alternatives(goal)
            # Other derivations of the same judgment cannot help the goals that follow.
            if len(resolver.clauses_for(goal)) > 1 and not goal.like:
                if key := self._key(goal):
                    goal.proof = self._decided(goal, key)
                    return bool(goal.proof) and self._solve(agenda, waiting, finish)
                agenda = _Outcomes(goal, (waiting, resolver.postponed)), agenda
        for premises in alternatives:
            if self._solve(_pushed(premises, agenda), waiting, finish):
                return True
        return False

    def _each(self, ways: list[Equations]) -> Iterator[list[Goal]]:
        mark = self._resolver.mark()
        for equations in ways:
            self._spend()
            if self._resolver.solve(equations):
                yield []
            self._resolver.undo(mark)

    def _alternatives(self, goal: Goal) -> Iterator[list[Goal]]:
        """The premises of each rule that applies. It stays applied until the next is wanted."""
        resolver, mark = self._resolver, self._resolver.mark()
        if len(goal.scope.added) > _MOST_BINDINGS:
            resolver.is_exact = False
            return
        clauses, inherited = resolver.clauses_for(goal), goal.like
        if self._precedents and self._consult(self._precedents, goal, clauses):
            if goal.like and resolver.assume(goal, goal.like):
                yield []
            resolver.undo(mark)
        if (only := self._question.only) is not None:
            clauses = [clause for clause in clauses if clause.rule in only]
        for fact in self._question.facts:
            if fact.rule.relation is goal.relation and resolver.assume(goal, fact):
                yield []
            resolver.undo(mark)
        first = goal.like and goal.like.rule
        for clause in sorted(clauses, key=lambda c: c.rule is not first) if first else clauses:
            self._spend()
            is_too_far = goal.detours >= self._most_detours and resolver.is_detour(goal, clause)
            if (premises := resolver.apply(goal, clause)) is not None:
                if is_too_far and clause.rule is not first:
                    self.was_cut_short = True
                else:
                    yield premises
            resolver.undo(mark)
        goal.like = inherited

    def _consult(self, precedents: Precedents, goal: Goal, clauses: list[Clause]) -> bool:
        """Gives the goal its best guide, and says whether that may meet it as it stands."""
        subject = self._resolver.subject(goal)
        if isinstance(subject, Node):
            at, like = self._resolver.clauses.subjects[goal.relation], goal.like
            is_replaced = like and like.operands[at] is self._question.redex is not subject
            if like and is_replaced and not is_open(like.rule.conclusion.operands[at]):
                precedents.add(like)
                goal.like = None
            goal.like = precedents.closest(goal, at, subject, clauses)
            if goal.like and goal.like.operands[at] is not subject:
                return False
        return goal.like is not None and may_serve(goal.like, goal)

    def _decided(self, goal: Goal, key: Hashable) -> Derivation | None:
        """For a goal with nothing unknown in it, which is met once, by itself."""
        if key in self._open:
            # No shortest derivation needs itself, but the goals in between now fail for good.
            self._resolver.is_exact = False
            return None
        if self._closed.get(key):
            return self._closed[key]
        if (attempt := (key, goal.detours)) not in self._closed:
            resolver, mark = self._resolver, self._resolver.mark()
            resolver.postponed, self._closed[attempt] = (), None
            self._open.add(key)
            for premises in self._alternatives(goal):
                if self._solve(_pushed(premises, None), (), lambda: self._record(goal, key)):
                    break
            self._open.remove(key)
            resolver.undo(mark)
        return self._closed.get(key)

    def _record(self, goal: Goal, key: Hashable) -> bool:
        try:
            self._closed[key] = self._resolver.derivation(goal, self._smallest, {})
        except _Uninhabited:
            self._resolver.is_exact = False
        return key in self._closed

    def _key(self, goal: Goal) -> Hashable | None:
        """All that a goal says, unless some of it is unknown."""
        trees = []
        for term in (*reversed(goal.operands), *[type_ for _, type_ in goal.scope.added]):
            if (tree := self._resolver.tree(term)) is None:
                return None
            trees.append(tree)
        return goal.relation, goal.scope.names, *trees

    def _is_repeated(self, outcomes: _Outcomes, waiting: _Waiting) -> bool:
        key = outcomes.pending == (waiting, self._resolver.postponed) and self._key(outcomes.goal)
        if key and key in outcomes.seen:
            return True
        outcomes.seen.add(key)
        return False

    def _spend(self) -> None:
        if self.spent >= self._fuel:
            raise _OutOfFuel
        self.spent += 1


def _pushed(goals: list[Goal], agenda: _Agenda) -> _Agenda:
    for goal in reversed(goals):
        agenda = goal, agenda
    return agenda


def _without(waiting: _Waiting, goal: Goal) -> _Waiting:
    return tuple([other for other in waiting if other is not goal])
