"""Typing a state that a run has reached. A state does not say what types its cells have."""

from __future__ import annotations

from attrs import define

from mdot.calculi.calculus import Calculus
from mdot.calculi.renaming import renamed_pattern
from mdot.machine.states import State
from mdot.machine.stepping import Undecided, machine_of
from mdot.proofs.preservation import preserve
from mdot.proofs.prover import Prover, derive
from mdot.proofs.typed import Parts, TypedState, names_in
from mdot.search.rule_index import rule_index_of
from mdot.solving.tabling import Miss
from mdot.syntax.annotations import IN_STORE, ON_STACK
from mdot.syntax.context import Context
from mdot.syntax.trees import Node, equivalent, make
from mdot.text.printer import show
from mdot.text.programs import read_program
from mdot.text.source import Source

Start = Node | TypedState | State


@define(eq=False)
class Reached(State):
    """A state that remembers its run, so that a derivation can be carried along that."""

    start: Start
    steps: int
    calculus: Calculus


def state_of(start: Start) -> State:
    if isinstance(start, Node):
        return Parts.of(start).state
    return start.state if isinstance(start, TypedState) else start


def reached(state: State, start: Start, steps: int, calculus: Calculus) -> Reached:
    if isinstance(start, Reached):
        steps += start.steps
        start = start.start
    return Reached(state.stack, state.store, state.term, start, steps, calculus)


def typed(start: Start, calculus: Calculus, at: Node | None = None) -> TypedState | None:
    """With derivations that the kernel has checked, if any are found."""
    known = _carried(start, calculus) if isinstance(start, Reached) else start
    if isinstance(known, TypedState):
        is_as_asked = at is None or at is known.type
        if is_as_asked and Prover(calculus, known.names).is_well_typed(known):
            return known
    tree = as_tree(known or start, calculus)
    if not isinstance(start, Node):
        # A run copies binders, and the search wants a name for each. The reader gives them that.
        tree = read_program(Source.of(show(tree)), calculus.grammar).tree
    state = state_of(start)
    is_program = isinstance(start, Node) and not (state.stack or state.store)
    found, _ = derive(calculus.static if is_program else calculus, tree, at)
    return None if isinstance(found, Miss) else found


def as_tree(start: Start, calculus: Calculus) -> Node:
    """As a `.mdot` file would have it."""
    if not isinstance(start, State):
        return start.tree() if isinstance(start, TypedState) else start
    tree, types = start.term, _store_typing(start, calculus) if start.store else {}
    for cell, content in reversed(start.store.as_dict().items()):
        tree = make(IN_STORE, cell, types[cell], content, tree)
    for x, value in reversed(start.stack.as_dict().items()):
        tree = make(ON_STACK, x, value, tree)
    return tree


def _store_typing(state: State, calculus: Calculus) -> dict[Node, Node]:
    carried = _carried(state, calculus) if isinstance(state, Reached) else None
    if carried is None:
        return _guessed(state, calculus)
    names = dict(zip(carried.state.stack, state.stack, strict=True))
    return {cell: renamed_pattern(carried.context.types[cell], names) for cell in state.store}


def _carried(goal: Reached, calculus: Calculus) -> TypedState | None:
    """Types the start of the run, and takes the derivation across each step by preservation."""
    start = typed(goal.start, calculus)
    if start is None:
        return None
    prover, machine, frontier = Prover(calculus, start.names), machine_of(calculus), [start]
    try:
        for _ in range(goal.steps):
            after = [
                preserve(prover, before, step).typed_state(before, step)
                for before in frontier
                for step in machine.successors(before.state)
            ]
            frontier = list({each.state.fingerprint(): each for each in after if each}.values())
    except Undecided:
        return None
    return next((each for each in frontier if equivalent(each.state.closed(), goal.closed())), None)


def _guessed(state: State, calculus: Calculus) -> dict[Node, Node]:
    """For each cell, the type of its content at the place where the stack first mentions it."""
    prover, context = Prover(calculus, names_in(state.closed())), Context.empty()

    def enter(name: Node, term: Node) -> Context:
        found = prover.check(context, term, None) if all(x in context for x in term.free) else None
        if found is None or isinstance(found, Miss):
            # With no greatest type, the name holds the place, and the state will not be typed.
            return context.extend(name, rule_index_of(calculus).top or name)
        return context.extend(name, found.right)

    for x, value in [*state.stack.items(), (None, None)]:
        for cell, content in state.store.items():
            if cell not in context and (value is None or cell in value.free):
                context = enter(cell, content)
        if x and value:
            context = enter(x, value)
    return context.as_dict()
