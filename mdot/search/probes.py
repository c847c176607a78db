"""Types worth asking about when a premise has unknowns and no known type fits it as it stands."""

from collections.abc import Iterable, Iterator
from itertools import product

from mdot import syntax
from mdot.matching import Opener, match
from mdot.rules import Instance, metavariables
from mdot.syntax import BOTTOM_TYPE, TOP_TYPE, Node, Sort

_CONTRAVARIANT = {syntax.TYPE_DECL: 1, syntax.ALL: 1}
LABELS = {
    Sort.FIELD: (syntax.label("a"), syntax.label("b")),
    Sort.MEMBER: (syntax.label("A"), syntax.label("B")),
}


def extreme(pattern: Node, instance: Instance, least: bool, fresh: Node) -> Instance | None:
    """The instance that makes the pattern the least type, or the greatest."""
    instance, pending = instance.copy(), [(pattern, least)]
    while pending:
        part, low = pending.pop()
        sort = part.former.sort
        if part.former.scope and part.args[0].former.meta:
            instance.setdefault(part.args[0], fresh)
        if not part.former.meta:
            flipped = _CONTRAVARIANT.get(part.former)
            pending += [(arg, low != (i == flipped)) for i, arg in enumerate(part.args)]
        elif sort is Sort.TYPE:
            instance.setdefault(part, BOTTOM_TYPE if low else TOP_TYPE)
        elif sort in LABELS:
            instance.setdefault(part, LABELS[sort][0])
    return instance if all(meta in instance for meta in metavariables([pattern])) else None


def loosely(pattern: Node, tree: Node, instance: Instance, opener: Opener) -> Instance | None:
    """Takes the unknowns from the tree, even where it differs from the types that are known."""
    names = {meta: known for meta, known in instance.items() if meta.former.sort is not Sort.TYPE}
    found = match(pattern, tree, names, opener)
    return None if found is None else found | instance


def assembled(
    pattern: Node, types: Iterable[Node], instance: Instance, opener: Opener
) -> Iterator[Instance]:
    """For a pattern S ∧ T, the instances in which the two sides are two of the types."""
    for first, second in product(types, repeat=2):
        if first is not second:
            partial = match(pattern.args[0], first, instance, opener)
            if partial is not None and (found := match(pattern.args[1], second, partial, opener)):
                yield found
