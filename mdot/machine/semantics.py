"""The two semantics: the stack machine, and evaluation contexts."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Protocol

from attrs import define

from mdot.calculi.calculus import Calculus
from mdot.machine.folding import Folding, substituted, unfolded
from mdot.machine.states import State, Step
from mdot.machine.stepping import Machine, machine_of
from mdot.machine.windows import window_of
from mdot.syntax.grammar import STEPS
from mdot.syntax.rules import Rule, is_substitution
from mdot.syntax.sorts import TERM, VALUE
from mdot.syntax.table import Table
from mdot.syntax.trees import Node, make, rebound, unused_name
from mdot.text.dot import LET, TOP
from mdot.text.rulefile import read_outline, read_rule
from mdot.text.source import Source

_LET_LET = "rule Let-Let\n---\nlet x = let y = s in t in u ⟶ let y = s in let x = t in u"
SHORT = 24
"""So many lets in a row cost less to substitute into than to fold."""


@define(eq=False, on_setattr=None)
class _Frame:
    """`let x = [] in u`, with a substitution still to be done on u, inside the outer frames."""

    x: Node
    u: Node
    delayed: Table[Node]
    outer: _Frame | None


@define(eq=False, on_setattr=None)
class Focus:
    """A state that is cut open at its redex, so that a step does not rebuild the whole term."""

    part: State
    frames: _Frame | None = None

    @property
    def whole(self) -> State:
        term, frame = unfolded(self.part.term, self.part), self.frames
        if frame and term.former is LET:
            _, term, _ = term.args
        while frame:
            x, _, u = substituted(make(LET, frame.x, TOP, frame.u), frame.delayed).args
            term, frame = make(LET, x, term, u), frame.outer
        return self.part.with_term(term)


class Semantics(Protocol):
    def start(self, state: State) -> Focus: ...

    def successors(self, focus: Focus) -> list[tuple[Step, Focus]]: ...

    def is_answer(self, focus: Focus) -> bool: ...


def _only_binds(rule: Rule) -> bool:
    """Whether it takes `let x = a in u`, for a name, path or value a, to u with something for x."""
    redex, result = rule.conclusion.operands
    if redex.former is not LET:
        return False
    x, bound, body = redex.args
    is_body = result is body or (is_substitution(result) and result.args[::2] == (x, body))
    elsewhere = any(body in formula.metas for formula in (*rule.premises, *rule.effects))
    return is_body and body.former is TERM.meta and not elsewhere and bound.sort is not TERM


def looks_into_lets(calculus: Calculus) -> bool:
    """Whether a rule does more with a let than to evaluate its term and to bind the result."""
    machine, context_rule = machine_of(calculus), calculus.original.rules["Ctx"]
    on_lets = [r for r in machine.rules if machine.matchers.may_match(r.conclusion.left, LET)]
    return context_rule not in on_lets or not all(
        rule is context_rule or _only_binds(rule) for rule in on_lets
    )


def _folding(short: int | None, *machines: Machine) -> Callable[[State], State]:
    windows = [window for machine in machines if (window := window_of(machine))]
    if short is None or len(windows) < len(machines):
        return lambda state: state
    return Folding(max(windows), short).folded


class StackSemantics:
    """The machine's steps, at a cost that does not grow with the length of the program.

    While no rule looks into the body of a let, that can wait: the rules see only `let x = t in x`,
    and what they make of x is put into the body as each part of that is reached. Otherwise
    they see as many lets as their patterns have, and the rest is folded.
    """

    def __init__(self, calculus: Calculus, short: int = SHORT) -> None:
        self._machine, self._delays = machine_of(calculus), not looks_into_lets(calculus)
        self._folded = _folding(short, self._machine)

    def start(self, state: State) -> Focus:
        return self._enter(state, Table(), None)

    def successors(self, focus: Focus) -> list[tuple[Step, Focus]]:
        found = []
        for step in self._machine.successors(focus.part):
            found.append((step, self._after(step, focus.frames)))
        return found

    def is_answer(self, focus: Focus) -> bool:
        return focus.frames is None and self._machine.is_answer(focus.part)

    def is_answer_at_once(self, term: Node) -> bool:
        """Whether its form alone makes it an answer."""
        return term.sort in self._machine.plain_answers

    def _after(self, step: Step, frames: _Frame | None) -> Focus:
        if not frames or step.before.term.former is not LET:
            return self._enter(step.after, Table(), frames)
        if step.inner:
            return self._enter(step.inner.after, Table(), frames)
        delayed = frames.delayed.set(frames.x, step.after.term)
        return self._enter(step.after.with_term(frames.u), delayed, frames.outer)

    def _enter(self, state: State, delayed: Table[Node], frames: _Frame | None) -> Focus:
        if not self._delays:
            return Focus(self._folded(state))
        term = state.term
        while term.former is LET:
            x, term, body = term.args
            frames = _Frame(x, body, delayed, frames)
        term = substituted(term, delayed)
        if frames and term.sort is not TERM:
            term = make(LET, frames.x, term, frames.x)
        return Focus(state.with_term(term), frames)


class ContextSemantics:
    """The paper's e ::= [] | let x = [] in t | let x = v in e, with Let-Let.

    The redexes are those of the calculus. A state's stack stands for the `let x = v` of the context
    around its term, so a value is bound without a step, and the calculus's own rules for moving
    through a let play no part.
    """

    def __init__(self, calculus: Calculus, short: int | None = SHORT) -> None:
        """With None for `short`, it never looks for a chain to fold."""
        redexes = [rule for rule in calculus.concluding(STEPS) if not _moves_through_let(rule)]
        papers, source = calculus.original, Source.of(_LET_LET)
        self._machine = Machine(
            calculus, [*redexes, papers.rules["Ctx"], papers.rules["Let-Value"]]
        )
        (directive,) = read_outline(source, frozenset(), verbatim=True)
        self._flattening = Machine(calculus, [read_rule(source, directive, papers.grammar)])
        self._values = calculus.grammar.within[VALUE]
        self._folded = _folding(short, self._machine, self._flattening)

    def start(self, state: State) -> Focus:
        while True:
            state = self._folded(state)
            stack, term = state.stack, state.term
            if term.former is not LET or term.args[1].sort not in self._values:
                return Focus(state)
            x, value, body = term.args
            if x in stack:
                x, value, body = rebound(LET, term.args, 0, unused_name(x, stack, start=len(stack)))
            state = State(stack.set(x, value), state.store, body)

    def successors(self, focus: Focus) -> list[tuple[Step, Focus]]:
        term = focus.part.term
        nested = term.former is LET and term.args[1].former is LET
        found = []
        for step in (self._flattening if nested else self._machine).successors(focus.part):
            found.append((step, self.start(step.after)))
        return found

    def is_answer(self, focus: Focus) -> bool:
        return self._machine.is_answer(focus.part)


stack_of = lru_cache(maxsize=32)(StackSemantics)
contexts_of = lru_cache(maxsize=32)(ContextSemantics)


def _moves_through_let(rule: Rule) -> bool:
    redex = rule.conclusion.left
    if redex.former is not LET:
        return False
    x, bound, _ = redex.args
    return (
        bound.former is VALUE.meta
        or any(premise.relation is STEPS for premise in rule.premises)
        or any(effect.left is x for effect in rule.effects)
    )
