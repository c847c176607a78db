"""New names for one program."""

from collections.abc import Container

from mdot.kernel.sorts import VARIABLE, Sort
from mdot.kernel.trees import Node, atom

_PRIME = "'"


class Supply:
    """Hands out names that are not taken, each once."""

    def __init__(self, taken: Container[Node] = ()) -> None:
        self._taken, self._count = taken, 0

    def fresh(self, sort: Sort = VARIABLE) -> Node:
        while True:
            self._count += 1
            name = atom(sort.atom, f"{sort.letters[0]}{self._count}")
            if name not in self._taken:
                return name

    def like(self, name: Node) -> Node:
        """For a copy of a binder. A reader of a run can tell whose copy it is."""
        while True:
            self._count += 1
            copy = atom(name.former, f"{name.text.partition(_PRIME)[0]}{_PRIME}{self._count}")
            if copy not in self._taken:
                return copy
