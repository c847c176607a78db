"""What a metavariable of a reduction rule ranges over when nothing constrains it."""

from functools import lru_cache

from mdot.analysis.roles import Roles
from mdot.machine.states import State
from mdot.syntax import sorts
from mdot.syntax.grammar import members
from mdot.syntax.sorts import DEFINITION, LABELS, TYPE, Sort
from mdot.syntax.trees import Node, make, substitute, subtrees


@lru_cache(maxsize=32)
def definitions_of(x: Node, value: Node) -> list[Node]:
    """Those of an object that is bound to x. Other values have none."""
    found = []
    for at, arg in enumerate(value.args):
        if arg.sort is DEFINITION:
            selves = [value.args[binder] for binder in value.former.binders_over[at]]
            found += members(substitute(arg, selves[0], x) if selves else arg)
    return found


def in_scope(sort: Sort, state: State, roles: Roles) -> list[Node]:
    stack, grammar, dot = state.stack.as_dict(), roles.grammar, roles.dot
    defined = [(x, d) for x, value in stack.items() for d in definitions_of(x, value)]
    if sort is TYPE:
        extremes = roles.extremes[::-1]
        labels = [(x, d.args[0]) for x, d in defined if d.former is dot.member_definition]
        selects = dot.selection in grammar.productions
        return extremes + [make(dot.selection, x, label) for x, label in labels if selects]
    trees = [*stack, *stack.values(), *state.store, *(d for _, d in defined)]
    if sort in LABELS:
        trees = [*subtrees(state.term), *(arg for _, d in defined for arg in d.args)]
    elif sort not in sorts.BUILT_IN:
        trees += [part for part in subtrees(state.term) if part.free <= stack.keys()]
    return list(dict.fromkeys(tree for tree in trees if grammar.fits(tree, sort)))
