"""What a program file may say beyond any calculus. No rule ever sees these formers."""

from mdot.syntax.sorts import LOCATION, TERM, TYPE, VARIABLE, former
from mdot.syntax.trees import Node

HINT = former(TERM, (None, "hinted-as", None), (TERM, TYPE), (), False)
"""The term t of `let x: T = t in u`, with T."""

ON_STACK = former(
    TERM, ("on-stack", None, "=", None, "in", None), (VARIABLE, TERM, TERM), ((0, (2,)),), False
)
"""`stack x = v in t`."""

IN_STORE = former(
    TERM,
    ("in-store", None, ":", None, "=", None, "in", None),
    (LOCATION, TYPE, TERM, TERM),
    (),
    False,
)
"""`store l: T = t in u`."""


def unhinted(term: Node) -> Node:
    return term.args[0] if term.former is HINT else term
