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
from mdot.machine import Machine, State, Step
from mdot.matching import may_match
from mdot.rules import Kind, Rule
from mdot.syntax import LET, Node, Sort, make
from mdot.table import Table

DEFAULT_STEPS = 100_000
_LINKS_TO_A_STEP = 25


class Ending(StrEnum):
    ANSWER = "answer"
    STUCK = "stuck"
    OUT_OF_STEPS = "out of steps"


class _Frame(NamedTuple):
    """`let x = [] in u`, with a substitution still to be done on u, inside the outer frames."""

    x: Node
    u: Node
    delayed: Table[Node]
    outer: _Frame | None


class Focus(NamedTuple):
    """A state that is cut open at its redex, so that a step does not rebuild the whole term."""

    part: State
    frames: _Frame | None = None

    @property
    def whole(self) -> State:
        term, frame = self.part.term, self.frames
        if frame and term.former is LET:
            term = term.args[1]
        while frame:
            x, _, u = _substituted(make(LET, frame.x, syntax.TOP_TYPE, frame.u), frame.delayed).args
            term, frame = make(LET, x, term, u), frame.outer
        return self.part.with_term(term)


def _substituted(term: Node, delayed: Table[Node]) -> Node:
    """All at once, by way of names that nothing else uses."""
    pending = sorted(syntax.names_in(term.free & delayed.domain), key=lambda x: x.text)
    pairs = [(x, delayed[x]) for x in pending if delayed[x] is not x]
    if any(y in delayed for _, y in pairs) and len(pairs) > 1:
        spare = [syntax.variable(f"%{at}%") for at in range(len(pairs))]
        olds, news = zip(*pairs, strict=True)
        pairs = [*zip(olds, spare, strict=True), *zip(spare, news, strict=True)]
    for x, y in pairs:
        term = syntax.substitute(term, x, y)
    return term


class Semantics(Protocol):
    def start(self, state: State) -> Focus: ...

    def successors(self, focus: Focus) -> list[tuple[Step, Focus]]: ...


@lru_cache(maxsize=32)
def machine_of(calculus: Calculus) -> Machine:
    return Machine(calculus.rules.values())


class StackSemantics:
    """The machine's steps, at a cost that does not grow with the length of the program.

    While a let means what it does in μDOT, its body can wait: the rules see only `let x = t in x`,
    and what they make of x is put into the body as each part of that is reached.
    """

    def __init__(self, calculus: Calculus) -> None:
        self._machine = machine_of(calculus)
        on_lets = [rule for rule in self._machine.rules if may_match(rule.conclusion.left, LET)]
        self._delays = on_lets == [mdot().rules[name] for name in ("Let-Var", "Let-Value", "Ctx")]

    def start(self, state: State) -> Focus:
        return self._enter(state, Table(), None)

    def successors(self, focus: Focus) -> list[tuple[Step, Focus]]:
        return [
            (step, self._after(step, focus.frames)) for step in self._machine.successors(focus.part)
        ]

    def _after(self, step: Step, frames: _Frame | None) -> Focus:
        if frames and step.before.term.former is LET:
            delayed = frames.delayed.set(frames.x, step.after.term)
            return self._enter(step.after.with_term(frames.u), delayed, frames.outer)
        return self._enter(step.after, Table(), frames)

    def _enter(self, state: State, delayed: Table[Node], frames: _Frame | None) -> Focus:
        term = state.term
        while self._delays and term.former is LET:
            term, frames = term.args[1], _Frame(term.args[0], term.args[2], delayed, frames)
        state = state.with_term(_substituted(term, delayed) if term.free & delayed.domain else term)
        if frames and state.is_answer:
            state = state.with_term(make(LET, frames.x, state.term, frames.x))
        return Focus(state, frames)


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

    def successors(self, focus: Focus) -> list[tuple[Step, Focus]]:
        term = focus.part.term
        nested = term.former is LET and term.args[1].former is LET
        steps = (_let_let() if nested else self._machine).successors(focus.part)
        return [(step, self.start(step.after)) for step in steps]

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
        for step, focus in successors:
            links = step.chain()
            # A step deep inside a runaway recursion counts for what it costs.
            rule, taken = links[-1].rule, taken + 1 + len(links) // _LINKS_TO_A_STEP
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
