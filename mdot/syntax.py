"""The trees of μDOT and of its extensions, and substitution on them.

Trees are hash-consed, so `is` compares them. A binder is an ordinary named variable. The binders
of types (μ, ∀) are renamed as the type is made, after the height of what they enclose, so types
that differ only in bound names are one object. The binders of terms keep their names, which makes
going under a `let` free; `mdot.names.equivalent` compares terms up to those names.

A set of names (variables and locations) is an `int` with one bit for each.
"""

from __future__ import annotations

from collections.abc import Iterator
from enum import StrEnum
from functools import cache, partial
from itertools import count
from weakref import ref

from attrs import Factory, define, field, frozen


class Sort(StrEnum):
    VARIABLE = "variable"
    FIELD = "field label"
    MEMBER = "type label"
    TYPE = "type"
    TERM = "term"
    VALUE = "value"
    DEFINITION = "definition"
    LOCATION = "location"


_ALSO = {
    Sort.VARIABLE: {Sort.TERM},
    Sort.VALUE: {Sort.TERM},
    Sort.LOCATION: {Sort.VALUE, Sort.TERM},
}


@frozen(eq=False, repr=False)
class Former:
    """One production of the grammar."""

    name: str
    sort: Sort
    operands: tuple[Sort, ...] = ()
    scope: tuple[int, ...] = ()
    """The operands in which operand 0 is bound."""
    notation: tuple[str | None, ...] = ()
    """How a `syntax` line spells it, with None for each operand. Empty for μDOT's own."""
    meta: bool = False
    fits: frozenset[Sort] = field(
        init=False,
        default=Factory(lambda f: frozenset({f.sort, *_ALSO.get(f.sort, ())}), takes_self=True),
    )
    """The sorts that its trees belong to."""
    trees: dict[tuple[Node, ...], ref[Node]] = field(init=False, factory=dict)

    def __repr__(self) -> str:
        return self.name


@define(eq=False, repr=False, on_setattr=None)
class Node:
    """A type, term, definition, name or pattern. Never changed once made."""

    former: Former
    args: tuple[Node, ...]
    text: str
    """The spelling of a name, label or metavariable."""
    free: int
    bound: int
    """The variables that term binders bind anywhere in the tree."""
    height: int
    """How deeply type binders nest in the tree."""
    measured: int = 0
    """Its `size`, once that has been asked for."""

    def __repr__(self) -> str:
        from mdot.text.printer import show  # noqa: PLC0415 - the printer is built on this module

        return show(self, inline=True)


_X, _T, _TERM, _D = Sort.VARIABLE, Sort.TYPE, Sort.TERM, Sort.DEFINITION

VARIABLE = Former("x", _X)
LOCATION = Former("l", Sort.LOCATION)
FIELD = Former("a", Sort.FIELD)
MEMBER = Former("A", Sort.MEMBER)

TOP = Former("⊤", _T)
BOTTOM = Former("⊥", _T)
FIELD_DECL = Former("{a: T}", _T, (Sort.FIELD, _T))
TYPE_DECL = Former("{A: S..T}", _T, (Sort.MEMBER, _T, _T))
SELECTION = Former("x.A", _T, (_X, Sort.MEMBER))
AND = Former("S ∧ T", _T, (_T, _T))
MU = Former("μ(x: T)", _T, (_X, _T), scope=(1,))
ALL = Former("∀(x: S) T", _T, (_X, _T, _T), scope=(2,))
REF_TYPE = Former("Ref T", _T, (_T,))

LAMBDA = Former("λ(x: T) t", Sort.VALUE, (_X, _T, _TERM), scope=(2,))
NEW = Former("ν(x: T) d", Sort.VALUE, (_X, _T, _D), scope=(1, 2))
GET = Former("x.a", _TERM, (_X, Sort.FIELD))
APPLY = Former("x y", _TERM, (_X, _X))
LET = Former("let x = t in u", _TERM, (_X, _TERM, _TERM), scope=(2,))
REF = Former("ref x T", _TERM, (_X, _T))
DEREF = Former("!x", _TERM, (_X,))
ASSIGN = Former("x := y", _TERM, (_X, _X))

FIELD_DEF = Former("{a = t}", _D, (Sort.FIELD, _TERM))
TYPE_DEF = Former("{A = T}", _D, (Sort.MEMBER, _T))
AND_DEF = Former("d ∧ d", _D, (_D, _D))

# What files may say beyond the calculus. The kernel and the machines see none of these.
HINT = Former("t : T", _TERM, (_TERM, _T))
ON_STACK = Former("stack x = v in t", _TERM, (_X, _TERM, _TERM), scope=(2,))
IN_STORE = Former("store l: T = t in u", _TERM, (Sort.LOCATION, _T, _TERM, _TERM))

