"""Running each top-level binding as it is made, to know what the program will do."""

from __future__ import annotations

from attrs import frozen

from mdot.machine import State
from mdot.semantics import Focus, StackSemantics
from mdot.syntax import VARIABLE, Node, names_in, substitute, unused_variable

_STEPS = 40


@frozen
class Rehearsal:
    semantics: StackSemantics
    state: State
    aliases: dict[Node, Node]
    """For each variable of the program that is not itself on the stack, the one that is."""
    stuck: bool = False

    def _start(self, term: Node) -> Focus:
        for x in names_in(term.free):
            term = substitute(term, x, self.aliases.get(x, x))
        return self.semantics.start(self.state.with_term(term))

    def is_stuck_at_once(self, term: Node) -> bool:
        return not self.semantics.successors(self._start(term))

    def run(self, term: Node) -> State | None:
        """The answer or the stuck state that the term leads to, or None if that takes too long."""
        focus = self._start(term)
        seen: dict[Node, State] = {}
        for _ in range(_STEPS):
            here = focus.part
            steps = [] if here.is_answer else self.semantics.successors(focus)
            if not steps:
                return focus.whole
            earlier = seen.get(here.term)
            if earlier and earlier.store is here.store:
                break
            # The last rule is the one most likely to be a change.
            seen[here.term], focus = here, steps[-1][1]
        return None

    def bind(self, x: Node, term: Node) -> Rehearsal | None:
        state = self.run(term)
        if state is None:
            return None
        if not state.is_answer:
            return Rehearsal(self.semantics, state, self.aliases, stuck=True)
        if state.term.former is VARIABLE:
            return Rehearsal(self.semantics, state, self.aliases | {x: state.term})
        entry = unused_variable(x, state.stack.domain) if x in state.stack else x
        state = State(state.stack.set(entry, state.term), state.store, entry)
        return Rehearsal(self.semantics, state, self.aliases | {x: entry})
