"""μDOT's own formers, for the modules that are special to it. A calculus may lack any of them.

`mdot.rules` declares them, and a test holds the two together.
"""

from collections.abc import Sequence
from functools import reduce

from mdot.syntax import sorts
from mdot.syntax.rules import UNSPOKEN
from mdot.syntax.sorts import DEFINITION, LOCATION, TERM, TYPE, VALUE, VARIABLE, Former, Sort
from mdot.syntax.trees import Node, make

_KINDS = {sort.letters[0]: sort for sort in sorts.BUILT_IN} | {"l": LOCATION, "x": VARIABLE}


def _former(sort: Sort, spelling: str, *scope: int) -> Former:
    """`scope` has the operands in which the first is bound."""
    pieces = spelling.split()
    notation = tuple(None if piece in _KINDS else piece for piece in pieces)
    kinds = tuple(_KINDS[piece] for piece in pieces if piece in _KINDS)
    return sorts.former(sort, notation, kinds, ((0, scope),) if scope else (), sort is TYPE)


TOP = make(_former(TYPE, "⊤"))
BOTTOM = make(_former(TYPE, "⊥"))
FIELD_DECL = _former(TYPE, "{ a : T }")
TYPE_DECL = _former(TYPE, "{ A : T .. T }")
SELECTION = _former(TYPE, "x . A")
AND = _former(TYPE, "T ∧ T")
MU = _former(TYPE, "μ ( x : T )", 1)
ALL = _former(TYPE, "∀ ( x : T ) T", 2)
REF_TYPE = _former(TYPE, "Ref T")

LAMBDA = _former(VALUE, "λ ( x : T ) t", 2)
NEW = _former(VALUE, "ν ( x : T ) d", 1, 2)
GET = _former(TERM, "x . a")
APPLY = _former(TERM, "x x")
LET = _former(TERM, "let x = t in t", 2)
REF = _former(TERM, "ref x T")
DEREF = _former(TERM, "! x")
ASSIGN = _former(TERM, "x := x")

FIELD_DEF = _former(DEFINITION, "{ a = t }")
TYPE_DEF = _former(DEFINITION, "{ A = T }")
AND_DEF = _former(DEFINITION, "d ∧ d")

FORMERS = frozenset(
    {TOP.former, BOTTOM.former, FIELD_DECL, TYPE_DECL, SELECTION, AND, MU, ALL, REF_TYPE}
    | {LAMBDA, NEW, GET, APPLY, LET, REF, DEREF, ASSIGN, FIELD_DEF, TYPE_DEF, AND_DEF}
)


def arrow(parameter: Node, result: Node) -> Node:
    """S → T."""
    return make(ALL, UNSPOKEN, parameter, result)


def conjuncts(type_: Node) -> list[Node]:
    """The leaves of an intersection, from left to right."""
    leaves, pending = [], [type_]
    while pending:
        part = pending.pop()
        if part.former is AND:
            pending += reversed(part.args)
        else:
            leaves.append(part)
    return leaves


def intersection(types: Sequence[Node]) -> Node:
    return reduce(lambda s, t: make(AND, s, t), types) if types else TOP
