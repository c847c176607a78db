"""New names for one program."""

from collections.abc import Container
from functools import lru_cache

from mdot.syntax.rules import Instance
from mdot.syntax.sorts import VARIABLE, Sort
from mdot.syntax.trees import Node, atom

_PRIME = "'"


@lru_cache(maxsize=1 << 10)
def _numbered(sort: Sort, number: int) -> Node:
    return atom(sort.atom, f"{sort.letters[0]}{number}")


class Supply:
    """Hands out names that are not taken, each once."""

    def __init__(self, taken: Container[Node] = (), start: int = 0) -> None:
        self._taken, self._count = taken, start

    def fresh(self, sort: Sort = VARIABLE) -> Node:
        while True:
            self._count += 1
            if (name := _numbered(sort, self._count)) not in self._taken:
                return name

    def open(self, _meta: Node, binder: Node, _known: Instance) -> Node:
        """An `Opener`. The binder of a type has no name yet."""
        return binder if binder.text[0] != "_" else self.fresh(binder.sort)

    def like(self, name: Node) -> Node:
        """For a copy of a binder. A reader of a run can tell whose copy it is."""
        while True:
            self._count += 1
            copy = atom(name.former, f"{name.text.partition(_PRIME)[0]}{_PRIME}{self._count}")
            if copy not in self._taken:
                return copy
