"""Passes over an object, whose definitions and declarations must change together."""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce

from mdot.analysis.dot.formers import DotFormers
from mdot.syntax.grammar import first_label, members
from mdot.syntax.sorts import DEFINITION, TERM, TYPE
from mdot.syntax.trees import Node, make, replace
from mdot_harness.shrinking.sites import Site

Members = list[tuple[Node, Node]]
"""Each declaration with its definition."""


def _members(dot: DotFormers, value: Node) -> Members:
    kinds = value.former.kinds
    if TYPE not in kinds or DEFINITION not in kinds:
        return []
    self_type, definitions = value.args[kinds.index(TYPE)], value.args[kinds.index(DEFINITION)]
    return list(zip(dot.conjuncts(self_type), members(definitions), strict=False))


def _with_members(dot: DotFormers, value: Node, new: Members) -> Node:
    kinds, args = value.former.kinds, list(value.args)
    join = args[kinds.index(DEFINITION)].former
    args[kinds.index(TYPE)] = dot.meet([declaration for declaration, _ in new])
    args[kinds.index(DEFINITION)] = reduce(lambda d, e: make(join, d, e), [d for _, d in new])
    return make(value.former, *args)


def without_a_member(dot: DotFormers, value: Node) -> Iterator[Node]:
    old = _members(dot, value)
    for at in range(len(old)) if len(old) > 1 else ():
        yield _with_members(dot, value, old[:at] + old[at + 1 :])


def drop_member(site: Site) -> Iterator[Node]:
    yield from map(site.plug, without_a_member(site.minimal.dot, site.node))


def merge_members(site: Site) -> Iterator[Node]:
    """One member goes, and a sibling takes its label's place everywhere."""
    labels = [first_label(definition) for _, definition in _members(site.minimal.dot, site.node)]
    for gone, rest in zip(labels, without_a_member(site.minimal.dot, site.node), strict=False):
        for kept in labels:
            if gone and kept and kept is not gone and kept.sort is gone.sort:
                yield replace(site.plug(rest), {gone: kept})


def simplify_member(site: Site) -> Iterator[Node]:
    value, old = site.node, _members(site.minimal.dot, site.node)
    for at, member in enumerate(old):
        for other in _simpler(site, *member):
            yield site.plug(
                _with_members(site.minimal.dot, value, [*old[:at], other, *old[at + 1 :]])
            )


def _simpler(site: Site, declaration: Node, definition: Node) -> Iterator[tuple[Node, Node]]:
    """One type changes on both sides; or the code becomes self, at the greatest type."""
    for type_ in (
        arg for arg in dict.fromkeys(definition.args + declaration.args) if arg.sort is TYPE
    ):
        for new in site.minimal.smaller_types(type_):
            changed = [
                replace(arg, {type_: new}) if arg is type_ else arg for arg in definition.args
            ]
            yield replace(declaration, {type_: new}), make(definition.former, *changed)
    selves = [site.node.args[at] for at in site.node.former.binders]
    if selves and TERM in definition.former.kinds and site.minimal.extremes:
        top = site.minimal.extremes[0]
        kinds = definition.former.kinds
        code = [
            selves[0] if kind is TERM else a for kind, a in zip(kinds, definition.args, strict=True)
        ]
        kept = set(definition.args)
        types = [top if arg.sort is TYPE and arg not in kept else arg for arg in declaration.args]
        yield make(declaration.former, *types), make(definition.former, *code)
