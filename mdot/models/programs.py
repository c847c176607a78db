"""A countermodel as the proof that a program has no type."""

from mdot.calculi.calculus import Calculus
from mdot.models.algebras import Query
from mdot.models.finding import SIZES, Modeller
from mdot.syntax.annotations import IN_STORE, ON_STACK, unhinted
from mdot.syntax.grammar import HAS_TYPE
from mdot.syntax.limits import deep
from mdot.syntax.sorts import TERM, TYPE
from mdot.syntax.trees import Node, make
from mdot.text.names import size

_LARGEST = 60
"""A larger program seldom has a countermodel that is small enough to find."""


def has_countermodel(
    calculus: Calculus, program: Node, wanted: Node | None = None, effort: int = len(SIZES)
) -> bool:
    """Whether a model of the rules gives it no type, or not the wanted one, whatever its hints."""
    if program.former in (ON_STACK, IN_STORE) or deep(size)(program) > _LARGEST:
        return False
    query = Query({}, HAS_TYPE, (_without_hints(program), wanted), (TERM, TYPE))
    return Modeller(calculus.static).refute(query, effort) is not None


def _without_hints(tree: Node) -> Node:
    tree = unhinted(tree)
    return make(tree.former, *map(_without_hints, tree.args)) if tree.args else tree
