"""Inference rules as data, and what it means to instantiate one."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property, lru_cache
from operator import itemgetter

from attrs import field, frozen

from mdot.kernel.grammar import (
    DEFINES,
    DISJOINT,
    DISTINCT,
    NOT_FREE,
    SIDE_CONDITIONS,
    Relation,
    first_label,
    members,
)
from mdot.kernel.sorts import TERM, Former, Sort, former
from mdot.kernel.trees import Node, equivalent, make, substitute, subtrees, unused_name, variable

Instance = dict[Node, Node]
"""A tree for each metavariable."""
Builder = Callable[[Instance], Node]

UNSPOKEN = variable("%")
"""The binder of `S → T`. No text can spell it."""
_SUBSTITUTION = ("[", None, " := ", None, "]", None)
"""With spaces, so that no declared former is spelled alike."""


def substitution(of: Sort) -> Former:
    """`[x := y]T` in a pattern. It has the sort of its body."""
    return former(of, _SUBSTITUTION, (TERM, TERM, of), (), False)


def is_substitution(pattern: Node) -> bool:
    return pattern.former.notation == _SUBSTITUTION


def metavariables(patterns: Iterable[Node]) -> tuple[Node, ...]:
    """In the order in which they first occur."""
    return tuple(dict.fromkeys(part for part in subtrees(*patterns) if part.former.meta))


@lru_cache(maxsize=1 << 14)
def builder(pattern: Node) -> Builder:
    """The pattern as a function. That raises KeyError if a metavariable has no tree."""
    if pattern.former.meta:
        return itemgetter(pattern)
    if not metavariables([pattern]):
        return lambda _: pattern
    parts, shape = [builder(arg) for arg in pattern.args], pattern.former
    if is_substitution(pattern):
        x, new, body = parts
        return lambda instance: substitute(body(instance), x(instance), new(instance))
    if any(not pattern.args[at].former.meta for at in shape.binders):
        return lambda instance: _binding_nothing(shape, [part(instance) for part in parts[1:]])
    if len(pattern.args) > 1 and all(arg.former.meta for arg in pattern.args):
        operands = itemgetter(*pattern.args)
        return lambda instance: make(shape, *operands(instance))
    return lambda instance: make(shape, *[part(instance) for part in parts])


def _binding_nothing(arrow: Former, operands: list[Node]) -> Node:
    result = operands[-1].free
    return make(arrow, unused_name(UNSPOKEN, result) if UNSPOKEN in result else UNSPOKEN, *operands)


def instantiate(pattern: Node, instance: Instance) -> Node:
    return instance.get(pattern) or builder(pattern)(instance)


@frozen(slots=False)
class Formula:
    """One line of a rule: a judgment or a side condition."""

    relation: Relation
    operands: tuple[Node, ...]
    under: tuple[tuple[Node, Node], ...] = ()
    """The bindings that the line adds to Γ."""
    upto: Node | None = None
    """The variable after which it first cuts Γ off."""
    offset: int = field(default=0, eq=False)
    """Where its file has it."""

    @cached_property
    def left(self) -> Node:
        return self.operands[0]

    @cached_property
    def right(self) -> Node:
        return self.operands[min(1, len(self.operands) - 1)]

    @cached_property
    def patterns(self) -> tuple[Node, ...]:
        context = (part for binding in self.under for part in binding)
        return (*filter(None, [self.upto]), *context, *self.operands)

    @cached_property
    def metas(self) -> tuple[Node, ...]:
        return metavariables(self.patterns)

    @cached_property
    def build(self) -> Callable[[Instance], tuple[Node, ...]]:
        """Gives its operands under an instance."""
        if len(self.operands) > 1 and all(operand.former.meta for operand in self.operands):
            return itemgetter(*self.operands)
        parts = [builder(operand) for operand in self.operands]
        if len(parts) == 2:
            left, right = parts
            return lambda instance: (left(instance), right(instance))
        return lambda instance: tuple([part(instance) for part in parts])

    def __reduce__(self) -> tuple[object, ...]:
        return Formula, (self.relation, self.operands, self.under, self.upto, self.offset)


@frozen(eq=False, repr=False, slots=False)
class Rule:
    name: str
    premises: tuple[Formula, ...]
    conclusion: Formula
    effects: tuple[Formula, ...] = ()
    """What a reduction rule writes to the stack and the store."""

    @cached_property
    def relation(self) -> Relation:
        return self.conclusion.relation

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
        found = [premise for premise in self.premises if premise.relation not in SIDE_CONDITIONS]
        return tuple(
            sorted(found, key=lambda p: (bool(p.under), p.left is not self.conclusion.left))
        )

    def slot_of(self, premise: Formula) -> int:
        """Its place among the judgments, or -1 for a side condition."""
        return next((slot for slot, other in enumerate(self.judgments) if other is premise), -1)

    @cached_property
    def conditions(self) -> tuple[Formula, ...]:
        return tuple(p for p in self.premises if p.relation in SIDE_CONDITIONS)

    @cached_property
    def assumed(self) -> tuple[Node, ...]:
        """The names that its premises add to Γ."""
        return tuple(dict.fromkeys(x for premise in self.premises for x, _ in premise.under))

    def __repr__(self) -> str:
        return self.name


def holds(condition: Formula, instance: Instance) -> bool:
    """Decides a side condition that speaks of syntax alone."""
    left, right = condition.build(instance)
    if condition.relation is NOT_FREE:
        return left not in right.free
    if condition.relation is DISTINCT:
        return not equivalent(left, right)
    if condition.relation is DEFINES:
        return all(any(equivalent(d, e) for e in members(right)) for d in members(left))
    if condition.relation is DISJOINT:
        labels = {first_label(definition) for definition in members(left)} - {None}
        return labels.isdisjoint(map(first_label, members(right)))
    raise ValueError(f"{condition.relation} needs a context or a state")
