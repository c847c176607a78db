"""Finding the instance under which a pattern stands for a given tree."""

from collections.abc import Callable

from mdot.rules import Instance, instantiate, metavariables
from mdot.syntax import SUBSTITUTION, Former, Node, rebound, substitute, unused_variable

Opener = Callable[[Node, Node], Node]
"""From a metavariable in a binding position and the binding form that it meets, its variable."""


def match(pattern: Node, tree: Node, instance: Instance, opener: Opener) -> Instance | None:
    """An extension of the instance under which the pattern is the tree, up to bound names."""
    former = pattern.former
    if former.meta:
        if former.sort not in tree.former.fits or instance.get(pattern, tree) is not tree:
            return None
        return {**instance, pattern: tree}
    if former is not tree.former and former is not SUBSTITUTION:
        return None
    extended = instance.copy()
    return extended if _match(pattern, tree, extended, opener) else None


def may_match(pattern: Node, former: Former) -> bool:
    """Whether some tree with this former could."""
    if pattern.former.meta:
        return pattern.former.sort in former.fits
    return pattern.former is former or pattern.former is SUBSTITUTION


def _match(pattern: Node, tree: Node, instance: Instance, opener: Opener) -> bool:
    former = pattern.former
    if former.meta:
        return former.sort in tree.former.fits and instance.setdefault(pattern, tree) is tree
    if former is not tree.former:
        return former is SUBSTITUTION and _match_substitution(pattern, tree, instance, opener)
    patterns, parts = pattern.args, tree.args
    if former.scope:
        meta = patterns[0]
        if meta.former.meta:
            x = instance.get(meta) or instance.setdefault(meta, opener(meta, tree))
            if x is not parts[0]:
                if x.free & tree.free:
                    return False
                parts = rebound(tree, x)
        elif parts[-1].free & parts[0].free:
            return False  # S → T is not a dependent function type
        patterns, parts = patterns[1:], parts[1:]
    for position, inner in enumerate(patterns):
        part = parts[position]
        if not inner.former.meta:
            if not _match(inner, part, instance, opener):
                return False
        elif (
            inner.former.sort not in part.former.fits
            or instance.setdefault(inner, part) is not part
        ):
            return False
    return True


def _match_substitution(pattern: Node, tree: Node, instance: Instance, opener: Opener) -> bool:
    """Of the trees T with [z := y]T = tree, takes the one that has z for every y."""
    if all(meta in instance for meta in metavariables([pattern])):
        return instantiate(pattern, instance) is tree
    meta, replacement, body = pattern.args
    y = instance.get(replacement)
    if y is None:
        return False
    z = instance.setdefault(meta, unused_variable(meta, tree.free | tree.bound | y.free))
    return (
        _match(body, substitute(tree, y, z), instance, opener)
        and instantiate(pattern, instance) is tree
    )
