"""Types worth asking about when a premise has unknowns and no known type fits it as it stands."""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from itertools import count, islice, product

from mdot.analysis.polarity import can_be_compared
from mdot.search.rule_index import RuleIndex
from mdot.solving.names import Supply
from mdot.syntax.rules import Instance, metavariables
from mdot.syntax.sorts import TYPE
from mdot.syntax.trees import SAMPLE_LABELS, Node, atom, make, subtrees

Match = Callable[[Node, Node, Instance], Instance | None]


def extreme(
    rule_index: RuleIndex, supply: Supply, pattern: Node, instance: Instance, least: bool
) -> Instance | None:
    """The instance that makes the pattern the least type, or the greatest."""
    binders, values, others = _extremes(rule_index, pattern, least)
    if not instance.keys() >= others:
        return None
    return {x: supply.fresh(x.sort) for x in binders if x not in instance} | values | instance


@lru_cache(maxsize=1024)
def _extremes(
    rule_index: RuleIndex, pattern: Node, least: bool
) -> tuple[list[Node], Instance, set[Node]]:
    """The pattern's binders, a tree for each type and label in it, and its other metavariables."""
    binders, instance, pending = list[Node](), Instance(), [(pattern, least)]
    while pending:
        part, low = pending.pop()
        binders += [x for at in part.former.binders if (x := part.args[at]).former.meta]
        if not part.former.meta:
            signs = rule_index.subtyping.variances.get(part.former) or [1] * len(part.args)
            pending += [(a, low != (sign < 0)) for a, sign in zip(part.args, signs, strict=True)]
        elif part.sort is TYPE and rule_index.extremes:
            instance.setdefault(part, rule_index.extremes[0 if low else -1])
        elif part.sort in SAMPLE_LABELS:
            instance.setdefault(part, SAMPLE_LABELS[part.sort][0])
    return binders, instance, {*metavariables([pattern])}.difference(binders, instance)


def corners(
    rule_index: RuleIndex, supply: Supply, pattern: Node, instance: Instance
) -> Iterator[Instance | None]:
    """Each way to make the pattern's unknown types extreme."""
    unknown = [m for m in metavariables([pattern]) if m.sort is TYPE and m not in instance]
    for types in islice(product(rule_index.extremes[::-1], repeat=len(unknown)), 8):
        chosen = instance | dict(zip(unknown, types, strict=True))
        yield extreme(rule_index, supply, pattern, chosen, least=True)


def loosely(match: Match, pattern: Node, tree: Node, instance: Instance) -> Instance | None:
    """Takes the unknowns from the tree, even where it differs from the types that are given."""
    names = {meta: known for meta, known in instance.items() if not can_be_compared(meta)}
    found = match(_without_constants(pattern), tree, names)
    if found is None:
        return None
    return {meta: part for meta, part in found.items() if meta.text[0] != "_"} | instance


@lru_cache(maxsize=1024)
def _without_constants(pattern: Node) -> Node:
    """With a wildcard for each operand such as ⊤ or ⊥."""
    numbers = count()

    def opened(part: Node) -> Node:
        if can_be_compared(part) and not metavariables([part]):
            return atom(part.sort.meta, f"_{next(numbers)}")
        return make(part.former, *map(opened, part.args)) if part.args else part

    return opened(pattern) if metavariables([pattern]) else pattern


def assembled(
    match: Match, pattern: Node, types: Iterable[Node], instance: Instance
) -> Iterator[Instance]:
    """For a pattern S ∧ T, the instances in which the two sides are two of the types."""
    left, right = pattern.args
    for first, second in product(types, repeat=2):
        if first is not second:
            partial = match(left, first, instance)
            if partial is not None and (found := match(right, second, partial)):
                yield found


def paths_in(rule_index: RuleIndex, trees: Iterable[Node]) -> list[Node]:
    """Those that the trees mention and do not bind, each once."""
    sorts = rule_index.grammar.paths
    found = (
        p for t in trees if t.free for p in subtrees(t) if p.sort in sorts and p.free <= t.free
    )
    return list(dict.fromkeys(found))
