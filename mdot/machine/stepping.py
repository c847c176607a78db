"""The stack machine, driven by the reduction rules and the judgments that they use."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from functools import lru_cache, partial
from itertools import repeat
from operator import attrgetter, contains
from typing import Any, TypeVar

from mdot.analysis.modes import Move, plan
from mdot.analysis.roles import roles_of
from mdot.calculi.calculus import Calculus
from mdot.compiled.matching import matchers_of
from mdot.machine.applying import Completer, Stepper, completer, stepper
from mdot.machine.ranges import in_scope
from mdot.machine.states import State, Step
from mdot.solving.tabling import Answers, Miss, Tabling
from mdot.syntax.codegen import Lazy
from mdot.syntax.derivation import Derivation
from mdot.syntax.grammar import ANSWER, STEPS, Grammar, Relation, members
from mdot.syntax.rules import Instance, Rule, instantiate
from mdot.syntax.scoping import scoping
from mdot.syntax.sorts import LOCATION, VALUE, VARIABLE, Former
from mdot.syntax.trees import Node, atom, free_in, location, unused_name

_FUEL, _FUEL_FOR_AN_ENTRY = 2_000, 20

_free = attrgetter("free")
_T = TypeVar("_T")
_Option = tuple[Instance, Derivation | None]


class Undecided(Exception):
    """A declared judgment ran out of fuel, so it is unknown what the state can do."""


class Machine:
    def __init__(self, calculus: Calculus, rules: Iterable[Rule]) -> None:
        """`rules` are the reduction rules to use. Other judgments are the calculus's own."""
        self.calculus, self.rules = calculus, list(rules)
        self.matchers = matchers_of(calculus.grammar)
        self.defining: dict[Relation, list[Rule]] = {}
        for rule in calculus.rules.values():
            self.defining.setdefault(rule.relation, []).append(rule)
        premises = {premise.relation for rule in self.rules for premise in rule.judgments}
        self._needs_tabling = bool(premises - {STEPS})
        self.steppers = Lazy(self._stepper_for)
        """For a term, by its former."""
        within = calculus.grammar.within
        self.plain_answers = () if calculus.declares_answer else within[VALUE] | {VARIABLE}

    def successors(self, state: State) -> list[Step]:
        """One step for each way in which a rule applies. Raises `Undecided`."""
        solver = Solver(self, state)
        if not self._needs_tabling:
            return self.steppers[state.term.former](solver, state)
        return _decided(solver.table.attempt(partial(solver.steps, state), _fuel(state)))

    def answer(self, state: State) -> list[Derivation] | None:
        """What makes the term an answer, if anything does. Raises `Undecided`."""
        if state.term.sort in self.plain_answers:
            return []
        if ANSWER not in self.defining:
            return None
        solver = Solver(self, state)
        query = solver.table.attempt(partial(solver.derive, ANSWER, (state.term,)), _fuel(state))
        return _decided(query) or None

    def is_answer(self, state: State) -> bool:
        return self.answer(state) is not None

    def _stepper_for(self, former: Former) -> Stepper:
        may_match, grammar = self.matchers.may_match, self.calculus.grammar
        redexes = [rule.conclusion.left for rule in self.rules]
        reducible = frozenset().union(*[self.matchers.formers[redex] for redex in redexes])
        rules = [rule for rule in self.rules if may_match(rule.conclusion.left, former)]
        return stepper(grammar, rules, reducible)


@lru_cache(maxsize=32)
def machine_of(calculus: Calculus) -> Machine:
    return Machine(calculus, calculus.concluding(STEPS))


@lru_cache(maxsize=1 << 12)
def _completer(grammar: Grammar, rule: Rule, *known: Node) -> Completer:
    return completer(grammar, rule, known, plan(rule, frozenset(known)))


def _fuel(state: State) -> int:
    return _FUEL + _FUEL_FOR_AN_ENTRY * len(state.stack)


def _decided(found: list[_T] | Miss) -> list[_T]:
    if isinstance(found, Miss):
        raise Undecided
    return found


