"""Turning a state into a closed program that sets the same state up."""

from collections.abc import Iterator

from mdot import syntax
from mdot.calculus import Calculus
from mdot.names import Relabelling, Supply
from mdot.syntax import LET, Node, make
from mdot.typed import TypedState, with_hints
from mdot_harness.shrinking.spelling import Speller


def as_programs(calculus: Calculus, case: TypedState) -> Iterator[Node]:
    """Programs that do what the case does: a plain one, then one with more hints.

    There are none if it is not known how its cells were made.
    """
    if any(cell not in case.allocations for cell in case.state.store):
        return
    supply, hints = Supply(case.names), case.hints()
    yield _program(case, case.state.stack.as_dict(), case.term, supply, hints)
    speller = Speller(calculus, supply, hints)
    values = {x: speller.term(typing) for x, typing in case.values.items()}
    yield _program(case, values, speller.term(case.derivation), supply, hints)


def _program(
    case: TypedState, values: dict[Node, Node], term: Node, supply: Supply, hints: dict[Node, Node]
) -> Node:
    """Keeps only the bindings that the term can reach."""
    store, hints = case.state.store, hints.copy()
    holders = {cell: supply.fresh() for cell in store}
    aliases = {x: holders[value] for x, value in case.state.stack.items() if value in holders}
    lets: dict[Node, Node] = {}

    def allocate(mentioned: int) -> None:
        for cell, holder in holders.items():
            if cell.free & mentioned and holder not in lets:
                lets[holder] = case.allocations[cell]
                hints[holder] = make(syntax.REF_TYPE, case.context.lookup(cell) or case.type)

    for x, value in values.items():
        allocate(value.free)
        if x not in aliases:
            lets[x] = value
    allocate(store.domain)
    writes = {
        supply.fresh(): make(syntax.ASSIGN, holders[cell], content)
        for cell, content in store.items()
        if content.former is syntax.VARIABLE and content not in case.allocations[cell].args
    }
    if term.former is not LET:
        result = supply.fresh()
        hints[result], term = case.type, make(LET, result, term, result)

    rename = Relabelling(holders | aliases).apply
    hints = {x: rename(type_) for x, type_ in hints.items()}
    term, lets = rename(term), {x: rename(bound) for x, bound in (lets | writes).items()}
    # A derivation may lean on the bounds of a variable that its term never mentions.
    needed, before = with_hints(term, hints).free | case.derivation.names, -1
    while needed != before:
        before = needed
        for x, bound in lets.items():
            if x.free & needed or (x in writes and bound.args[0].free & needed):
                needed |= x.free | with_hints(bound, hints).free | hints.get(x, x).free
                needed |= case.values[x].names if x in case.values else 0
    for x, bound in reversed(lets.items()):
        if x.free & needed:
            term = make(LET, x, bound, term)
    return with_hints(term, hints)