# What rules may say beyond the calculus.
METAVARIABLE = {sort: Former(f"any {sort}", sort, meta=True) for sort in Sort}
SUBSTITUTION = Former("[x := y]_", _TERM, (_X, _X, _TERM))

_names: list[Node] = []


@cache
def atom(former: Former, text: str) -> Node:
    """The variable, location, label or metavariable with this spelling."""
    if former not in (VARIABLE, LOCATION):
        return Node(former, (), text, 0, 0, 0)
    _names.append(Node(former, (), text, 1 << len(_names), 0, 0))
    return _names[-1]


def variable(text: str) -> Node:
    return atom(VARIABLE, text)


def location(number: int) -> Node:
    return atom(LOCATION, f"@{number}")


def label(text: str) -> Node:
    return atom(MEMBER if text[0].isupper() else FIELD, text)


@cache
def _type_binder(height: int) -> Node:
    return variable(f"_{height}")


def highest(names: int) -> Node:
    """Some member of a set of names that is not empty."""
    return _names[names.bit_length() - 1]


def names_in(names: int) -> Iterator[Node]:
    """The members of a set of names, in an order that nothing may depend on."""
    while names:
        name = highest(names)
        names ^= name.free
        yield name


def make(former: Former, *args: Node) -> Node:
    """The one tree with this former and these operands."""
    known = former.trees.get(args)
    if known is not None and (node := known()) is not None:
        return node
    free = bound = height = 0
    for arg in args:
        # `0 | n` would copy n, and in a long program these sets are most of the memory.
        if arg.free:
            free = free | arg.free if free else arg.free
        if arg.bound:
            bound = bound | arg.bound if bound else arg.bound
        if arg.height > height:
            height = arg.height
    if former.scope and not (x := args[0]).former.meta:
        free &= ~x.free
        if 1 not in former.scope:
            free |= args[1].free
        if former.sort is _T:
            body = args[-1]
            canonical = _type_binder(body.height + 1)
            if x is not canonical and not body.free & canonical.free:
                return make(former, canonical, *args[1:-1], substitute(body, x, canonical))
            height = max(height, body.height + 1)
        else:
            bound = bound | x.free if bound else x.free
    node = Node(former, args, "", free, bound, height)
    former.trees[args] = ref(node, partial(former.trees.pop, args))
    return node


def unused_variable(like: Node, taken: int) -> Node:
    """A variable that is not taken, spelled much like the given one."""
    stem = like.text.split("'")[0].lstrip("_") or "x"
    spellings = (variable(f"{stem}'{n}") for n in count(taken.bit_count()))
    return next(x for x in spellings if not x.free & taken)


def substitute(node: Node, x: Node, y: Node) -> Node:
    """[x := y]node, without capture."""
    if not node.free & x.free or x is y:
        return node
    if node is x:
        return y
    former, args = node.former, node.args
    if not former.scope:
        return make(former, *[substitute(a, x, y) if a.free & x.free else a for a in args])
    binder = args[0]
    if binder is y:
        binder = unused_variable(y, node.free | node.bound | y.free)
        args = rebound(node, binder)
    parts = [binder]
    for position in range(1, len(args)):
        shadowed = binder is x and position in former.scope
        parts.append(args[position] if shadowed else substitute(args[position], x, y))
    return make(former, *parts)


def rebound(node: Node, x: Node) -> tuple[Node, ...]:
    """The operands of a binding form, with x, which is not free in it, as the bound variable."""
    parts = [x, *node.args[1:]]
    for position in node.former.scope:
        parts[position] = substitute(parts[position], node.args[0], x)
    return tuple(parts)


def conjuncts(node: Node) -> list[Node]:
    """The leaves of an intersection of types or of definitions, from left to right."""
    leaves, pending = [], [node]
    while pending:
        part = pending.pop()
        if part.former is AND or part.former is AND_DEF:
            pending += reversed(part.args)
        else:
            leaves.append(part)
    return leaves


def subtrees(node: Node) -> Iterator[Node]:
    """Every occurrence of a subtree, from the outside in and from left to right."""
    pending = [node]
    while pending:
        part = pending.pop()
        yield part
        pending += reversed(part.args)


def size(node: Node) -> int:
    """The number of term, type and definition nodes. A variable counts where it is a whole term."""
    if not node.measured:
        total = 0 if node.former is HINT else 1
        for sort, arg in zip(node.former.operands, node.args, strict=True):
            if sort in (_T, _TERM, _D, Sort.VALUE):
                total += size(arg)
        node.measured = total
    return node.measured


def arrow(parameter: Node, result: Node) -> Node:
    """S → T."""
    return make(ALL, _UNUSED, parameter, result)


_UNUSED = variable("%")
TOP_TYPE = make(TOP)
BOTTOM_TYPE = make(BOTTOM)
