"""Ways in which a program or a state might be simpler. They only propose; a gate accepts."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import product

from generators.derivations.programs import is_best_derived
from mdot.analysis.dot.formers import DotFormers
from mdot.calculi.calculus import Calculus
from mdot.machine.ranges import definitions_of
from mdot.solving.clauses import clauses_of
from mdot.syntax.annotations import HINT, IN_STORE, ON_STACK, unhinted
from mdot.syntax.sorts import TERM, TYPE, VALUE, VARIABLE, Former
from mdot.syntax.trees import Node, make, replace, substitute, subtrees
from mdot.text.names import size
from mdot_harness.shrinking.dot.members import (
    drop_member,
    merge_members,
    simplify_member,
    without_a_member,
)
from mdot_harness.shrinking.minimal import MinimalTerms
from mdot_harness.shrinking.sites import Site
from mdot_harness.shrinking.subterms import hoist, least_term, least_tree, run_ahead, unbind


def _is_term(site: Site) -> bool:
    is_of_a_file = site.node.former in (HINT, IN_STORE, ON_STACK)
    return site.minimal.calculus.grammar.fits(site.node, TERM) and not is_of_a_file


@lru_cache(maxsize=1 << 12)
def pruned(dot: DotFormers, node: Node, effects_too: bool = False) -> Node:
    """Without the lets whose variable is unused, and whose term is a value or an alias."""
    if not node.binds:
        return node
    args = [pruned(dot, arg, effects_too) for arg in node.args]
    if node.former.is_let:
        x, bound, body = args
        is_idle = unhinted(bound).sort is not TERM or unhinted(bound).former is dot.ref
        if x not in body.free and (effects_too or is_idle):
            return body
    return make(node.former, *args)


def drop_unused(site: Site) -> Iterator[Node]:
    if site.node is site.whole:
        yield pruned(site.minimal.dot, site.whole, effects_too=True)
        yield site.whole


def drop_line(site: Site) -> Iterator[Node]:
    """A let, a stack entry or a cell goes; or all that follows it does."""
    match site.node:
        case Node(former, (_, _, _, rest)) if former is IN_STORE:
            yield site.plug(rest)
        case Node(Former(is_let=True), (x, bound, body)):
            yield site.plug(unhinted(bound))
            if x not in body.free:
                yield site.plug(body)
                return
            is_path = unhinted(bound).sort in site.minimal.calculus.grammar.paths
            for y in (*[unhinted(bound)] * is_path, *site._replace(node=bound).variables(4)):
                yield site.plug(substitute(body, x, y))
            if body.former.is_let:
                # The next variable takes its place, and is meant to capture.
                yield site.plug(replace(body, {x: body.args[0]}))


def drop_hint(site: Site) -> Iterator[Node]:
    if site.node.former is HINT:
        yield site.plug(unhinted(site.node))


def simplify_term(site: Site) -> Iterator[Node]:
    node, minimal = site.node, site.minimal
    if not _is_term(site) or not node.args:
        return
    options = [
        *site.variables(3),
        *(value for value in minimal.values if size(value) <= size(node)),
    ]
    if node.former.is_let:
        x, first, body = node.args
        hinted = [
            make(HINT, value, top) for value in minimal.values[:1] for top in minimal.extremes[:1]
        ]
        options += [make(node.former, x, bound, body) for bound in hinted]
        if first.sort is VALUE and not body.binds:
            # What goes wrong may be all inside the value, and the body only sets it off.
            options += [part for part in _parts(site._replace(node=first)) if part.former.is_let]
    else:
        options += _parts(site)
        if node.sort is VALUE:
            options += [v for v in subtrees(*node.args) if v.sort is VALUE and v.free <= node.free]
        options += [u for x in site.variables(1) if not node.binds for u in minimal.uses(x, [x])]
    yield from map(site.plug, options)


def _parts(site: Site) -> Iterator[Node]:
    """Each subterm, with something in scope for the names that the term binds in it."""
    node, minimal = site.node, site.minimal
    for at, part in enumerate(node.args):
        if node.former.kinds[at] is TERM or (part.args and part.sort is node.sort):
            names = [node.args[binder] for binder in node.former.binders_over[at]]
            if not (used := [name for name in names if name in part.free]):
                yield part
            for name in used[:1]:
                types = [*(arg for arg in node.args if arg.sort is TYPE), *minimal.types[:3]]
                others = site.variables(2) if name.sort is VARIABLE else types
                yield from (substitute(part, name, new) for new in others)


def inline(site: Site) -> Iterator[Node]:
    """Does now what the run would do: a call, a selection, or a let inside a let."""
    dot, let = site.minimal.dot, site.minimal.calculus.grammar.let
    match site.node:
        case Node(former, (x, bound, body)) if former is let is unhinted(bound).former:
            y, first, second = unhinted(bound).args
            second = make(HINT, second, bound.args[-1]) if bound.former is HINT else second
            yield site.plug(make(former, y, first, make(former, x, second, body)))
        case Node(dot.apply, (f, y)) if (
            value := site.scope.get(f)
        ) and value.former is dot.lambda_:
            z, parameter, body = value.args
            yield site.plug(substitute(body, z, y))
            if let:
                yield site.plug(make(let, z, make(HINT, y, parameter), body))
        case Node(_, (x, label, *arguments)) if (
            value := site.scope.get(x)
        ) and value.sort is VALUE:
            for definition in definitions_of(x, value):
                name, *_, body = definition.args
                if name is label and definition.former.kinds[-1] is TERM:
                    parameters = [definition.args[at] for at in definition.former.binders]
                    for parameter, argument in zip(parameters, arguments, strict=False):
                        body = substitute(body, parameter, argument)
                    inlined = site.plug(body)
                    yield from (
                        replace(inlined, {value: rest}) for rest in without_a_member(dot, value)
                    )
                    yield inlined


def call_last(site: Site) -> Iterator[Node]:
    """What follows a call moves into the function, where its result needs no name."""
    dot = site.minimal.dot
    match site.node:
        case Node(Former(is_let=True), (x, Node(dot.apply, (f, _)) as call, rest)) if (
            value := site.scope.get(f)
        ) and value.former is dot.lambda_:
            z, parameter, body = value.args
            if body.sort is VARIABLE:
                longer = make(dot.lambda_, z, parameter, substitute(rest, x, body))
                yield replace(site.plug(call), {value: longer})


def unnest(site: Site) -> Iterator[Node]:
    """Where x.a is a path, x becomes the value that its field held."""
    match site.node:
        case Node(Former(is_let=True), (x, bound, body)) if bound.sort is VALUE:
            paths = site.minimal.calculus.grammar.paths
            longer = [p for p in subtrees(body) if p.sort in paths and p.args[:1] == (x,)]
            for path, definition in product(dict.fromkeys(longer), definitions_of(x, bound)):
                name, *_, content = definition.args
                if name in path.args and content.sort is VALUE:
                    yield site.plug(make(site.node.former, x, content, replace(body, {path: x})))


def _is_type(site: Site) -> bool:
    return site.minimal.calculus.grammar.fits(site.node, TYPE)


def simplify_type(site: Site) -> Iterator[Node]:
    if _is_type(site):
        yield from map(site.plug, site.minimal.smaller_types(site.node))


def simplify_type_everywhere(site: Site) -> Iterator[Node]:
    if _is_type(site):
        for new in site.minimal.smaller_types(site.node):
            yield replace(site.whole, {site.node: new})


def change_currency(site: Site) -> Iterator[Node]:
    """A value that is only there to be confused gives way to the smallest, with type and uses."""
    if site.node.sort is VALUE:
        for cheap, its_type in site.minimal.currencies(next(iter(site.variables(1)), None)):
            if size(cheap) <= size(site.node):
                yield from _at_type(site.plug(cheap), its_type, site.minimal)


def _at_type(whole: Node, new: Node, minimal: MinimalTerms) -> Iterator[Node]:
    """With the new type for one of the closed ones, and its use for each use of that."""
    for type_ in (p for p in dict.fromkeys(subtrees(whole)) if p.sort is TYPE and not p.free):
        if formers := {use.rule.conclusion.left.former for use in minimal.eliminations(type_)}:
            changed = replace(whole, {type_: new})
            for old in (part for part in subtrees(changed) if part.former in formers):
                for use in minimal.eliminations(new)[:1]:
                    changed = replace(changed, {old: minimal.plainest_use(use, old.args[0])})
            yield changed


def change_ending(site: Site) -> Iterator[Node]:
    """Instead of this term, some direct use of a variable."""
    if site.node.former.is_let:
        x, bound, _ = site.node.args
        for y in (x, *site.variables(2)):
            for use in site.minimal.uses(y, [y, x]):
                yield site.plug(make(site.node.former, x, bound, use))


def sideways(site: Site) -> Iterator[Node]:
    """Changes that gain nothing themselves, but may let another pass go on."""
    node, minimal = site.node, site.minimal
    yield from inline(site)
    if _is_type(site) and size(node) <= 3:
        for new in minimal.types[:3]:
            yield site.plug(new)
            yield replace(site.whole, {node: new})
    elif _is_term(site) and not node.binds:
        for at, arg in enumerate(node.args):
            for y in site.variables(5) if arg.sort is VARIABLE else ():
                yield site.plug(make(node.former, *node.args[:at], y, *node.args[at + 1 :]))
        for x in site.variables(3):
            yield from map(site.plug, (x, *minimal.uses(x, [x])))
    elif node.former.is_let:
        x, bound, body = node.args
        for type_ in minimal.types[1:]:
            yield site.plug(make(node.former, x, make(HINT, unhinted(bound), type_), body))
        if body.former.is_let:
            y, second, rest = body.args
            if x not in second.free:
                yield site.plug(make(body.former, y, second, make(node.former, x, bound, rest)))


Pass = Callable[[Site], Iterator[Node]]
PASSES: tuple[Pass, ...] = (
    drop_unused,
    drop_line,
    drop_hint,
    drop_member,
    simplify_term,
    simplify_type_everywhere,
    inline,
    call_last,
    unnest,
    simplify_member,
    merge_members,
    simplify_type,
    change_ending,
    change_currency,
)


def passes_for(calculus: Calculus) -> tuple[Pass, ...]:
    """The first three are the cheapest."""
    if not is_best_derived(calculus.static):
        return PASSES
    return *PASSES[:3], run_ahead, hoist, unbind, least_tree, *PASSES[3:]


def erasing_passes_for(calculus: Calculus) -> tuple[Pass, ...]:
    """Those whose proposals are worth trying with other annotations."""
    grammar, clauses = calculus.static.grammar, clauses_of(calculus.static)
    code = [grammar.productions[former] for former in grammar.formers_of(TERM)]
    has_annotations = any(clauses.is_annotation(sort) for each in code for sort in each.sorts)
    if not (has_annotations and is_best_derived(calculus.static)):
        return ()
    return drop_line, hoist, simplify_term, least_term
