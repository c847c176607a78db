"""The trees of a grammar in order of size, counted so that any one can be had by its number.

Trees that differ only in their bound names count once. The size of a tree is the number of its
nodes, where a label, a binder, or the x of `x.a` is part of the node that has it.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from functools import lru_cache

from mdot.syntax.grammar import Grammar
from mdot.syntax.sorts import FIELD, LABELS, MEMBER, Former, Sort
from mdot.syntax.trees import Node, label, make

Sorts = frozenset[Sort]
"""The sorts that a tree may have: one that a place asks for, and all that it includes."""
Fresh = Callable[[Sort], Node]
_Census = tuple[int, ...]
"""How many names of each sort are in scope. A count of trees depends on no more."""

LABELS_OF = {FIELD: [*map(label, "abcd")], MEMBER: [*map(label, "ABCD")]}
"""The labels from which trees are made."""
LABELS_ENUMERATED = 2
_LARGEST_LEAST = 12


class Enumeration:
    def __init__(self, grammar: Grammar, formers: Collection[Former]) -> None:
        """Only these formers are used."""
        self._formers = [former for former in grammar.productions if former in formers]
        self._operands = {
            former: [grammar.within[sort] for sort in grammar.productions[former].sorts]
            for former in self._formers
        }
        self._name_sorts = [sort for sort in grammar.sorts if sort.is_name]
        self._tree_counts: dict[tuple[Sorts, int, _Census], int] = {}
        self._operand_counts: dict[tuple[Former, int, int, _Census], int] = {}

    def count(self, sorts: Sorts, size: int, scope: Sequence[Node] = ()) -> int:
        """How many trees have exactly this size, and no free names but those in scope."""
        return self._count(sorts, size, self._census(scope), 1)

    def tree(
        self, sorts: Sorts, size: int, number: int, fresh: Fresh, scope: Sequence[Node] = ()
    ) -> Node:
        """One of those, by its number from 0. `fresh` names its binders."""
        return self._tree(sorts, size, number, fresh, [*scope], 1)

    def sizes(self, sorts: Sorts, scope: Sequence[Node], how_many: int) -> list[int]:
        """The least few sizes that some tree has. There are none if no small tree exists."""
        census, found = self._census(scope), []
        for size in range(1, _LARGEST_LEAST + 1):
            if self._count(sorts, size, census, 1):
                found.append(size)
            if len(found) == how_many:
                break
        return found

    def _census(self, scope: Sequence[Node]) -> _Census:
        sorts = [name.sort for name in scope]
        return tuple([sorts.count(sort) for sort in self._name_sorts])

    def _count(self, sorts: Sorts, size: int, census: _Census, atom_size: int) -> int:
        key = sorts, size, census
        if key not in self._tree_counts:
            formers = [former for former in self._formers if size > 0 and former.sort in sorts]
            counts = [self._count_operands(former, 0, size - 1, census) for former in formers]
            self._tree_counts[key] = sum(counts)
        if size != atom_size:
            return self._tree_counts[key]
        names = sum([n for sort, n in zip(self._name_sorts, census, strict=True) if sort in sorts])
        labels = LABELS_ENUMERATED * len(sorts.intersection(LABELS))
        return names + labels + self._tree_counts[key]

    def _count_operands(self, former: Former, at: int, size: int, census: _Census) -> int:
        """The ways to share a size among the operands from this position on."""
        if at == len(former.kinds):
            return int(size == 0)
        key = former, at, size, census
        if key not in self._operand_counts:
            self._operand_counts[key] = sum(
                [
                    here * self._count_operands(former, at + 1, size - share, census)
                    for share in range(size + 1)
                    if (here := self._count_operand(former, at, share, census))
                ]
            )
        return self._operand_counts[key]

    def _count_operand(self, former: Former, at: int, size: int, census: _Census) -> int:
        if at in former.binders:
            return int(size == 0)
        bound = [former.kinds[binder] for binder in former.binders_over[at]]
        inside = [n + bound.count(sort) for sort, n in zip(self._name_sorts, census, strict=True)]
        return self._count(self._operands[former][at], size, tuple(inside), _atom_size(former, at))

    def _tree(
        self, sorts: Sorts, size: int, number: int, fresh: Fresh, scope: list[Node], atom_size: int
    ) -> Node:
        if size == atom_size:
            atoms = [name for name in scope if name.sort in sorts]
            for sort in LABELS:
                atoms += LABELS_OF[sort][:LABELS_ENUMERATED] if sort in sorts else []
            if number < len(atoms):
                return atoms[number]
            number -= len(atoms)
        census = self._census(scope)
        for former in self._formers:
            count = self._count_operands(former, 0, size - 1, census) if former.sort in sorts else 0
            if number < count:
                return self._made_by(former, size - 1, number, fresh, scope)
            number -= count
        raise IndexError("there are not so many trees of this size")

    def _made_by(
        self, former: Former, size: int, number: int, fresh: Fresh, scope: list[Node]
    ) -> Node:
        census = self._census(scope)
        args = {at: fresh(former.kinds[at]) for at in former.binders}
        for at, over in former.subjects:
            for share in range(size + 1):
                here = self._count_operand(former, at, share, census)
                count = here * self._count_operands(former, at + 1, size - share, census)
                if number < count:
                    break
                number -= count
            size, (number, own) = size - share, divmod(number, here)
            inside = scope + [args[binder] for binder in over]
            sorts = self._operands[former][at]
            args[at] = self._tree(sorts, share, own, fresh, inside, _atom_size(former, at))
        return make(former, *[args[at] for at in range(len(args))])


def _atom_size(former: Former, at: int) -> int:
    kind = former.kinds[at]
    return 0 if kind.is_name or kind in LABELS else 1


@lru_cache(maxsize=32)
def enumeration_of(grammar: Grammar) -> Enumeration:
    return Enumeration(grammar, grammar.productions)
