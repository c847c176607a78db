"""Turning a state into a closed program that sets the same state up."""

from mdot import syntax
from mdot.names import Relabelling, Supply
from mdot.syntax import LET, Node, make
from mdot.typed import TypedState, with_hints


def as_program(case: TypedState, with_casts: bool = False) -> Node | None:
    """Keeps only the bindings that the term can reach. None if the store cannot be set up again.

    `with_casts` spells out the types at which the term uses its operands.
    """
    stack, store = case.state.stack, case.state.store
    if any(cell not in case.allocations for cell in store):
        return None
    supply, hints = Supply(case.names), case.hints()
    holders = {cell: supply.fresh() for cell in store}
    aliases = {x: holders[value] for x, value in stack.items() if value in holders}
    lets: dict[Node, Node] = {}

    def allocate(mentioned: int) -> None:
        for cell, holder in holders.items():
            if cell.free & mentioned and holder not in lets:
                lets[holder] = case.allocations[cell]
                hints[holder] = make(syntax.REF_TYPE, case.context.lookup(cell) or syntax.TOP_TYPE)

    for x, value in stack.items():
        allocate(value.free)
        if x not in aliases:
            lets[x] = value
    allocate(store.domain)
    writes = {
        supply.fresh(): make(syntax.ASSIGN, holders[cell], content)
        for cell, content in store.items()
        if content.former is syntax.VARIABLE and content not in case.allocations[cell].args
    }
    tree = _last_term(case, supply, hints, with_casts)
    rename = Relabelling(holders | aliases).apply
    hints = {x: rename(type_) for x, type_ in hints.items()}
    needed = _reachable(
        rename(tree), {x: rename(t) for x, t in (lets | writes).items()}, writes, hints
    )
    for x, bound in reversed((lets | writes).items()):
        if x.free & needed:
            tree = make(LET, x, bound, tree)
    return with_hints(rename(tree), hints)


def _last_term(case: TypedState, supply: Supply, hints: dict[Node, Node], with_casts: bool) -> Node:
    term = case.term
    if term.former is LET:
        return term
    casts = []
    for premise in case.derivation.premises if with_casts else ():
        if (
            premise.left in term.args
            and premise.left.former is syntax.VARIABLE
            and premise.premises
        ):
            x, at = supply.fresh(), term.args.index(premise.left)
            term = make(term.former, *term.args[:at], x, *term.args[at + 1 :])
            hints[x] = premise.right
            casts.append((x, premise.left))
    result = supply.fresh()
    hints[result], term = case.type, make(LET, result, term, result)
    for x, operand in casts:
        term = make(LET, x, operand, term)
    return term


def _reachable(
    term: Node, lets: dict[Node, Node], writes: dict[Node, Node], hints: dict[Node, Node]
) -> int:
    needed, before = with_hints(term, hints).free, -1
    while needed != before:
        before = needed
        for x, bound in lets.items():
            if x.free & needed or (x in writes and bound.args[0].free & needed):
                needed |= x.free | with_hints(bound, hints).free | hints.get(x, x).free
    return needed
