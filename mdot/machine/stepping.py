"""The stack machine, driven by the reduction rules and the judgments that they use."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from itertools import count
from operator import itemgetter
from typing import TypeVar

from mdot.calculi.calculus import Calculus
from mdot.kernel.derivation import Derivation
from mdot.kernel.grammar import ANSWER, DEFINES, FRESH, STACK, STEPS, STORE, Relation, members
from mdot.kernel.rules import Instance, Rule, builder, holds, instantiate, metavariables
from mdot.kernel.scoping import scoping
from mdot.kernel.sorts import LOCATION, VALUE, VARIABLE, Former
from mdot.kernel.trees import Node, atom, former_of, location, unused_name
from mdot.machine.matching import Matcher, matchers_of
from mdot.machine.planning import Move, plan
from mdot.machine.ranges import in_scope
from mdot.machine.states import State, Step
from mdot.machine.tabling import Answers, Miss, Tabling

_FUEL, _FUEL_FOR_AN_ENTRY = 2_000, 20

_T = TypeVar("_T")
_Proofs = tuple[tuple[int, Step | Derivation], ...]
"""What each premise that was met so far rests on, by its place among the judgments."""
_Option = tuple[Instance, Step | Derivation | None]
_Candidate = tuple[Rule, Matcher, tuple[Move, ...]]
"""A reduction rule, the matcher of its redex, and the plan for its premises."""
_Shape = tuple[Former, ...]
"""The former of a term, and those of its operands."""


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
        self._by_shape: dict[_Shape, list[_Candidate]] = {}
        within = calculus.grammar.within
        self.plain_answers = () if calculus.declares_answer else within[VALUE] | {VARIABLE}

    def successors(self, state: State) -> list[Step]:
        """One step for each way in which a rule applies. Raises `Undecided`."""
        solver = Solver(self, state)
        if not self._needs_tabling:
            return solver.steps(state)
        return _decided(solver.table.attempt(lambda: solver.steps(state), _fuel(state)))

    def answer(self, state: State) -> list[Derivation] | None:
        """What makes the term an answer, if anything does. Raises `Undecided`."""
        if state.term.sort in self.plain_answers:
            return []
        if ANSWER not in self.defining:
            return None
        solver = Solver(self, state)
        query = solver.table.attempt(lambda: solver.derive(ANSWER, (state.term,)), _fuel(state))
        return _decided(query) or None

    def is_answer(self, state: State) -> bool:
        return self.answer(state) is not None

    def rules_for(self, term: Node) -> list[_Candidate]:
        """Those that may apply, as far as the formers of the term and its operands tell."""
        shape = (term.former, *map(former_of, term.args))
        found = self._by_shape.get(shape)
        if found is None:
            found = [each for each in self.matching(term) if not self._is_blocked(each[0], term)]
            self._by_shape[shape] = found
        return found

    def matching(self, term: Node) -> list[_Candidate]:
        may_match = self.matchers.may_match
        return [
            (rule, self.matchers[redex], plan(rule, frozenset(metavariables([redex]))))
            for rule in self.rules
            if may_match(redex := rule.conclusion.left, term.former)
            and all(map(may_match, redex.args, map(former_of, term.args)))
        ]

    def _is_blocked(self, rule: Rule, term: Node) -> bool:
        """Whether the rule needs a step of an operand whose former has no rule."""
        redex, may_match = rule.conclusion.left, self.matchers.may_match
        stepping = [premise.left for premise in rule.judgments if premise.relation is STEPS]
        return redex.former is term.former and any(
            pattern in stepping
            and not any(may_match(other.conclusion.left, arg.former) for other in self.rules)
            for pattern, arg in zip(redex.args, term.args, strict=True)
        )


@lru_cache(maxsize=32)
def machine_of(calculus: Calculus) -> Machine:
    return Machine(calculus, calculus.concluding(STEPS))


@lru_cache(maxsize=1 << 10)
def _visible_names(rule: Rule) -> list[Node]:
    """Its metavariables for names, but for the binders that it leaves closed."""
    closed = {binder.meta for binder in scoping(rule).binders if not binder.is_opened}
    return [meta for meta in rule.metas if meta.sort.is_name and meta not in closed]


def _fuel(state: State) -> int:
    return _FUEL + _FUEL_FOR_AN_ENTRY * len(state.stack)


def _decided(found: list[_T] | Miss) -> list[_T]:
    if isinstance(found, Miss):
        raise Undecided
    return found


class Solver:
    """Meets premises against one stack and store."""

    def __init__(self, machine: Machine, state: State) -> None:
        self._machine, self._state, self._matchers = machine, state, machine.matchers
        self._rules_for = machine.rules_for
        self._opened: set[Node] = set()
        """The names that are in use, though the stack and store do not have them yet."""
        self._table: Tabling | None = None

    @property
    def table(self) -> Tabling:
        self._table = self._table or Tabling()
        return self._table

    def _open(self, _meta: Node, binder: Node, instance: Instance) -> Node:
        """A binder keeps its name, unless that could be taken for another."""
        if (
            binder in self._state.stack
            or binder in self._state.store
            or binder.text[0] == "_"
            or binder in self._opened
            or binder in instance.values()
        ):
            return self._new_name(binder, instance)
        return binder

    def _new_name(self, like: Node, instance: Instance) -> Node:
        state, trees = self._state, instance.values()
        taken = [state.stack, state.store, self._opened, *[tree.free for tree in trees]]
        if like.sort is LOCATION:
            cells = map(location, count(len(state.store)))
            return next(cell for cell in cells if not any([cell in names for names in taken]))
        return unused_name(like, *taken, start=len(state.stack))

    def steps(self, state: State) -> list[Step]:
        steps, term, opened = [], state.term, self._opened.copy()
        for rule, match, moves in self._rules_for(term):
            start = match(term, {}, self._open)
            if start is not None:
                for instance, proofs in self._meet(rule, moves, start):
                    steps.append(_finish(rule, instance, proofs, state))
                # A rival rule may take the same names, or runs that meet again would not be equal.
                self._opened &= opened
        return steps

    def derive(self, relation: Relation, operands: tuple[Node | None, ...]) -> list[Derivation]:
        """A derivation for each way to fill in the operands that are None."""
        self._opened.update(x for t in operands if t for x in t.free if x not in self._state.stack)
        return [*self.table.closure((relation, operands), self._grow, relation, operands).values()]

    def _grow(self, relation: Relation, operands: tuple[Node | None, ...], found: Answers) -> None:
        for rule in self._machine.defining.get(relation, ()):
            start: Instance | None = {}
            for pattern, tree in zip(rule.conclusion.operands, operands, strict=True):
                if tree and start is not None:
                    start = self._matchers[pattern](tree, start, self._open)
            if start is not None:
                for instance, proofs in self._meet(rule, plan(rule, frozenset(start)), start):
                    self.table.spend()
                    in_order = sorted(proofs, key=itemgetter(0))
                    premises = [p for _, p in in_order if isinstance(p, Derivation)]
                    derivation = Derivation(rule, instance, tuple(premises))
                    found.setdefault(derivation.operands, derivation)

    def _meet(
        self, rule: Rule, moves: tuple[Move, ...], start: Instance
    ) -> list[tuple[Instance, _Proofs]]:
        partials: list[tuple[Instance, _Proofs]] = [(start, ())]
        for move in moves:
            earlier, partials = partials, []
            options = self._inner_steps if move.is_step else self._options
            for known, proofs in earlier:
                for instance, proof in options(rule, move, known):
                    partials.append((instance, (*proofs, (move.slot, proof)) if proof else proofs))
                    if move.once:
                        break
        return partials

    def _inner_steps(self, rule: Rule, move: Move, known: Instance) -> list[_Option]:
        formula, state, opened = move.formula, self._state, self._opened
        # The rule and the step inside it must not both take one name for a new one.
        for meta in _visible_names(rule):
            if meta in known:
                opened.add(known[meta])
        steps = self.steps(State(state.stack, state.store, instantiate(formula.left, known)))
        for step in steps:
            opened.update(step.pushed, step.written)
        options: list[_Option] = []
        for step in steps:
            instance = self._matchers[formula.right](step.after.term, known, self._open)
            if instance is not None:
                options.append((instance, step))
        return options

    def _options(self, rule: Rule, move: Move, known: Instance) -> list[_Option]:
        formula, relation = move.formula, move.formula.relation
        if move.is_guess:
            return [({**known, move.unknown[0]: t}, None) for t in self._guesses(rule, move, known)]
        if move.slot < 0:
            return self._side_condition(move, known)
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
                    instance = self._matchers[pattern](tree, instance, self._open)
            options += [] if instance is None else [(instance, proof)]
        return options

    def _guesses(self, rule: Rule, move: Move, known: Instance) -> list[Node]:
        (meta,) = move.unknown
        if any(binder.meta is meta for binder in scoping(rule).binders):
            return [self._new_name(atom(meta.sort.atom, meta.text), known)]
        return in_scope(meta.sort, self._state, self._machine.calculus.grammar)

    def _side_condition(self, move: Move, known: Instance) -> list[_Option]:
        formula, relation, state = move.formula, move.formula.relation, self._state
        if relation is STACK or relation is STORE:
            entry = (state.stack if relation is STACK else state.store).find(known[formula.left])
            found = self._matchers[formula.right](entry, known, self._open) if entry else None
            return [] if found is None else [(found, None)]
        if relation is FRESH:
            if name := known.get(formula.left):
                return [] if name in state.stack or name in state.store else [(known, None)]
            return [({**known, formula.left: self._new_name(formula.left, known)}, None)]
        if relation is DEFINES and not move.given[0]:
            match, whole = self._matchers[formula.left], instantiate(formula.right, known)
            return [(found, None) for d in members(whole) if (found := match(d, known, self._open))]
        return [(known, None)] if holds(formula, known) else []


def _finish(rule: Rule, instance: Instance, proofs: _Proofs, before: State) -> Step:
    inner, stack, store, depth = None, before.stack, before.store, 1
    premises: tuple[Derivation, ...] = ()
    pushed: tuple[Node, ...] = ()
    written: tuple[Node, ...] = ()
    for _, proof in proofs:
        if isinstance(proof, Step):
            inner, stack, store = proof, proof.after.stack, proof.after.store
            pushed, written, depth = proof.pushed, proof.written, proof.depth + 1
        else:
            premises += (proof,)
    for effect in rule.effects:
        name, content = effect.build(instance)
        if effect.relation is STACK:
            stack, pushed = stack.set(name, content), (*pushed, name)
        else:
            store, written = store.set(name, content), (*written, name)
    after = State(stack, store, builder(rule.conclusion.right)(instance))
    return Step(rule, instance, inner, premises, before, after, pushed, written, depth)
