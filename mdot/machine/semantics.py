"""The two semantics: the stack machine, and evaluation contexts."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import lru_cache, partial

from attrs import define

from mdot.analysis.shapes import evaluates_bound_term
from mdot.calculi.calculus import Calculus
from mdot.machine.folding import Folding, substituted, unfolded
from mdot.machine.states import State, Step
from mdot.machine.stepping import Machine, machine_of
from mdot.machine.windows import window_of
from mdot.syntax.annotations import ON_STACK
from mdot.syntax.grammar import ANSWER, STACK, STEPS
from mdot.syntax.rules import UNSPOKEN, Formula, Rule, is_substitution
from mdot.syntax.sorts import TERM, VALUE, VARIABLE, Former
from mdot.syntax.table import Table
from mdot.syntax.trees import Node, atom, make, rebound, unused_name

SHORT = 24
"""So many lets in a row cost less to substitute into than to fold."""


@define(eq=False, on_setattr=None)
class _Frame:
    """`let x = [] in u`, with a substitution still to be done on u, inside the outer frames."""

    let: Former
    x: Node
    u: Node
    delayed: Table[Node]
    outer: _Frame | None


@define(eq=False, on_setattr=None)
class Zipper:
    """A state that is cut open at its redex, so that a step does not rebuild the whole term."""

    part: State
    frames: _Frame | None = None

    @property
    def whole(self) -> State:
        term, frame = unfolded(self.part.term, self.part), self.frames
        if frame and term.former is frame.let:
            _, term, _ = term.args
        while frame:
            x, _, u = substituted(make(frame.let, frame.x, UNSPOKEN, frame.u), frame.delayed).args
            term, frame = make(frame.let, x, term, u), frame.outer
        return self.part.with_term(term)


class Semantics(ABC):
    machine: Machine

    @abstractmethod
    def start(self, state: State) -> Zipper: ...

    @abstractmethod
    def successors(self, zipper: Zipper) -> list[tuple[Step, Zipper]]: ...

    def is_answer(self, zipper: Zipper) -> bool:
        return zipper.frames is None and self.machine.is_answer(zipper.part)


def _only_binds(rule: Rule) -> bool:
    """Whether it takes `let x = a in u`, for a name, path or value a, to u with something for x."""
    redex, result = rule.conclusion.operands
    if not redex.former.is_let:
        return False
    x, bound, body = redex.args
    is_body = result is body or (is_substitution(result) and result.args[::2] == (x, body))
    elsewhere = any(body in formula.metas for formula in (*rule.premises, *rule.effects))
    is_atomic = bound.sort is not TERM and bound is not x
    return is_body and body.former is TERM.meta and not elsewhere and is_atomic


def looks_into_lets(calculus: Calculus) -> bool:
    """Whether a rule does more with a let than to evaluate its term and to bind the result."""
    machine, let = machine_of(calculus), calculus.grammar.let
    rules = (*machine.rules, *calculus.concluding(ANSWER))
    on_lets = [r for r in rules if let and machine.matchers.may_match(r.conclusion.left, let)]
    others = [rule for rule in on_lets if not evaluates_bound_term(rule)]
    return others == on_lets or not all(r.relation is STEPS and _only_binds(r) for r in others)


def _folding(short: int | None, *machines: Machine) -> Callable[[State], State]:
    windows = [window for machine in machines if (window := window_of(machine))]
    if short is None or len(windows) < len(machines):
        return lambda state: state
    return Folding(max(windows), short).folded


class StackSemantics(Semantics):
    """The machine's steps, at a cost that does not grow with the length of the program.

    While no rule looks into the body of a let, that can wait: the rules see only `let x = t in x`,
    and what they make of x is put into the body as each part of that is reached. Otherwise
    they see as many lets as their patterns have, and the rest is folded.
    """

    def __init__(self, calculus: Calculus, short: int | None = SHORT) -> None:
        """With None for `short`, the rules see the whole term at every step."""
        self.machine = machine_of(calculus)
        self._delays = short is not None and not looks_into_lets(calculus)
        self._let = calculus.grammar.let
        self._folded = _folding(short, self.machine)

    def start(self, state: State) -> Zipper:
        return self._enter(state, Table(), None)

    def successors(self, zipper: Zipper) -> list[tuple[Step, Zipper]]:
        found = []
        for step in self.machine.successors(zipper.part):
            found.append((step, self._after(step, zipper.frames)))
        return found

    def is_answer_at_once(self, term: Node) -> bool:
        """Whether its form alone makes it an answer."""
        return term.sort in self.machine.plain_answers

    def _after(self, step: Step, frames: _Frame | None) -> Zipper:
        if not frames or step.before.term.former is not self._let:
            return self._enter(step.after, Table(), frames)
        if step.inner:
            return self._enter(step.inner.after, Table(), frames)
        delayed = frames.delayed.set(frames.x, step.after.term)
        return self._enter(step.after.with_term(frames.u), delayed, frames.outer)

    def _enter(self, state: State, delayed: Table[Node], frames: _Frame | None) -> Zipper:
        if not self._delays:
            return Zipper(self._folded(state))
        term = state.term
        while term.former is self._let:
            x, bound, body = term.args
            term, frames = bound, _Frame(term.former, x, body, delayed, frames)
        term = substituted(term, delayed)
        if frames and term.sort is not TERM:
            term = make(frames.let, frames.x, term, frames.x)
        return Zipper(state.with_term(term), frames)


class ContextSemantics(Semantics):
    """The paper's e ::= [] | let x = [] in t | let x = v in e, with Let-Let.

    The redexes are those of the calculus. A state's stack stands for the `let x = v` of the context
    around its term, so a value is bound without a step, and the calculus's own rules for moving
    through a let play no part.
    """

    def __init__(self, calculus: Calculus, short: int | None = SHORT) -> None:
        """With None for `short`, it never looks for a chain to fold."""
        self._let = let = calculus.grammar.let
        redexes = [r for r in calculus.concluding(STEPS) if not _moves_through(let, r)]
        *moving, flattening = _context_rules(let or ON_STACK)
        self.machine = Machine(calculus, [*redexes, *moving])
        self._flattening = Machine(calculus, [flattening])
        self._values = calculus.grammar.within[VALUE]
        self._folded = _folding(short, self.machine, self._flattening)

    def start(self, state: State) -> Zipper:
        while True:
            state = self._folded(state)
            stack, term = state.stack, state.term
            if term.former is not self._let or term.args[1].sort not in self._values:
                return Zipper(state)
            x, value, body = term.args
            if x in stack:
                x, value, body = rebound(
                    term.former, term.args, 0, unused_name(x, stack, start=len(stack))
                )
            state = State(stack.set(x, value), state.store, body)

    def successors(self, zipper: Zipper) -> list[tuple[Step, Zipper]]:
        term = zipper.part.term
        nested = term.former is self._let and term.args[1].former is self._let
        found = []
        for step in (self._flattening if nested else self.machine).successors(zipper.part):
            found.append((step, self.start(step.after)))
        return found


stack_of = lru_cache(maxsize=32)(StackSemantics)
contexts_of = lru_cache(maxsize=32)(ContextSemantics)


def _context_rules(former: Former) -> list[Rule]:
    """The paper's rules for evaluating the term of a let, binding its value, and flattening."""
    x, y = (atom(VARIABLE.meta, letter) for letter in "xy")
    s, t, u = (atom(TERM.meta, letter) for letter in "stu")
    v, let = atom(VALUE.meta, "v"), partial(make, former)

    def steps(before: Node, after: Node) -> Formula:
        return Formula(STEPS, (before, after))

    return [
        Rule("Ctx", (steps(s, t),), steps(let(x, s, u), let(x, t, u))),
        Rule("Let-Value", (), steps(let(x, v, t), t), (Formula(STACK, (x, v)),)),
        Rule("Let-Let", (), steps(let(x, let(y, s, t), u), let(y, s, let(x, t, u)))),
    ]


def _moves_through(let: Former | None, rule: Rule) -> bool:
    redex = rule.conclusion.left
    if redex.former is not let:
        return False
    x, bound, _ = redex.args
    return (
        bound.former is VALUE.meta
        or any(premise.relation is STEPS for premise in rule.premises)
        or any(effect.left is x for effect in rule.effects)
    )
