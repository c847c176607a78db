"""The formers for which the μDOT paper has abbreviations. A calculus may lack any of them.

`mdot.rules` declares them, and a test holds the two together.
"""

from mdot.syntax import sorts
from mdot.syntax.sorts import LOCATION, TERM, TYPE, VALUE, VARIABLE, Former, Sort

_KINDS = {sort.letters[0]: sort for sort in sorts.BUILT_IN} | {"l": LOCATION, "x": VARIABLE}


def _former(sort: Sort, spelling: str, *scope: int) -> Former:
    """`scope` has the operands in which the first is bound."""
    pieces = spelling.split()
    notation = tuple(None if piece in _KINDS else piece for piece in pieces)
    kinds = tuple(_KINDS[piece] for piece in pieces if piece in _KINDS)
    return sorts.former(sort, notation, kinds, ((0, scope),) if scope else (), sort is TYPE)


TOP = _former(TYPE, "⊤")
BOTTOM = _former(TYPE, "⊥")
TYPE_DECL = _former(TYPE, "{ A : T .. T }")
SELECTION = _former(TYPE, "x . A")
ALL = _former(TYPE, "∀ ( x : T ) T", 2)
LAMBDA = _former(VALUE, "λ ( x : T ) t", 2)
NEW = _former(VALUE, "ν ( x : T ) d", 1, 2)
LET = _former(TERM, "let x = t in t", 2)
REF = _former(TERM, "ref x T")

FORMERS = frozenset({TOP, BOTTOM, TYPE_DECL, SELECTION, ALL, LAMBDA, NEW, LET, REF})