class Solver:
    """What the compiled rules ask of one stack and store: new names, and the harder premises."""

    __slots__ = ("_machine", "_state", "_table", "opened")

    def __init__(self, machine: Machine, state: State) -> None:
        self._machine, self._state = machine, state
        self.opened: tuple[Node, ...] = ()
        """The names that are in use, though the stack and store do not have them yet."""
        self._table: Tabling | None = None

    @property
    def table(self) -> Tabling:
        self._table = self._table or Tabling()
        return self._table

    def opener(self, _meta: Node, binder: Node, instance: Instance) -> Node:
        return self.open(binder, instance.values())

    def open(self, binder: Node, known: Collection[Node]) -> Node:
        """A binder keeps its name, unless that could be taken for another."""
        if (
            binder in self._state.stack
            or binder in self._state.store
            or binder.text[0] == "_"
            or binder in self.opened
            or binder in known
        ):
            return self.new_name(binder, known)
        return binder

    def new_name(self, like: Node, known: Iterable[Node]) -> Node:
        state = self._state
        taken = [state.stack, state.store, self.opened, *map(_free, known)]
        if like.sort is not LOCATION:
            return unused_name(like, *taken, start=len(state.stack))
        number = len(state.store)
        while any(map(contains, taken, repeat(cell := location(number)))):
            number += 1
        return cell

    def steps(self, state: State) -> list[Step]:
        return self._machine.steppers[state.term.former](self, state)

    def inner_steps(self, state: State, names: tuple[Node, ...]) -> list[Step]:
        """The rule, which has these names, and the step inside it must not both take a new one."""
        self.opened += names
        steps = self.steps(state)
        for step in steps:
            self.opened += step.pushed + step.written
        return steps

    def derive(self, relation: Relation, operands: tuple[Node | None, ...]) -> list[Derivation]:
        """A derivation for each way to fill in the operands that are None."""
        free = free_in([*filter(None, operands)]).difference(self.opened)
        self.opened += tuple([x for x in free if x not in self._state.stack])
        return [*self.table.closure((relation, operands), self._grow, relation, operands).values()]

    def _grow(self, relation: Relation, operands: tuple[Node | None, ...], found: Answers) -> None:
        for rule in self._machine.defining.get(relation, ()):
            start: Instance | None = {}
            for pattern, tree in zip(rule.conclusion.operands, operands, strict=True):
                if tree and start is not None:
                    start = self._machine.matchers[pattern](tree, start, self.opener)
            for derivation in () if start is None else self._complete(rule, self._state, start):
                self.table.spend()
                found.setdefault(derivation.operands, derivation)

    def _complete(self, rule: Rule, state: State, start: Instance) -> list[Any]:
        found: list[Any] = []
        _completer(self._machine.calculus.grammar, rule, *start)(self, state, start, found)
        return found

    def options(self, rule: Rule, move: Move, known: Instance) -> list[_Option]:
        """The ways to make a guess, to pick a definition, or to derive a declared judgment."""
        formula, relation, matchers = move.formula, move.formula.relation, self._machine.matchers
        if move.is_guess:
            return [({**known, move.unknown[0]: t}, None) for t in self._guesses(rule, move, known)]
        if move.slot < 0:
            match, whole = matchers[formula.left], instantiate(formula.right, known)
            return [
                (found, None) for d in members(whole) if (found := match(d, known, self.opener))
            ]
        operands = tuple(
            instantiate(pattern, known) if is_given else None
            for pattern, is_given in zip(formula.operands, move.given, strict=True)
        )
        if relation is ANSWER and operands[0] and operands[0].sort in self._machine.plain_answers:
            return [(known, None)]
        options: list[_Option] = []
        for proof in self.derive(relation, operands):
            instance: Instance | None = known
            for pattern, tree, given in zip(
                formula.operands, proof.operands, operands, strict=True
            ):
                if given is None and instance is not None:
                    instance = matchers[pattern](tree, instance, self.opener)
            options += [] if instance is None else [(instance, proof)]
        return options

    def _guesses(self, rule: Rule, move: Move, known: Instance) -> list[Node]:
        (meta,) = move.unknown
        if any(binder.meta is meta for binder in scoping(rule).binders):
            return [self.new_name(atom(meta.sort.atom, meta.text), known.values())]
        return in_scope(meta.sort, self._state, roles_of(self._machine.calculus))
