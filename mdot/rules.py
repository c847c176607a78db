"""Inference rules as data, and what it means to instantiate one."""

from __future__ import annotations

from collections.abc import Iterable
from enum import StrEnum
from functools import cached_property

from attrs import field, frozen

from mdot.syntax import ALL, SUBSTITUTION, Node, Sort, arrow, conjuncts, make, substitute, subtrees

Instance = dict[Node, Node]
"""A tree for each metavariable."""


class Kind(StrEnum):
    HAS_TYPE = ":"
    SUBTYPE = "<:"
    STEPS = "⟶"
    LOOKUP = "Γ(x) = T or Σ(l) = T"
    STACK = "stack(x) = v"
    STORE = "store(l) = t"
    NOT_FREE = "x ∉ fv(…)"
    DEFINES = "{a = t} ∈ d"
    DISJOINT = "disjoint(d1, d2)"
    FRESH = "fresh(l)"


JUDGMENTS = (Kind.HAS_TYPE, Kind.SUBTYPE)


def metavariables(patterns: Iterable[Node]) -> tuple[Node, ...]:
    """In the order in which they first occur."""
    found = (part for pattern in patterns for part in subtrees(pattern) if part.former.meta)
    return tuple(dict.fromkeys(found))


@frozen
class Formula:
    """One line of a rule: a judgment or a side condition."""

    kind: Kind
    left: Node
    right: Node
    """`fresh(l)` has l on both sides."""
    under: tuple[tuple[Node, Node], ...] = ()
    """The bindings that the line adds to Γ."""
    offset: int = field(default=0, eq=False)
    """Where its file has it."""

    @cached_property
    def patterns(self) -> tuple[Node, ...]:
        return (*(part for binding in self.under for part in binding), self.left, self.right)

    @cached_property
    def metas(self) -> tuple[Node, ...]:
        return metavariables(self.patterns)


@frozen(eq=False, repr=False)
class Rule:
    name: str
    premises: tuple[Formula, ...]
    conclusion: Formula
    effects: tuple[Formula, ...] = ()
    """What a reduction rule writes to the stack and the store."""

    @cached_property
    def formulas(self) -> tuple[Formula, ...]:
        return (*self.premises, self.conclusion, *self.effects)

    @cached_property
    def metas(self) -> tuple[Node, ...]:
        return metavariables(p for formula in self.formulas for p in formula.patterns)

    @cached_property
    def judgments(self) -> tuple[Formula, ...]:
        """The premises that need a derivation of their own, in the order of a derivation.

        However they were written, those about the conclusion's own subject come first, and those
        that extend Γ last.
        """
        found = [premise for premise in self.premises if premise.kind in JUDGMENTS]
        return tuple(
            sorted(found, key=lambda p: (bool(p.under), p.left is not self.conclusion.left))
        )

    def slot_of(self, premise: Formula) -> int:
        """Its place among the judgments, or -1 for a side condition."""
        return next((slot for slot, other in enumerate(self.judgments) if other is premise), -1)

    @cached_property
    def conditions(self) -> tuple[Formula, ...]:
        return tuple(p for p in self.premises if p.kind not in JUDGMENTS)

    @cached_property
    def assumed(self) -> tuple[Node, ...]:
        """The variables that its premises add to Γ."""
        return tuple(x for premise in self.premises for x, _ in premise.under)

    @cached_property
    def binding_forms(self) -> tuple[Node, ...]:
        """Its patterns that bind a metavariable."""
        parts = (part for f in self.formulas for p in f.patterns for part in subtrees(p))
        return tuple(part for part in parts if part.former.scope and part.args[0].former.meta)

    @cached_property
    def binders(self) -> frozenset[Node]:
        """The metavariables that stand for bound variables."""
        return frozenset((*self.assumed, *(form.args[0] for form in self.binding_forms)))

    @cached_property
    def type_binders(self) -> tuple[Node, ...]:
        """Those that a μ or ∀ binds, and no premise adds to Γ."""
        metas = (form.args[0] for form in self.binding_forms if form.former.sort is Sort.TYPE)
        return tuple(dict.fromkeys(meta for meta in metas if meta not in self.assumed))

    def __repr__(self) -> str:
        return self.name


def instantiate(pattern: Node, instance: Instance) -> Node:
    """The tree that a pattern stands for. Raises KeyError if a metavariable has none."""
    former = pattern.former
    if former.meta:
        return instance[pattern]
    if not pattern.args:
        return pattern
    args = [instance.get(arg) or instantiate(arg, instance) for arg in pattern.args]
    if former is SUBSTITUTION:
        return substitute(args[2], args[0], args[1])
    if former is ALL and not pattern.args[0].former.meta:
        return arrow(args[1], args[2])
    return make(former, *args)


def holds(condition: Formula, instance: Instance) -> bool:
    """Decides a side condition that speaks of syntax alone."""
    left = instantiate(condition.left, instance)
    right = instantiate(condition.right, instance)
    if condition.kind is Kind.NOT_FREE:
        return not left.free & right.free
    if condition.kind is Kind.DEFINES:
        return set(conjuncts(left)) <= set(conjuncts(right))
    if condition.kind is Kind.DISJOINT:
        return {d.args[0] for d in conjuncts(left)}.isdisjoint(d.args[0] for d in conjuncts(right))
    raise ValueError(f"{condition.kind} needs a context or a state")
