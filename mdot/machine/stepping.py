"""The stack machine: the solver's strategy for reduction rules, and the judgments that they use."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, lru_cache, partial
from typing import Any, TypeVar

from mdot.analysis import shapes
from mdot.analysis.modes import Move, is_well_moded
from mdot.analysis.roles import roles_of
from mdot.calculi.calculus import Calculus
from mdot.compiled.matching import matchers_of
from mdot.compiled.rules import compiled_rules
from mdot.kernel import rules as kernel_rules
from mdot.kernel import states as kernel_states
from mdot.kernel.stepper import may_go_on
from mdot.kernel.trees import Rejected
from mdot.machine.applying import Stepper, step_maker, stepper
from mdot.machine.ranges import in_scope
from mdot.machine.states import State, Step
from mdot.solving.names import is_standard, new_name
from mdot.solving.solver import Exhaustive, Operands, Option, Solver
from mdot.solving.tabling import Miss, Tabling
from mdot.syntax import plain
from mdot.syntax.codegen import Lazy
from mdot.syntax.derivation import Derivation
from mdot.syntax.grammar import ANSWER, FRESH, STACK, STEPS, Relation
from mdot.syntax.limits import deep
from mdot.syntax.rules import Formula, Instance, Rule, instantiate
from mdot.syntax.scoping import possible_leaks
from mdot.syntax.sorts import VALUE, VARIABLE, Former
from mdot.syntax.trees import Node, atom, free_in

_FUEL, _FUEL_FOR_AN_ENTRY = 2_000, 20
_T = TypeVar("_T")

DEFAULT_ANSWERS = {
    sort: Rule(f"a {sort} is an answer", (), Formula(ANSWER, (atom(sort.meta, sort.letters[0]),)))
    for sort in (VARIABLE, VALUE)
}
"""The rules of a calculus that does not declare `answer t` itself."""


class Undecided(Exception):
    """It is unknown what the state can do: the message says why."""


class PossiblyStuck(Undecided):
    """Every step that the machine can find was tried, but the kernel cannot rule out another."""


class Machine:
    def __init__(self, calculus: Calculus, rules: Iterable[Rule]) -> None:
        """`rules` are the reduction rules to use. Other judgments are the calculus's own."""
        self.calculus, self.rules = calculus, list(rules)
        self.roles, self.compiled = roles_of(calculus), compiled_rules(calculus)
        self.matchers = matchers_of(calculus.grammar)
        premises = {premise.relation for rule in self.rules for premise in rule.judgments}
        self._needs_fuel = bool(premises - {STEPS})
        self._is_exhaustive = is_well_moded(self.roles.defining, self.rules)
        self.lets_names_escape = any(map(shapes.lets_a_name_escape, self.rules))
        self._rules_for = Lazy(self._matching)
        self.steppers = Lazy(self._stepper_for)
        """For a term, by its former."""
        within = calculus.grammar.within
        axioms = {} if calculus.declares_answer else DEFAULT_ANSWERS
        self.plain_answers = {inner: axioms[sort] for sort in axioms for inner in within[sort]}
        """The sorts whose members are all answers, each with the rule that says so."""

    def successors(self, state: State) -> list[Step]:
        """One step for each way in which a rule applies. Raises `Undecided`."""
        solver = StepSolver(self, state)
        if self._needs_fuel:
            steps = solver.within_fuel(partial(solver.steps, state))
        else:
            steps = self.steppers[state.term.former](solver, state)
        is_certain = self._is_exhaustive or not self._rules_for[state.term.former]
        if not steps and not is_certain and not self.is_answer(state):
            self.require_stuck(state)
        if len(steps) > 1 and self.calculus.language.contexts:
            # A context may reach one redex in several ways.
            return [*{step.after.fingerprint(): step for step in steps}.values()]
        return steps

    def answer(self, state: State) -> list[Derivation] | None:
        """What makes the term an answer, if anything does. Raises `Undecided`."""
        if state.term.sort in self.plain_answers:
            return []
        if ANSWER not in self.roles.defining:
            return None
        solver = StepSolver(self, state)
        query = partial(solver.derive, state, ANSWER, (state.term,))
        return solver.within_fuel(query) or None

    def is_answer(self, state: State) -> bool:
        return self.answer(state) is not None

    @deep
    def require_stuck(self, state: State) -> None:
        """Raises `Undecided` unless the kernel's stepper finds nothing for the state to do."""
        speller = plain.Speller()
        tables = speller.table(state.stack), speller.table(state.store)
        try:
            if not may_go_on(self.plain, kernel_states.State(*tables, speller.tree(state.term))):
                return
        except Rejected as reason:
            raise Undecided(str(reason)) from None
        raise PossiblyStuck(
            "no step was found, but a rule may apply for some tree that was not tried"
        )

    @cached_property
    def plain(self) -> kernel_rules.Calculus:
        """The calculus, with these reduction rules, as the kernel takes it."""
        others = [rule for rule in self.calculus.rules.values() if rule.relation is not STEPS]
        axioms = dict.fromkeys(self.plain_answers.values())
        return plain.calculus(self.calculus.grammar, [*others, *self.rules, *axioms])

    def _matching(self, former: Former) -> list[Rule]:
        return [
            rule for rule in self.rules if self.matchers.may_match(rule.conclusion.left, former)
        ]

    def _stepper_for(self, former: Former) -> Stepper:
        redexes = [rule.conclusion.left for rule in self.rules]
        reducible = frozenset().union(*[self.matchers.formers[redex] for redex in redexes])
        return stepper(self.calculus.grammar, self._rules_for[former], reducible)


