"""How the runs of a program end, in terms that two calculi can share."""

from __future__ import annotations

from typing import NamedTuple

from mdot.calculi.calculus import Calculus
from mdot.machine.states import State
from mdot.machine.stepping import Undecided, machine_of
from mdot.syntax.trees import Node

_DEEPEST_REDEX = 20


class Endings(NamedTuple):
    states: dict[int | None, State]
    """A last state for each answer, by `_meaning`; and under None, one that is stuck."""
    is_complete: bool
    """Whether every run was followed until it ended, or came back to an earlier state."""


def endings(calculus: Calculus, term: Node, limit: int) -> Endings:
    """Follows every choice of steps, through at most `limit` states."""
    machine, states = machine_of(calculus), [State.initial(term)]
    seen, ends = set[object](), dict[int | None, State]()
    for state in states:
        try:
            steps, is_answer = machine.successors(state), machine.is_answer(state)
            if not (steps or is_answer):
                machine.require_stuck(state)
        except Undecided:
            return Endings(ends, False)
        if is_answer or not steps:
            ends.setdefault(_meaning(state) if is_answer else None, state)
        for step in steps:
            if len(seen) >= limit or step.depth > _DEEPEST_REDEX:
                return Endings(ends, False)
            if (key := step.after.fingerprint()) not in seen:
                seen.add(key)
                states.append(step.after)
    return Endings(ends, True)


def _meaning(state: State) -> int:
    """A hash of an answer, and of the cells that it can reach.

    A variable on the stack stands for its value. The names of bound variables and of locations
    make no difference, since two calculi may choose them differently.
    """
    cells: list[Node] = []
    values: dict[Node, int] = {}

    def visit(tree: Node, bound: tuple[Node, ...]) -> int:
        if tree in bound:
            return hash(("bound", bound.index(tree)))
        if tree in state.stack:
            if tree not in values:
                values[tree] = 0  # A value may mention its own variable.
                values[tree] = visit(state.stack[tree], ())
            return values[tree]
        if tree in state.store:
            cells.extend([] if tree in cells else [tree])
            return hash(("cell", cells.index(tree)))
        former = tree.former
        parts = [
            visit(arg, (*(tree.args[binder] for binder in former.binders_over[at]), *bound))
            for at, arg in enumerate(tree.args)
            if at not in former.binders
        ]
        return hash((tree.text or former.notation, *parts))

    answer = visit(state.term, ())
    return hash((answer, *[visit(state.store[cell], ()) for cell in cells]))
