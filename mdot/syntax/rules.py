"""Inference rules as data, and what it means to instantiate one."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import lru_cache
from operator import itemgetter

from attrs import field, frozen

from mdot.syntax.codegen import Code, tuple_of
from mdot.syntax.grammar import (
    DEFINES,
    DISJOINT,
    DISTINCT,
    NOT_FREE,
    SIDE_CONDITIONS,
    Relation,
    first_label,
    members,
)
from mdot.syntax.sorts import SUBSTITUTION, TERM, Former, Sort, former
from mdot.syntax.trees import (
    Node,
    equivalent,
    make,
    maker,
    substitute,
    subtrees,
    unused_name,
    variable,
)

Instance = dict[Node, Node]
"""A tree for each metavariable."""
Builder = Callable[[Instance], Node]

UNSPOKEN = variable("%")
"""The binder of `S → T`. No text can spell it."""


def substitution(of: Sort) -> Former:
    """`[x := y]T` in a pattern. It has the sort of its body."""
    return former(of, SUBSTITUTION, (TERM, TERM, of), (), False)


def is_substitution(pattern: Node) -> bool:
    return pattern.former.is_substitution


def is_open(pattern: Node) -> bool:
    """Whether the pattern leaves the outermost form of a tree open."""
    return pattern.former.meta or pattern.former.is_substitution


def metavariables(patterns: Iterable[Node]) -> tuple[Node, ...]:
    """In the order in which they first occur."""
    return tuple(dict.fromkeys(part for part in subtrees(*patterns) if part.former.meta))


@lru_cache(maxsize=1 << 14)
def metas_of(pattern: Node) -> frozenset[Node]:
    return frozenset(metavariables([pattern]))


@lru_cache(maxsize=1 << 14)
def builder(pattern: Node) -> Builder:
    """The pattern as a function. That raises KeyError if a metavariable has no tree."""
    code = Code(**BUILDING)
    function: Builder = code.function("instance", built(pattern, code, {}))
    return function


def _tuple_builder(patterns: tuple[Node, ...]) -> Callable[[Instance], tuple[Node, ...]]:
    if len(patterns) > 1 and all(pattern.former.meta for pattern in patterns):
        return itemgetter(*patterns)
    code = Code(**BUILDING)
    parts = tuple_of([built(pattern, code, {}) for pattern in patterns])
    function: Callable[[Instance], tuple[Node, ...]] = code.function("instance", parts)
    return function


def built(pattern: Node, code: Code, trees: dict[Node, str]) -> str:
    """An expression for the pattern under `instance`. `trees` has those that the code has named."""
    shape = pattern.former
    if shape.meta:
        return trees.get(pattern) or f"instance[{code.name(pattern)}]"
    if not metas_of(pattern):
        return code.name(pattern)
    parts = [built(arg, code, trees) for arg in pattern.args]
    if shape.is_substitution:
        x, new, body = parts
        return code.let(f"substitute({body}, {x}, {new})")
    if any(not pattern.args[at].former.meta for at in shape.binders):
        return code.let(f"binding_nothing({code.name(shape)}, {', '.join(parts[1:])})")
    made, new = code.name(shape.trees.get), code.name(maker(shape))
    return code.let(f"{made}(args := {tuple_of(parts)}) or {new}(args)")


def _binding_nothing(arrow: Former, *operands: Node) -> Node:
    result = operands[-1].free
    return make(arrow, unused_name(UNSPOKEN, result) if UNSPOKEN in result else UNSPOKEN, *operands)


BUILDING = {"substitute": substitute, "binding_nothing": _binding_nothing}
"""What the code that `built` writes calls."""


def instantiate(pattern: Node, instance: Instance) -> Node:
    return instance.get(pattern) or builder(pattern)(instance)


def known_tree(pattern: Node, known: Instance) -> Node | None:
    """The pattern under the instance, if that has all of its metavariables."""
    if pattern.former.meta:
        return known.get(pattern)
    return instantiate(pattern, known) if known.keys() >= metas_of(pattern) else None


def _fill(record: object, **values: object) -> None:
    """Sets fields that follow from the others. They are read faster than cached properties."""
    for name, value in values.items():
        object.__setattr__(record, name, value)


@frozen
class Formula:
    """One line of a rule: a judgment or a side condition."""

    relation: Relation
    operands: tuple[Node, ...]
    extension: tuple[tuple[Node, Node], ...] = ()
    """The bindings that the line adds to Γ."""
    prefix: Node | None = None
    """The variable after which it first cuts Γ off."""
    offset: int = field(default=0, eq=False)
    """Where its file has it."""

    left: Node = field(init=False, eq=False, repr=False)
    right: Node = field(init=False, eq=False, repr=False)
    patterns: tuple[Node, ...] = field(init=False, eq=False, repr=False)
    metas: tuple[Node, ...] = field(init=False, eq=False, repr=False)
    build: Callable[[Instance], tuple[Node, ...]] = field(init=False, eq=False, repr=False)
    """Gives its operands under an instance."""

    def __attrs_post_init__(self) -> None:
        operands, context = self.operands, (part for binding in self.extension for part in binding)
        patterns = (*filter(None, [self.prefix]), *context, *operands)
        _fill(self, left=operands[0], right=operands[:2][-1], build=_tuple_builder(operands))
        _fill(self, patterns=patterns, metas=metavariables(patterns))

    def __reduce__(self) -> tuple[object, ...]:
        return Formula, (self.relation, self.operands, self.extension, self.prefix, self.offset)


@frozen(eq=False, repr=False)
class Rule:
    name: str
    premises: tuple[Formula, ...]
    conclusion: Formula
    effects: tuple[Formula, ...] = ()
    """What a reduction rule writes to the stack and the store."""

    relation: Relation = field(init=False, eq=False, repr=False)
    formulas: tuple[Formula, ...] = field(init=False, eq=False, repr=False)
    metas: tuple[Node, ...] = field(init=False, eq=False, repr=False)
    judgments: tuple[Formula, ...] = field(init=False, eq=False, repr=False)
    """The premises that need a derivation of their own, in the order of a derivation.

    However they were written, those about the conclusion's own subject come first, and those that
    extend Γ last.
    """
    conditions: tuple[Formula, ...] = field(init=False, eq=False, repr=False)
    assumed: tuple[Node, ...] = field(init=False, eq=False, repr=False)
    """The names that its premises add to Γ."""
    own: tuple[int, ...] = field(init=False, eq=False, repr=False)
    """The places of the metavariables that are no side of any of its judgments."""

    def __attrs_post_init__(self) -> None:
        premises, subject = self.premises, self.conclusion.left
        formulas = (*premises, self.conclusion, *self.effects)
        judgments = [premise for premise in premises if premise.relation not in SIDE_CONDITIONS]
        metas = tuple(dict.fromkeys(meta for formula in formulas for meta in formula.metas))
        sides = {side for premise in judgments for side in premise.operands[:2]}
        _fill(
            self,
            own=tuple(at for at, meta in enumerate(metas) if meta not in sides),
            relation=self.conclusion.relation,
            formulas=formulas,
            metas=metas,
            judgments=tuple(
                sorted(judgments, key=lambda p: (bool(p.extension), p.left is not subject))
            ),
            conditions=tuple(p for p in premises if p.relation in SIDE_CONDITIONS),
            assumed=tuple(dict.fromkeys(x for premise in premises for x, _ in premise.extension)),
        )

    def slot_of(self, premise: Formula) -> int:
        """Its place among the judgments, or -1 for a side condition."""
        for slot, other in enumerate(self.judgments):
            if other is premise:
                return slot
        return -1

    def __repr__(self) -> str:
        return self.name


def _defines(some: Node, others: Node) -> bool:
    return all(any(equivalent(d, e) for e in members(others)) for d in members(some))


def _are_disjoint(some: Node, others: Node) -> bool:
    labels = {first_label(definition) for definition in members(some)} - {None}
    return labels.isdisjoint(map(first_label, members(others)))


SYNTACTIC: dict[Relation, Callable[[Node, Node], bool]] = {
    NOT_FREE: lambda x, tree: x not in tree.free,
    DISTINCT: lambda one, other: not equivalent(one, other),
    DEFINES: _defines,
    DISJOINT: _are_disjoint,
}
"""The side conditions that speak of syntax alone."""


def holds(condition: Formula, instance: Instance) -> bool:
    return SYNTACTIC[condition.relation](*condition.build(instance))


def holding(condition: Formula, code: Code, trees: dict[Node, str]) -> str:
    """`holds`, as an expression."""
    left, right = [built(operand, code, trees) for operand in condition.operands]
    if condition.relation is NOT_FREE:
        return f"{left} not in {right}.free"
    return f"{code.name(SYNTACTIC[condition.relation])}({left}, {right})"
