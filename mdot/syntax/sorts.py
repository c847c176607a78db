"""Sorts and formers. Equal ones are one object, so that calculi can share trees."""

from __future__ import annotations

from functools import cache, cached_property
from itertools import pairwise
from typing import Any

from attrs import define, field, frozen

from mdot.kernel import trees as kernel

Notation = tuple[str | None, ...]
"""Tokens, with None for each operand."""
Bindings = tuple[tuple[int, tuple[int, ...]], ...]
"""The position of each binder, with those of the operands in which it is bound."""
SUBSTITUTION = ("[", None, " := ", None, "]", None)
EMPTY, INSERT = ("{ }",), kernel.INSERT
"""A set is `{}`, or a member and the set of the others. With spaces, as no declared former has."""


@frozen(eq=False, repr=False, slots=False)
class Sort:
    name: str
    letters: str
    """Its metavariables start with one of these."""
    is_name: bool
    """Whether its members can be bound, and be in Γ or Σ."""

    @cached_property
    def atom(self) -> Former:
        """The former of its names or labels."""
        return former(self, (), (), (), False)

    @cached_property
    def meta(self) -> Former:
        return Former(self, (), (), (), False, meta=True)

    def __repr__(self) -> str:
        return self.name

    def __reduce__(self) -> tuple[Any, ...]:
        return sort, (self.name, self.letters, self.is_name)


@define(eq=False, repr=False, on_setattr=None)
class Former:
    """A way to make a tree. Widening `x.A` to `p.A` changes the grammar, and not the former."""

    sort: Sort
    notation: Notation
    kinds: tuple[Sort, ...]
    """The sort of each operand, roughly: a path counts as a variable, and a value as a term."""
    bindings: Bindings
    nameless: bool
    """Whether its bound names are made standard, as those of types are."""
    meta: bool = False
    binders_over: tuple[tuple[int, ...], ...] = field(init=False)
    """For each operand, the positions of the binders whose scope it is in."""
    binders: tuple[int, ...] = field(init=False)
    subjects: tuple[tuple[int, tuple[int, ...]], ...] = field(init=False)
    """The position of each operand that is not a binder, with those of the binders over it."""
    keeps_names: bool = field(init=False)
    """Whether it has binders whose names stay as they are given."""
    is_substitution: bool = field(init=False)
    is_set: bool = field(init=False)
    """Whether it inserts a member into a set. `make` keeps the members in one order."""
    is_let: bool = field(init=False)
    """Whether it has the shape of `let x = t in u`, whatever its tokens."""
    trees: dict[tuple[Any, ...], Any] = field(init=False, factory=dict)
    """Those that it has made, by their operands."""
    marks: dict[tuple[object, ...], object] = field(init=False, factory=dict)
    """The mark that a grammar gave one of its trees, by the marks of the operands."""
    new_tree: Any = field(init=False, default=None)
    substitute: Any = field(init=False, default=None)
    """These two are compiled before it makes its first tree."""

    @binders_over.default
    def _binders_over(self) -> tuple[tuple[int, ...], ...]:
        positions = range(len(self.kinds))
        return tuple(tuple(b for b, scope in self.bindings if at in scope) for at in positions)

    @binders.default
    def _binders(self) -> tuple[int, ...]:
        return tuple(binder for binder, _ in self.bindings)

    @subjects.default
    def _subjects(self) -> tuple[tuple[int, tuple[int, ...]], ...]:
        return tuple(pair for pair in enumerate(self.binders_over) if pair[0] not in self.binders)

    @keeps_names.default
    def _keeps_names(self) -> bool:
        return bool(self.bindings) and not self.nameless

    @is_substitution.default
    def _is_substitution(self) -> bool:
        return self.notation == SUBSTITUTION

    @is_set.default
    def _is_set(self) -> bool:
        return self.notation == INSERT

    @is_let.default
    def _is_let(self) -> bool:
        shape = self.sort.name, [kind.name for kind in self.kinds], self.bindings
        are_apart = (None, None) not in pairwise(self.notation)
        return are_apart and shape == ("term", ["variable", "term", "term"], ((0, (2,)),))

    def share_scope(self, binder: int, other: int) -> bool:
        return any(binder in over and other in over for over in self.binders_over)

    def __repr__(self) -> str:
        return " ".join(token or "_" for token in self.notation) or self.sort.name

    def __reduce__(self) -> tuple[Any, ...]:
        if self.meta:
            return getattr, (self.sort, "meta")
        return former, (self.sort, self.notation, self.kinds, self.bindings, self.nameless)


@cache
def sort(name: str, letters: str, is_name: bool, /) -> Sort:
    return Sort(name, letters, is_name)


@cache
def former(
    of: Sort, notation: Notation, kinds: tuple[Sort, ...], bindings: Bindings, nameless: bool, /
) -> Former:
    return Former(of, notation, kinds, bindings, nameless)


# Every calculus has these sorts, though it may leave some of them empty.
VARIABLE = sort("variable", "xyz", True)
FIELD = sort("field label", "abc", False)
MEMBER = sort("type label", "ABC", False)
TYPE = sort("type", "TSU", False)
TERM = sort("term", "tsu", False)
VALUE = sort("value", "v", False)
DEFINITION = sort("definition", "d", False)
LOCATION = sort("location", "l", True)

BUILT_IN = (VARIABLE, FIELD, MEMBER, TYPE, TERM, VALUE, DEFINITION, LOCATION)
LABELS = (FIELD, MEMBER)
