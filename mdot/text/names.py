"""Short, standard names for a program, and its size."""

from collections.abc import Container, Iterator
from functools import cache
from itertools import count

from mdot.syntax.annotations import HINT, unhinted
from mdot.syntax.limits import deep
from mdot.syntax.sorts import FIELD, LABELS, LOCATION, MEMBER, TYPE, VALUE, VARIABLE, Former, Sort
from mdot.syntax.trees import Node, atom, label, location, make, subtrees


def size(node: Node) -> int:
    """The number of term, type and definition nodes. A name counts where it is a whole one."""
    parts, count = [node], 1
    for part in parts:
        for at, is_counted in _operands(part.former):
            if (arg := part.args[at]).args:
                parts.append(arg)
            elif is_counted:
                count += 1
        count -= part.former is HINT
    return count + len(parts) - 1


def counted_parts(node: Node) -> list[Node]:
    args = node.args
    return [args[at] for at, is_counted in _operands(node.former) if is_counted or args[at].args]


@cache
def _operands(former: Former) -> list[tuple[int, bool]]:
    """Each position, and whether even a name there is a node."""
    return [(at, not (kind.is_name or kind in LABELS)) for at, kind in enumerate(former.kinds)]


def binders(node: Node) -> list[Node]:
    """The names that code binds, from left to right."""
    found, pending = [], [node]
    while pending:
        part = pending.pop()
        if part.binds:
            for at in part.former.binders:
                found.append(part.args[at])
            pending += part.args[::-1]
    return found


def _has_self(form: Former) -> bool:
    """Whether its binder is in scope in a type, as the self variable of an object is."""
    return any(form.kinds[at] is TYPE for _, scope in form.bindings for at in scope)


def _initials(form: Node, binder: Node) -> str:
    if binder.sort is not VARIABLE:
        return binder.sort.letters
    if not form.former.is_let:
        return "s" if _has_self(form.former) else "xy"
    content = unhinted(form.args[1]).former
    if content.sort is VALUE and content.binders:
        return "opq" if _has_self(content) else "fgh"
    allocates = content.kinds == (VARIABLE, TYPE) and content.notation[0]
    return "rc" if allocates or content.sort is LOCATION else "uvk"


def _spellings(initials: str) -> Iterator[str]:
    yield from initials
    yield from (f"{letter}{n}" for n in count(1) for letter in initials)


class _Renaming:
    def __init__(self, atoms: dict[Node, Node], reserved: Container[str]) -> None:
        self._scope, self._reserved = atoms, reserved
        self._unused: dict[str, Iterator[str]] = {}
        self._used: set[str] = set()

    def _next(self, initials: str, sort: Sort) -> Node:
        for spelling in self._unused.setdefault(initials, _spellings(initials)):
            if spelling not in self._used and spelling not in self._reserved:
                break
        self._used.add(spelling)
        return atom(sort.atom, spelling)

    def apply(self, node: Node) -> Node:
        former, scope = node.former, self._scope
        if not node.args:
            return scope.get(node, node)
        if former.nameless or not former.binders:
            return make(former, *[self.apply(arg) for arg in node.args])
        old = {at: node.args[at] for at in former.binders}
        new = {at: self._next(_initials(node, x), x.sort) for at, x in old.items()}
        parts = []
        for at, over in enumerate(former.binders_over):
            outer = {old[binder]: scope.get(old[binder], old[binder]) for binder in over}
            scope |= {old[binder]: new[binder] for binder in over}
            parts.append(new.get(at) or self.apply(node.args[at]))
            scope |= outer
        return make(former, *parts)


@deep
def tidy(program: Node, reserved: Container[str] = ()) -> Node:
    """The program with a short name of its own for each binder, and labels and cells in order.

    Programs that differ only in their names become the same tree. `reserved` has the grammar's
    words.
    """
    unused: dict[Former, Iterator[Node]] = {
        FIELD.atom: map(label, _spellings("abc")),
        MEMBER.atom: map(label, _spellings("ABC")),
        LOCATION.atom: map(location, count()),
    }
    atoms = dict.fromkeys(part for part in subtrees(program) if part.former in unused)
    return _Renaming({old: next(unused[old.former]) for old in atoms}, reserved).apply(program)
