"""Passes for calculi whose operands may be any terms, so that a program is no chain of lets."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

from mdot.machine.running import evaluate
from mdot.machine.semantics import stack_of
from mdot.proofs.typed import Parts
from mdot.solving.enumeration import enumeration_of
from mdot.solving.names import Supply
from mdot.syntax.sorts import TERM, TYPE, VARIABLE
from mdot.syntax.trees import Node, replace, substitute, subtrees
from mdot.text.names import size
from mdot_harness.shrinking.sites import Site

_MOST_PARTS, _MOST_SMALL, _MOST_STEPS = 16, 12, 40
_BEYOND_TIDY_NAMES = 200_000


def _is_code(site: Site) -> bool:
    return (
        site.node.sort is not TYPE and site.node.former in site.minimal.calculus.grammar.productions
    )


def run_ahead(site: Site) -> Iterator[Node]:
    """A closed term gives way to one that it reduces to, the smallest first."""
    calculus = site.minimal.calculus
    if _is_code(site) and site.node.sort is TERM and not site.node.free:
        start = Parts.of(site.node).state
        run = evaluate(stack_of(calculus), start, _MOST_STEPS, trace=True, asks_kernel=False)
        terms = [state.term for _, state in run.trace[1:] if not state.term.free]
        yield from map(site.plug, sorted(terms, key=size)[:3])


def hoist(site: Site) -> Iterator[Node]:
    """A term gives way to one from anywhere inside it."""
    if _is_code(site):
        node, grammar = site.node, site.minimal.calculus.grammar
        sort = TERM if grammar.fits(node, TERM) else node.sort
        parts = [part for part in dict.fromkeys(subtrees(*node.args)) if grammar.fits(part, sort)]
        parts = [part for part in parts if part.free <= site.scope.keys()]
        # A small part gains most, and a large one is likeliest to fail as the whole does.
        parts.sort(key=size)
        half = _MOST_PARTS // 2
        yield from map(site.plug, dict.fromkeys([*parts[:half], *parts[-half:]]))


def unbind(site: Site) -> Iterator[Node]:
    """`(λx. t) u` becomes `[x := u]t`, and likewise for any binder with a term beside it."""
    if not _is_code(site):
        return
    near = [site.node, *site.node.args]
    operands = [arg for part in near for arg in part.args]
    for part in near:
        for at, over in part.former.subjects:
            body = part.args[at]
            for x in [part.args[binder] for binder in over if part.args[binder] in body.free]:
                sort = TERM if x.sort is VARIABLE else TYPE
                for new in operands:
                    if site.minimal.calculus.grammar.fits(new, sort) and x not in new.free:
                        yield from [] if new is part else [site.plug(substitute(body, x, new))]


def _small(site: Site) -> Iterator[Node]:
    grammar, node = site.minimal.calculus.static.grammar, site.node
    enumeration, fresh = enumeration_of(grammar), Supply(start=_BEYOND_TIDY_NAMES).fresh
    sorts = grammar.within[TERM if grammar.fits(node, TERM) else node.sort]
    for nodes in enumeration.sizes(sorts, (), 3):
        if nodes < size(node):
            for number in range(enumeration.count(sorts, nodes)):
                yield enumeration.tree(sorts, nodes, number, fresh)


def least_tree(site: Site) -> Iterator[Node]:
    """Any part gives way to one of the smallest of its sort, there or wherever it stands."""
    if site.node.former in site.minimal.calculus.grammar.productions:
        for tree in islice(_small(site), _MOST_SMALL):
            yield site.plug(tree)
            if not tree.binds:
                yield replace(site.whole, {site.node: tree})


def least_term(site: Site) -> Iterator[Node]:
    """`least_tree`, for code alone."""
    return least_tree(site) if site.minimal.calculus.grammar.fits(site.node, TERM) else iter(())
