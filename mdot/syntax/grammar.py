"""The sorts, formers and forms of judgment that one calculus declares."""

from __future__ import annotations

from functools import cache, cached_property
from typing import Any

from attrs import frozen

from mdot.syntax.sorts import DEFINITION, LABELS, TERM, VALUE, VARIABLE, Former, Notation, Sort
from mdot.syntax.trees import Node


@frozen(eq=False, repr=False)
class Relation:
    """A form of judgment, or a side condition."""

    spelling: str
    """With `{}` for each operand, and without `Γ ⊢`."""
    outputs: tuple[int, ...]
    has_context: bool

    def __repr__(self) -> str:
        return self.spelling.replace("{}", "_")

    def __reduce__(self) -> tuple[Any, ...]:
        return relation, (self.spelling, self.outputs, self.has_context)


@cache
def relation(spelling: str, outputs: tuple[int, ...], has_context: bool, /) -> Relation:
    return Relation(spelling, outputs, has_context)


# The judgments that the properties speak of.
HAS_TYPE = relation("{} : {}", (1,), True)
SUBTYPE = relation("{} <: {}", (), True)
STEPS = relation("{} ⟶ {}", (1,), False)
ANSWER = relation("answer {}", (), False)

LOOKUP = relation("Γ({}) = {}", (1,), False)
STACK = relation("stack({}) = {}", (1,), False)
STORE = relation("store({}) = {}", (1,), False)
FRESH = relation("fresh({})", (0,), False)
NOT_FREE = relation("{} ∉ fv({})", (), False)
DEFINES = relation("{} ∈ {}", (0,), False)
DISJOINT = relation("disjoint({}, {})", (), False)
DISTINCT = relation("{} ≠ {}", (), False)
SIDE_CONDITIONS = frozenset({LOOKUP, STACK, STORE, FRESH, NOT_FREE, DEFINES, DISJOINT, DISTINCT})


@frozen
class Production:
    """A `syntax` line."""

    former: Former
    operands: tuple[Node, ...]
    """Metavariables, in the user's own letters."""

    @property
    def sorts(self) -> tuple[Sort, ...]:
        return tuple(operand.sort for operand in self.operands)


@frozen
class Signature:
    """A `judgment` line. One relation may have several, as `:` has for terms and definitions."""

    relation: Relation
    notation: Notation
    operands: tuple[Node, ...]


@frozen(eq=False, slots=False)
class Grammar:
    sorts: tuple[Sort, ...]
    inclusions: tuple[tuple[Sort, Sort], ...]
    """(variable, term) says that every variable is a term."""
    productions: dict[Former, Production]
    signatures: tuple[Signature, ...]

    @cached_property
    def within(self) -> dict[Sort, frozenset[Sort]]:
        """For each sort, itself and all that it includes."""
        found = {sort: {sort} for sort in self.sorts}
        for _ in self.inclusions:
            for inner, outer in self.inclusions:
                found[outer] |= found[inner]
        return {sort: frozenset(inner) for sort, inner in found.items()}

    def fits(self, tree: Node, sort: Sort) -> bool:
        return tree.sort in self.within[sort]

    @cached_property
    def marks(self) -> dict[Sort, frozenset[object]]:
        """For each sort, the marks that `admits` leaves on the trees that may stand for it."""
        return {of: frozenset(map(self._mark.get, inner)) for of, inner in self.within.items()}

    @cached_property
    def _mark(self) -> dict[Sort, object]:
        return {sort: object() for sort in self.sorts}

    @cached_property
    def _operand_marks(self) -> dict[Former, list[frozenset[object]]]:
        return {f: [self.marks[sort] for sort in p.sorts] for f, p in self.productions.items()}

    def admits(self, tree: Node, marks: frozenset[object]) -> bool:
        """Whether the tree is of this grammar, and of a sort that has one of these marks."""
        mark, wanted = self._mark.get(tree.sort), self._operand_marks.get(tree.former)
        if mark not in marks or (wanted is None and (not tree.text or tree.former.meta)):
            return False
        for at, arg in enumerate(tree.args):
            if not wanted or not (arg.mark in wanted[at] or self.admits(arg, wanted[at])):
                return False
        tree.mark = mark
        if wanted is not None:
            # A new tree whose operands have the same marks is as good, and gets its mark at once.
            tree.former.marks[*[arg.mark for arg in tree.args]] = mark
        return True

    @cached_property
    def paths(self) -> frozenset[Sort]:
        """Variables, and the declared sorts that can stand where they do."""
        declared = (sort for sort in self.sorts if sort not in (TERM, VALUE))
        wider = (s for s in declared if VARIABLE in self.within[s] and s in self.within[TERM])
        return frozenset({VARIABLE, *wider})

    @cached_property
    def let(self) -> Former | None:
        """Its first former that has the shape of `let x = t in u`, for any terms t and u."""
        lets = (f for f, p in self.productions.items() if f.is_let and p.sorts == f.kinds)
        return next(lets, None)

    def formers_of(self, sort: Sort) -> list[Former]:
        return [former for former in self.productions if former.sort in self.within[sort]]


@cache
def is_join(former: Former) -> bool:
    """Whether it only puts definitions side by side, as `d ∧ d` does."""
    return former.sort is DEFINITION and len(former.kinds) > 1 and {*former.kinds} == {DEFINITION}


def members(definitions: Node) -> list[Node]:
    """The single definitions among them, from left to right."""
    if not is_join(definitions.former):
        return [definitions]
    found, pending = [], [*definitions.args]
    while pending:
        part = pending.pop()
        if is_join(part.former):
            pending += part.args
        else:
            found.append(part)
    return found[::-1]


def first_label(tree: Node) -> Node | None:
    for arg in tree.args:
        if arg.sort in LABELS:
            return arg
    return None
