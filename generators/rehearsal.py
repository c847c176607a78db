"""Running each top-level binding as it is made, to know what the program will do."""

from __future__ import annotations

from attrs import frozen

from mdot.machine import Machine, State
from mdot.syntax import VARIABLE, Node, names_in, substitute, unused_variable

_STEPS = 40


@frozen
class Rehearsal:
    machine: Machine
    state: State
    aliases: dict[Node, Node]
    """For each variable of the program that is not itself on the stack, the one that is."""
    stuck: bool = False

    def run(self, term: Node) -> State | None:
        """The answer or the stuck state that the term leads to, or None if that takes too long."""
        for x in names_in(term.free):
            term = substitute(term, x, self.aliases.get(x, x))
        state = self.state.with_term(term)
        for _ in range(_STEPS):
            steps = [] if state.is_answer else self.machine.successors(state)
            if not steps:
                return state
            state = steps[-1].after  # The last rule is the one most likely to be a change.
        return None

    def bind(self, x: Node, term: Node) -> Rehearsal | None:
        state = self.run(term)
        if state is None:
            return None
        if not state.is_answer:
            return Rehearsal(self.machine, state, self.aliases, stuck=True)
        if state.term.former is VARIABLE:
            return Rehearsal(self.machine, state, self.aliases | {x: state.term})
        entry = unused_variable(x, state.stack.domain) if x in state.stack else x
        state = State(state.stack.set(entry, state.term), state.store, entry)
        return Rehearsal(self.machine, state, self.aliases | {x: entry})
