"""The simplest terms that use a variable, whether or not they are well typed."""

from __future__ import annotations

from mdot import syntax
from mdot.calculus import Calculus
from mdot.syntax import TOP_TYPE, Node, Sort, make


def eliminations(calculus: Calculus, x: Node, y: Node, field: Node) -> list[Node]:
    """Each simple way to use x, with y as any further operand."""
    formers = [syntax.APPLY, syntax.GET, syntax.DEREF, syntax.ASSIGN, *calculus.formers]
    others = {Sort.FIELD: field, Sort.TYPE: TOP_TYPE, Sort.VARIABLE: y, Sort.TERM: y}
    return [
        make(former, x, *[others[sort] for sort in former.operands[1:]])
        for former in formers
        if former.sort is Sort.TERM and former.operands[:1] in ((Sort.VARIABLE,), (Sort.TERM,))
        if all(sort in others for sort in former.operands)
    ]
