"""Running a program to its end, on the stack machine or under evaluation contexts."""

from __future__ import annotations

from collections import deque
from enum import StrEnum
from functools import cache, lru_cache
from typing import NamedTuple, Protocol

from attrs import frozen

from mdot import syntax
from mdot.calculus import Calculus, mdot, read_calculus
from mdot.limits import deep
from mdot.machine import Machine, State
from mdot.rules import Kind, Rule
from mdot.syntax import LET, Node, Sort, make

DEFAULT_STEPS = 100_000


class Ending(StrEnum):
    ANSWER = "answer"
    STUCK = "stuck"
    OUT_OF_STEPS = "out of steps"


class _Frame(NamedTuple):
    """`let x = [] in u`, inside the outer frames."""

    x: Node
    u: Node
    outer: _Frame | None


class Focus(NamedTuple):
    """A state that is cut open near its redex, so that a step does not rebuild the whole term."""

    part: State
    frames: _Frame | None = None

    @property
    def whole(self) -> State:
        term, frame = self.part.term, self.frames
        while frame:
            term, frame = make(LET, frame.x, term, frame.u), frame.outer
        return self.part.with_term(term)


class Semantics(Protocol):
    def start(self, state: State) -> Focus: ...

    def successors(self, focus: Focus) -> list[tuple[Rule, Focus]]:
        """Each with the rule that contracts the redex."""


@lru_cache(maxsize=32)
def machine_of(calculus: Calculus) -> Machine:
    return Machine(calculus.rules.values())


class StackSemantics:
    def __init__(self, calculus: Calculus) -> None:
        self._machine = machine_of(calculus)
        nested = [rule for rule in self._machine.rules if _may_match_nested_let(rule)]
        self._only_ctx_descends = nested == [mdot().rules["Ctx"]]

    def start(self, state: State) -> Focus:
        return self._refocus(state, None)

    def successors(self, focus: Focus) -> list[tuple[Rule, Focus]]:
        steps = self._machine.successors(focus.part)
        return [(s.chain()[-1].rule, self._refocus(s.after, focus.frames)) for s in steps]

    def _refocus(self, state: State, frames: _Frame | None) -> Focus:
        """On the innermost let that is being evaluated."""
        term = state.term
        if frames and term.former is not LET:
            term, frames = make(LET, frames.x, term, frames.u), frames.outer
        while self._only_ctx_descends and term.former is LET and term.args[1].former is LET:
            term, frames = term.args[1], _Frame(term.args[0], term.args[2], frames)
        return Focus(state.with_term(term), frames)


def _may_match_nested_let(rule: Rule) -> bool:
    def may_be_let(pattern: Node) -> bool:
        return pattern.former is LET or pattern.former is syntax.METAVARIABLE[Sort.TERM]

    redex = rule.conclusion.left
    return may_be_let(redex) and (redex.former.meta or may_be_let(redex.args[1]))


@cache
def _let_let() -> Machine:
    rule = "rule Let-Let\n---\nlet x = let y = s in t in u ⟶ let y = s in let x = t in u"
    return Machine([read_calculus(f"extends mdot\n{rule}", "contexts").rules["Let-Let"]])


class ContextSemantics:
    """The paper's e ::= [] | let x = [] in t | let x = v in e, with Let-Let.

    The redexes are those of the calculus. A state's stack stands for the `let x = v` of the context
    around its term, so a value is bound without a step, and the calculus's own rules for moving
    through a let play no part.
    """

    def __init__(self, calculus: Calculus) -> None:
        redexes = [rule for rule in calculus.concluding(Kind.STEPS) if not _moves_through_let(rule)]
        self._machine = Machine([*redexes, mdot().rules["Ctx"], mdot().rules["Let-Value"]])

    def start(self, state: State) -> Focus:
        stack, term = state.stack, state.term
        while term.former is LET and Sort.VALUE in term.args[1].former.fits:
            x, value, body = term.args
            if x in stack:
                fresh = syntax.unused_variable(x, stack.domain | term.bound)
                x, value, body = syntax.rebound(term, fresh)
            stack, term = stack.set(x, value), body
        return Focus(State(stack, state.store, term))

    def successors(self, focus: Focus) -> list[tuple[Rule, Focus]]:
        term = focus.part.term
        nested = term.former is LET and term.args[1].former is LET
        steps = (_let_let() if nested else self._machine).successors(focus.part)
        return [(step.chain()[-1].rule, self.start(step.after)) for step in steps]

    @staticmethod
    def plug(state: State) -> Node:
        """e[t]."""
        term = state.term
        for x, value in reversed(state.stack.as_dict().items()):
            term = make(LET, x, value, term)
        return term


@lru_cache(maxsize=32)
def stack_of(calculus: Calculus) -> StackSemantics:
    return StackSemantics(calculus)


@lru_cache(maxsize=32)
def contexts_of(calculus: Calculus) -> ContextSemantics:
    return ContextSemantics(calculus)


def _moves_through_let(rule: Rule) -> bool:
    redex = rule.conclusion.left
    return redex.former is LET and (
        redex.args[1].former is syntax.METAVARIABLE[Sort.VALUE]
        or any(premise.kind is Kind.STEPS for premise in rule.premises)
        or any(effect.left is redex.args[0] for effect in rule.effects)
    )


class _Path(NamedTuple):
    focus: Focus
    steps: int
    rule: Rule | None
    previous: _Path | None


@frozen
class Run:
    ending: Ending
    state: State
    steps: int
    branched: bool
    """Whether some state had more than one successor."""
    trace: tuple[tuple[Rule | None, State], ...]
    """If it was asked for: each state, with the rule that led to it."""


@deep
def evaluate(semantics: Semantics, state: State, limit: int, trace: bool = False) -> Run:
    """Follows every successor, breadth first. A stuck state is the result if there is one."""
    pending = deque([_Path(semantics.start(state), 0, None, None)])
    seen: set[object] = set()
    answer, branched, taken = None, False, 0

    def result(ending: Ending, path: _Path) -> Run:
        history, link = [], path if trace else None
        while link:
            history.append((link.rule, link.focus.whole))
            link = link.previous
        return Run(ending, path.focus.whole, path.steps, branched, tuple(reversed(history)))

    while pending:
        path = pending.popleft()
        successors = semantics.successors(path.focus)
        if path.focus.part.is_answer:
            answer = answer or path
        elif not successors:
            return result(Ending.STUCK, path)
        if successors and taken >= limit:
            return result(Ending.OUT_OF_STEPS, path)
        branched = branched or len(successors) > 1
        for rule, focus in successors:
            taken += 1
            if branched:
                key = fingerprint(focus.whole)
                if key in seen:
                    continue
                seen.add(key)
            pending.append(_Path(focus, path.steps + 1, rule, path if trace else None))
    return result(Ending.ANSWER, answer) if answer else result(Ending.OUT_OF_STEPS, path)


def fingerprint(state: State) -> tuple[object, ...]:
    """Equal for states that are the same, names and all."""
    return state.term, *state.stack.as_dict().items(), *state.store.as_dict().items()
