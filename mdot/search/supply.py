"""New names for one program."""

from collections.abc import Container

from mdot.kernel.rules import Instance, Rule
from mdot.kernel.sorts import VARIABLE, Sort
from mdot.kernel.trees import Node, atom
from mdot.machine.matching import Opener
from mdot.search.shapes import sealed_binders

_PRIME = "'"


class Supply:
    """Hands out names that are not taken, each once."""

    def __init__(self, taken: Container[Node] = (), start: int = 0) -> None:
        self._taken, self._count = taken, start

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


class Openers(dict[Rule, Opener]):
    """For each rule, how it names a binder that it goes under. That of a type has no name yet."""

    def __init__(self, supply: Supply) -> None:
        self._supply = supply

    def __missing__(self, rule: Rule) -> Opener:
        sealed, fresh = sealed_binders(rule), self._supply.fresh

        def opener(meta: Node, binder: Node, _known: Instance) -> Node:
            return binder if binder.text[0] != "_" or meta in sealed else fresh(binder.sort)

        self[rule] = opener
        return opener
