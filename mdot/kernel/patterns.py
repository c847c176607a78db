"""What the lines of a rule are made of, and what it means to fill one in."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from attrs import frozen

from mdot.kernel.trees import Former, Tree, definitions, labels, node, substitute


@frozen
class Meta:
    """A metavariable."""

    sort: str
    text: str


@frozen
class Form:
    """A former applied to patterns. `S → T` has None for its binder, which nothing may use."""

    former: Former
    operands: tuple[Pattern | None, ...]


@frozen
class Substitution:
    """[name := new]body."""

    name: Pattern
    new: Pattern
    body: Pattern


Pattern = Meta | Form | Substitution
Instance = Mapping[Meta, Tree]


def metavariables(*patterns: Pattern | None) -> list[Meta]:
    found: list[Meta] = []
    for pattern in patterns:
        if isinstance(pattern, Meta):
            found.append(pattern)
        elif isinstance(pattern, Form):
            found += metavariables(*pattern.operands)
        elif isinstance(pattern, Substitution):
            found += metavariables(pattern.name, pattern.new, pattern.body)
    return found


def instantiate(pattern: Pattern, instance: Instance) -> Tree:
    if isinstance(pattern, Meta):
        return instance[pattern]
    if isinstance(pattern, Form):
        operands = [instantiate(part, instance) if part else None for part in pattern.operands]
        return node(pattern.former, operands)
    name, new = instantiate(pattern.name, instance), instantiate(pattern.new, instance)
    return substitute(instantiate(pattern.body, instance), name, new)


@frozen
class Relation:
    """A form of judgment, or a side condition."""

    spelling: str
    outputs: tuple[int, ...]
    """The positions of the operands that follow from the others."""
    has_context: bool


HAS_TYPE = Relation("{} : {}", (1,), True)
STEPS = Relation("{} ⟶ {}", (1,), False)
ANSWER = Relation("answer {}", (), False)

LOOKUP = Relation("Γ({}) = {}", (1,), False)
"""Also Σ(l) = T, since a location is one more name in the context."""
STACK = Relation("stack({}) = {}", (1,), False)
STORE = Relation("store({}) = {}", (1,), False)
FRESH = Relation("fresh({})", (0,), False)
NOT_FREE = Relation("{} ∉ fv({})", (), False)
DEFINES = Relation("{} ∈ {}", (0,), False)
DISJOINT = Relation("disjoint({}, {})", (), False)
DISTINCT = Relation("{} ≠ {}", (), False)

SYNTACTIC: Mapping[Relation, Callable[[Tree, Tree], bool]] = {
    NOT_FREE: lambda name, tree: name not in tree.free,
    DEFINES: lambda some, others: {*definitions(some)} <= {*definitions(others)},
    DISJOINT: lambda some, others: labels(some).isdisjoint(labels(others)),
    DISTINCT: lambda one, other: one != other,
}
"""The side conditions that speak of their two operands alone."""


@frozen
class Line:
    """A premise or a conclusion, such as `Γ upto y, x: S ⊢ t : T`."""

    relation: Relation
    operands: tuple[Pattern, ...]
    extension: tuple[tuple[Meta, Pattern], ...] = ()
    """The bindings that it adds to Γ."""
    prefix: Meta | None = None
    """The name after which it first cuts Γ off."""

    @property
    def metas(self) -> list[Meta]:
        context = [part for binding in self.extension for part in binding]
        return metavariables(self.prefix, *context, *self.operands)
