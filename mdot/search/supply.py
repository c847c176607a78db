"""New names for one program."""

from collections.abc import Container
from functools import lru_cache, partial

from mdot.kernel.rules import Instance, Rule
from mdot.kernel.sorts import VARIABLE, Sort
from mdot.kernel.trees import Node, atom
from mdot.machine.matching import Opener
from mdot.search.shapes import sealed_binders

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

    def like(self, name: Node) -> Node:
        """For a copy of a binder. A reader of a run can tell whose copy it is."""
        while True:
            self._count += 1
            copy = atom(name.former, f"{name.text.partition(_PRIME)[0]}{_PRIME}{self._count}")
            if copy not in self._taken:
                return copy


class Openers(dict[Rule, Opener]):
    """For each rule, how it names a binder that it goes under. That of a type has no name yet."""

    __slots__ = ("_opening", "_supply")

    def __init__(self, supply: Supply) -> None:
        self._supply, self._opening = supply, partial(_opened, supply, ())

    def __missing__(self, rule: Rule) -> Opener:
        sealed = sealed_binders(rule)
        self[rule] = opener = partial(_opened, self._supply, sealed) if sealed else self._opening
        return opener


def _opened(supply: Supply, sealed: Container[Node], meta: Node, binder: Node, _: Instance) -> Node:
    return binder if binder.text[0] != "_" or meta in sealed else supply.fresh(binder.sort)