@lru_cache(maxsize=32)
def machine_of(calculus: Calculus) -> Machine:
    if calculus.running:
        return machine_of(calculus.running)
    return Machine(calculus, calculus.concluding(STEPS))


def _names_taken(step: Step | None) -> Iterator[Node]:
    while step:
        yield from (step.instance[x] for x in shapes.open_names(step.rule))
        step = step.inner


class StepSolver(Solver[State]):
    """For one stack and store."""

    __slots__ = ("_machine", "_question", "_state", "_table", "opened", "rules")

    def __init__(self, machine: Machine, state: State) -> None:
        self._machine, self._state, self.rules = machine, state, machine.compiled
        self.opened = state.escaped() if machine.lets_names_escape else ()
        """The names that are in use, though the stack and store do not have them yet."""
        self._table: Tabling | None = None
        self._question = STEPS

    @property
    def table(self) -> Tabling:  # type: ignore[override]
        """Most steps need none."""
        self._table = self._table or Tabling()
        return self._table

    def within_fuel(self, query: Callable[[], list[_T]]) -> list[_T]:
        found = self.table.attempt(query, _FUEL + _FUEL_FOR_AN_ENTRY * len(self._state.stack))
        if isinstance(found, Miss):
            signatures = self._machine.calculus.grammar.signatures
            operands = next(s.operands for s in signatures if s.relation is self._question)
            raise Undecided(f"`{self._question.spelling.format(*operands)}` ran out of fuel")
        return found

    def steps(self, state: State) -> list[Step]:
        return self._machine.steppers[state.term.former](self, state)

    def open(self, meta: Node, binder: Node, known: Instance) -> Node:
        """A binder keeps its name, unless that could be taken for another."""
        if (
            binder in self._state.stack
            or binder in self.opened
            or binder in known.values()
            or is_standard(binder)
        ):
            return self._new_name(binder, known)
        return binder

    def _new_name(self, like: Node, known: Instance) -> Node:
        stack, store = self._state.stack, self._state.store
        taken = [stack, store, self.opened, *[tree.free for tree in known.values()]]
        return new_name(like, taken, len(stack), len(store))

    def entry(self, place: State, table: Relation, name: Node) -> Node | None:
        return (place.stack if table is STACK else place.store).find(name)

    def guesses(self, place: State, rule: Rule, meta: Node, known: Instance) -> Sequence[Node]:
        if meta in shapes.new_names(rule):
            return [self._new_name(atom(meta.sort.atom, meta.text), known)]
        return in_scope(meta.sort, self._state, self._machine.roles)

    def side_condition(
        self, place: State, rule: Rule, formula: Formula, known: Instance
    ) -> list[Option]:
        if formula.relation is not FRESH:
            return super().side_condition(place, rule, formula, known)
        if name := known.get(formula.left):
            return Exhaustive([] if name in place.stack or name in place.store else [(known, None)])
        return Exhaustive([({**known, formula.left: self._new_name(formula.left, known)}, None)])

    def judgment(self, place: State, rule: Rule, move: Move, known: Instance) -> list[Option]:
        premise = move.formula
        if not move.is_step:
            return super().judgment(place, rule, move, known)
        # The rule and the step inside it must not both take the same new name.
        names = shapes.open_names(rule)
        taken = tuple([known[x] for x in names if x in known])
        self.opened += taken
        options = Exhaustive()
        for step in self.steps(State(place.stack, place.store, instantiate(premise.left, known))):
            self.opened += step.pushed + step.written
            if len(taken) < len(names):
                self.opened += tuple(_names_taken(step))
            found, leaks = (
                self.match(rule, premise.right, step.after.term, known),
                possible_leaks(rule),
            )
            if found is not None and not (
                leaks and any(found.get(x) in found[t].free for x, t in leaks)
            ):
                options.append((found, step))
        return options

    def derive(self, place: State, relation: Relation, operands: Operands) -> list[Derivation]:
        term = operands[0]
        if relation is ANSWER and term and (axiom := self._machine.plain_answers.get(term.sort)):
            return [Derivation(axiom, {axiom.conclusion.left: term}, ())]
        self._question = relation
        free = free_in([*filter(None, operands)]).difference(self.opened)
        self.opened += tuple([x for x in free if x not in self._state.stack])
        return super().derive(place, relation, operands)

    def conclude(self, place: State, rule: Rule, known: Instance, proofs: list[Any]) -> list[Any]:
        if rule.relation is STEPS:
            return step_maker(self._machine.calculus.grammar, rule)(place, known, proofs)
        return super().conclude(place, rule, known, proofs)
