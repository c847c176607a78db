"""The one supply of new names.

A name says where it came from: `x3` from a `Supply`, `f'3` by copying a binder, `@3` by allocation,
and `_3` from the height of the type that binds it.
"""

from collections.abc import Container, Sequence
from functools import lru_cache
from itertools import count

from mdot.syntax.rules import Instance
from mdot.syntax.sorts import LOCATION, VARIABLE, Sort
from mdot.syntax.trees import Node, atom, location, unused_name

_PRIME = "'"


@lru_cache(maxsize=1 << 10)
def _numbered(sort: Sort, number: int) -> Node:
    return atom(sort.atom, f"{sort.letters[0]}{number}")


def is_standard(name: Node) -> bool:
    """Whether it is the binder of a type, which has no name of its own until it is opened."""
    return name.text[0] == "_"


def new_name(like: Node, taken: Sequence[Container[Node]], variables: int, cells: int) -> Node:
    """For a run, in which equal states must get equal names. It counts on from what exists."""
    if like.sort is not LOCATION:
        return unused_name(like, *taken, start=variables)
    return next(cell for cell in map(location, count(cells)) if not any(cell in t for t in taken))


class Supply:
    """For one program. It hands out names that are not taken, each once."""

    def __init__(self, taken: Container[Node] = (), start: int = 0) -> None:
        self._taken, self._count = taken, start

    def fresh(self, sort: Sort = VARIABLE) -> Node:
        while True:
            self._count += 1
            if (name := _numbered(sort, self._count)) not in self._taken:
                return name

    def open(self, _meta: Node, binder: Node, _known: Instance) -> Node:
        """The name under which to go inside a binder, where each has a name of its own."""
        return self.fresh(binder.sort) if is_standard(binder) else binder

    def like(self, name: Node) -> Node:
        """For a copy of a binder. A reader of a run can tell whose copy it is."""
        while True:
            self._count += 1
            copy = atom(name.former, f"{name.text.partition(_PRIME)[0]}{_PRIME}{self._count}")
            if copy not in self._taken:
                return copy
