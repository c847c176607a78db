"""Choosing and changing the names of bound variables."""

from collections.abc import Iterator
from itertools import count

from mdot.limits import deep
from mdot.syntax import (
    FIELD,
    HINT,
    LAMBDA,
    LET,
    LOCATION,
    MEMBER,
    NEW,
    ON_STACK,
    REF,
    Former,
    Node,
    Sort,
    label,
    location,
    make,
    subtrees,
    variable,
)


class Supply:
    """Hands out variables that are not taken, each once."""

    def __init__(self, taken: int = 0) -> None:
        self.taken = taken
        self._count = 0

    def fresh(self) -> Node:
        while True:
            self._count += 1
            x = variable(f"x{self._count}")
            if not x.free & self.taken:
                return x


class Relabelling:
    """Replaces names wherever they stand, binders too, with no thought of capture.

    That is substitution when every binder has a name of its own, as in a program under test.
    """

    def __init__(self, mapping: dict[Node, Node]) -> None:
        self._done = dict(mapping)
        self.domain = 0
        for name in mapping:
            self.domain |= name.free

    def apply(self, node: Node) -> Node:
        if not (node.free | node.bound) & self.domain:
            return node
        done = self._done.get(node)
        if done is None:
            done = self._done[node] = make(node.former, *[self.apply(a) for a in node.args])
        return done


def _binds_term_variable(node: Node) -> bool:
    return bool(node.former.scope) and node.former.sort is not Sort.TYPE


def binders(node: Node) -> list[Node]:
    """The variables that term binders bind, from left to right."""
    found, pending = [], [node]
    while pending:
        part = pending.pop()
        if part.bound:
            if _binds_term_variable(part):
                found.append(part.args[0])
            pending += reversed(part.args)
    return found


@deep
def equivalent(s: Node, t: Node) -> bool:
    """Whether two trees are the same up to the names of bound variables."""
    return s is t or _equivalent(s, t, {}, {}, 0)


def _equivalent(s: Node, t: Node, to_t: dict[Node, Node], to_s: dict[Node, Node], at: int) -> bool:
    """`at` holds the variables that the two sides bind differently here."""
    if s is t and not s.free & at:
        return True
    if s.former is not t.former:
        return False
    if not s.args:
        return to_t.get(s, s) is t and to_s.get(t, t) is s
    scope = s.former.scope
    for position in range(1 if scope else 0, len(s.args)):
        if position in scope:
            x, y = s.args[0], t.args[0]
            outer = to_t.get(x, x), to_s.get(y, y)
            to_t[x], to_s[y] = y, x
            inner = at if x is y else at | x.free | y.free
            same = _equivalent(s.args[position], t.args[position], to_t, to_s, inner)
            to_t[x], to_s[y] = outer
        else:
            same = _equivalent(s.args[position], t.args[position], to_t, to_s, at)
        if not same:
            return False
    return True


def _rename_binders(node: Node, scope: dict[Node, Node], names: dict[str, Iterator[Node]]) -> Node:
    if not node.args:
        return scope.get(node, node)
    if not _binds_term_variable(node):
        return make(node.former, *[_rename_binders(a, scope, names) for a in node.args])
    old, new = node.args[0], next(names[_initials(node)])
    outer, parts = scope.get(old, old), [new]
    for position in range(1, len(node.args)):
        scope[old] = new if position in node.former.scope else outer
        parts.append(_rename_binders(node.args[position], scope, names))
    scope[old] = outer
    return make(node.former, *parts)


_BY_CONTENT: dict[Former, str] = {LAMBDA: "fgh", NEW: "opq", REF: "rc", LOCATION: "rc"}
_PARAMETERS, _SELVES, _OTHERS = "xy", "s", "uvk"


def _initials(binder: Node) -> str:
    if binder.former not in (LET, ON_STACK):
        return _SELVES if binder.former is NEW else _PARAMETERS
    content = binder.args[1]
    content = content.args[0] if content.former is HINT else content
    return _BY_CONTENT.get(content.former, _OTHERS)


def _spellings(initials: str) -> Iterator[str]:
    yield from initials
    yield from (f"{letter}{n}" for n in count(1) for letter in initials)


@deep
def tidy(program: Node) -> Node:
    """The program with a short name of its own for each binder, and labels and cells in order.

    Programs that differ only in their names become the same tree.
    """
    families = (*_BY_CONTENT.values(), _PARAMETERS, _SELVES, _OTHERS)
    names: dict[str, Iterator[Node]] = {f: map(variable, _spellings(f)) for f in families}
    unused: dict[Former, Iterator[Node]] = {
        FIELD: map(label, _spellings("abc")),
        MEMBER: map(label, _spellings("ABC")),
        LOCATION: map(location, count()),
    }
    atoms = dict.fromkeys(part for part in subtrees(program) if part.former in unused)
    return _rename_binders(program, {old: next(unused[old.former]) for old in atoms}, names)
