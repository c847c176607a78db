"""Running a chain of bindings while it is made, to learn whether the next one will be reached.

A term such as `hd nil` or `throw 0` is well typed, but all that follows it is wasted.
"""

from __future__ import annotations

from enum import Enum, auto
from functools import lru_cache

from generators.weights import Derived
from mdot.calculi.calculus import Calculus
from mdot.machine.running import Ending, Run, evaluate
from mdot.machine.semantics import stack_of
from mdot.machine.states import State, rules_of
from mdot.solving.enumeration import enumeration_of
from mdot.solving.names import Supply
from mdot.syntax.rules import Rule
from mdot.syntax.sorts import TERM, former
from mdot.syntax.trees import Node, make, replace, substitute, subtrees

_END = make(former(TERM, ("the rest",), (), (), False))
_WITH = former(TERM, ("the rest, with", None, "and", None), (TERM, TERM), (), False)
_MOST_STEPS = 60
NO_STATE = State.initial(_END)


class Outcome(Enum):
    RETURNS = auto()
    ABORTS = auto()
    """It ends the run in some other answer, or goes on for too long."""
    STUCK = auto()


class Rehearsal:
    def __init__(self, calculus: Calculus, state: State) -> None:
        self._calculus = calculus
        self._state = state
        self._values: dict[Node, Node] = {}
        """What the run has put for each variable so far."""
        self._around = _END
        """What the run is inside of, such as `within l _`, with the stand-in for its hole."""
        self._last: tuple[State, Node, list[Node]] = state, _END, []
        self.has_overwritten = False
        """Whether the last binding changed what was in the store or on the stack."""

    def rest(self, names: list[Node]) -> Node:
        """A stand-in for the body of a binding. No rule knows it, so a run stops there."""
        term = _END
        for name in names:
            term = make(_WITH, name, term)
        return term

    def steps(self, term: Node) -> int | None:
        """How many a whole program takes. None if it gets stuck."""
        run = quick_run(self._calculus, self._state.with_term(term), Derived.FEWEST_STEPS)
        return None if run.ending is Ending.STUCK else run.steps

    def run(self, term: Node, names: list[Node]) -> Outcome:
        """Tries a further binding, whose body is `rest(names)`."""
        for x, value in self._values.items():
            term = substitute(term, x, value)
        term = replace(self._around, {_END: term})
        run = quick_run(self._calculus, self._state.with_term(term), _MOST_STEPS)
        if run.ending is not Ending.STUCK:
            return Outcome.ABORTS
        if not (rest := self._reached(run.state)):
            return Outcome.STUCK
        self._last = run.state, rest, names
        tables = (self._state.stack, run.state.stack), (self._state.store, run.state.store)
        self.has_overwritten = any(old[x] is not new[x] for old, new in tables for x in old)
        return Outcome.RETURNS

    def _reached(self, state: State) -> Node | None:
        """The stand-in, if that is all that stops the run: it goes on with a value in its place."""
        rest = next((p for p in subtrees(state.term) if p is _END or p.former is _WITH), None)
        if rest is None or rest is state.term:
            return rest
        term = replace(state.term, {rest: _least_term(self._calculus)})
        run = quick_run(self._calculus, state.with_term(term), 0)
        return None if run.ending is Ending.STUCK else rest

    def holds_a_cell(self, x: Node) -> bool:
        """Whether the value of one of the chain's variables mentions a location."""
        value = self._values.get(x, x)
        value = self._state.stack.find(value) or value
        return any([name in self._state.store for name in value.free])

    def commit(self) -> None:
        """Makes the last binding that returned a part of the chain."""
        state, rest, names = self._last
        self._around = replace(state.term, {rest: _END})
        for name in reversed(names):
            self._values[name], rest = rest.args
        self._state = state


@lru_cache(maxsize=32)
def _least_term(calculus: Calculus) -> Node:
    enumeration, terms = enumeration_of(calculus.grammar), calculus.grammar.within[TERM]
    sizes = enumeration.sizes(terms, (), 1)
    return enumeration.tree(terms, sizes[0], 0, Supply().fresh) if sizes else _END


def quick_run(calculus: Calculus, state: State, steps: int) -> Run:
    """On the machine's word alone. The kernel is asked only about what is reported."""
    return evaluate(stack_of(calculus), state, steps, asks_kernel=False)


def rules_run(calculus: Calculus, program: Node) -> set[Rule]:
    """Those of its first few dozen steps, and of their premises."""
    start = State.initial(program)
    run = evaluate(stack_of(calculus), start, _MOST_STEPS, trace=True, asks_kernel=False)
    return rules_of(run.route)


def gets_stuck(calculus: Calculus, state: State) -> bool:
    """Within a few hundred steps."""
    return quick_run(calculus, state, 4 * _MOST_STEPS).ending is Ending.STUCK
