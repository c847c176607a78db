"""Turning a state into a closed program that sets the same state up."""

from collections.abc import Container, Iterator

from mdot.analysis.roles import roles_of
from mdot.calculi.calculus import Calculus
from mdot.proofs.typed import TypedState, with_hints
from mdot.search.substitution import Substitution, mentions
from mdot.solving.names import Supply
from mdot.syntax.sorts import VARIABLE, Former
from mdot.syntax.trees import Node, make, subtrees
from mdot_harness.hunt.hinting import Hinter


def as_programs(calculus: Calculus, case: TypedState) -> Iterator[Node]:
    """Programs that do what the case does: a plain one, then one with more hints.

    There are none if it is not known how its cells were made.
    """
    if not (let := calculus.grammar.let) or not calculus.writes_stack:
        is_written = all(calculus.static.has(p.former) for p in subtrees(case.term) if not p.text)
        if is_written and not case.term.free:
            yield from dict.fromkeys([case.term, with_hints(case.term, case.hints())])
        return
    if any(cell not in case.allocations for cell in case.state.store):
        return
    supply, hints = Supply(case.names), case.hints()
    yield _program(calculus, let, case, case.state.stack.as_dict(), case.term, supply, hints)
    hinter = Hinter(calculus, let, supply, hints)
    values = {x: hinter.term(typing) for x, typing in case.values.items()}
    yield _program(calculus, let, case, values, hinter.term(case.derivation), supply, hints)


def _program(
    calculus: Calculus,
    let: Former,
    case: TypedState,
    values: dict[Node, Node],
    term: Node,
    supply: Supply,
    hints: dict[Node, Node],
) -> Node:
    """Keeps only the bindings that the term can reach."""
    store, hints, dot = case.state.store, hints.copy(), roles_of(calculus).dot
    holders = {cell: supply.fresh() for cell in store}
    aliases = {x: holders[value] for x, value in case.state.stack.items() if value in holders}
    lets: dict[Node, Node] = {}

    def allocate(mentioned: Container[Node]) -> None:
        for cell, holder in holders.items():
            if cell in mentioned and holder not in lets:
                lets[holder] = case.allocations[cell]
                hints[holder] = make(dot.reference, case.context.lookup(cell) or case.type)

    for x, value in values.items():
        allocate(value.free)
        if x not in aliases:
            lets[x] = value
    allocate(store)
    writes = {
        supply.fresh(): make(dot.assign, holders[cell], content)
        for cell, content in store.items()
        if content.sort is VARIABLE and content not in case.allocations[cell].args
    }
    if term.former is not let:
        result = supply.fresh()
        hints[result], term = case.type, make(let, result, term, result)

    rename = Substitution(holders | aliases, renames_binders=False).apply
    hints = {x: rename(type_) for x, type_ in hints.items()}
    term, lets = rename(term), {x: rename(bound) for x, bound in (lets | writes).items()}
    # A derivation may lean on the bounds of a variable that its term never mentions.
    before = 0
    needed = {*with_hints(term, hints).free, *mentions(case.derivation)}
    while len(needed) > before:
        before = len(needed)
        for x, bound in lets.items():
            if x in needed or (x in writes and bound.args[0] in needed):
                needed.update([x], with_hints(bound, hints).free, hints.get(x, x).free)
                needed.update(mentions(case.values[x]) if x in case.values else ())
    for x, bound in reversed(lets.items()):
        if x in needed:
            term = make(let, x, bound, term)
    return with_hints(term, hints)
