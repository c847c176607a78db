"""Ways in which a program or a state might be simpler. They only propose; a gate accepts."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import reduce
from typing import NamedTuple

from generators.eliminations import eliminations
from mdot import syntax
from mdot.calculus import Calculus
from mdot.search.probes import LABELS
from mdot.syntax import BOTTOM_TYPE, HINT, LET, TOP_TYPE, Node, Sort, conjuncts, make, substitute

_LINES = (LET, syntax.ON_STACK)
_CODE = (Sort.TERM, Sort.VALUE)
_A, _B = LABELS[Sort.FIELD]
_X = syntax.variable("x'")
_IDENTITY = make(syntax.LAMBDA, _X, TOP_TYPE, _X)
_SMALL_TYPES = (
    TOP_TYPE,
    BOTTOM_TYPE,
    make(syntax.FIELD_DECL, _A, TOP_TYPE),
    make(syntax.FIELD_DECL, _A, BOTTOM_TYPE),
    make(syntax.REF_TYPE, TOP_TYPE),
    syntax.arrow(TOP_TYPE, TOP_TYPE),
)
_SMALL_VALUES = (
    _IDENTITY,
    make(syntax.LAMBDA, _X, BOTTOM_TYPE, make(syntax.APPLY, _X, _X)),
    make(syntax.NEW, _X, _SMALL_TYPES[2], make(syntax.FIELD_DEF, _A, _X)),
)


class Site(NamedTuple):
    """A place in a tree."""

    node: Node
    scope: dict[Node, Node | None]
    """The variables there, outermost first, each with its term if a let binds it."""
    plug: Callable[[Node], Node]
    """The whole tree with something else in that place."""
    whole: Node
    calculus: Calculus


def unhinted(term: Node) -> Node:
    return term.args[0] if term.former is HINT else term


def sites(tree: Node, calculus: Calculus) -> list[Site]:
    """Every term, type and definition, from the outside in."""
    found: list[Site] = []

    def visit(node: Node, scope: dict[Node, Node | None], plug: Callable[[Node], Node]) -> None:
        found.append(Site(node, scope, plug, tree, calculus))
        former, args, inner = node.former, node.args, scope
        if former.scope:
            if former.sort is Sort.TYPE:
                args = syntax.rebound(node, syntax.variable(f"%{len(scope)}"))
            inner = {**scope, args[0]: unhinted(args[1]) if former in _LINES else None}
        for at, sort in enumerate(former.operands):
            if sort in (*_CODE, Sort.TYPE, Sort.DEFINITION):

                def replace(new: Node, at: int = at) -> Node:
                    return plug(make(former, *args[:at], new, *args[at + 1 :]))

                visit(args[at], inner if at in former.scope else scope, replace)

    visit(tree, {}, lambda whole: whole)
    return found


def _variables(site: Site, most: int) -> list[Node]:
    """Those that the place mentions, then the nearest."""
    newest_first = list(reversed(site.scope))
    return sorted(newest_first, key=lambda x: not x.free & site.node.free)[:most]


def _is_term(site: Site) -> bool:
    return Sort.TERM in site.node.former.fits and site.node.former not in (
        HINT,
        syntax.IN_STORE,
        syntax.ON_STACK,
    )


def pruned(node: Node, effects_too: bool = False) -> Node:
    """Without the lets whose variable is unused, and whose term is a value or an alias."""
    if not node.bound:
        return node
    args = [pruned(arg, effects_too) for arg in node.args]
    if node.former in _LINES and not args[0].free & args[2].free:
        bound = unhinted(args[1]).former
        if (
            effects_too
            or bound is syntax.VARIABLE
            or bound.sort is Sort.VALUE
            or bound is syntax.REF
        ):
            return args[2]
    return make(node.former, *args)


def drop_unused(site: Site) -> Iterator[Node]:
    if site.node is site.whole:
        yield pruned(site.whole, effects_too=True)
        yield site.whole


def drop_line(site: Site) -> Iterator[Node]:
    """A let, a stack entry or a cell goes; or all that follows it does."""
    node = site.node
    if node.former is syntax.IN_STORE:
        yield site.plug(node.args[3])
    if node.former in _LINES:
        x, bound, body = node.args
        yield site.plug(unhinted(bound))
        if not x.free & body.free:
            yield site.plug(body)
        else:
            for y in _variables(site._replace(node=bound), 4):
                yield site.plug(substitute(body, x, y))


def drop_hint(site: Site) -> Iterator[Node]:
    if site.node.former is HINT:
        yield site.plug(site.node.args[0])


def drop_member(site: Site) -> Iterator[Node]:
    if site.node.former is syntax.NEW:
        yield from map(site.plug, _without_a_member(site.node))


def _without_a_member(value: Node) -> Iterator[Node]:
    members = _members(value)
    for at in range(len(members)) if len(members) > 1 else ():
        yield _object(value.args[0], members[:at] + members[at + 1 :])


def _members(value: Node) -> list[tuple[Node, Node]]:
    """Each declaration with its definition."""
    return list(zip(conjuncts(value.args[1]), conjuncts(value.args[2]), strict=False))


def _object(x: Node, members: list[tuple[Node, Node]]) -> Node:
    type_ = reduce(lambda s, t: make(syntax.AND, s, t), [t for t, _ in members])
    definitions = reduce(lambda d, e: make(syntax.AND_DEF, d, e), [d for _, d in members])
    return make(syntax.NEW, x, type_, definitions)


def simplify_member(site: Site) -> Iterator[Node]:
    """A definition and its declaration change together."""
    if site.node.former is not syntax.NEW:
        return
    x, members = site.node.args[0], _members(site.node)
    for at, (declaration, definition) in enumerate(members):
        label, content = definition.args
        if definition.former is syntax.FIELD_DEF:
            others = [(make(syntax.FIELD_DECL, label, TOP_TYPE), make(syntax.FIELD_DEF, label, x))]
        else:
            others = [
                (_replaced(declaration, content, new), make(syntax.TYPE_DEF, label, new))
                for new in _smaller_types(content)
            ]
        for other in others:
            yield site.plug(_object(x, [*members[:at], other, *members[at + 1 :]]))


def simplify_term(site: Site) -> Iterator[Node]:
    node = site.node
    if _is_term(site) and node.args:
        options = [*_variables(site, 3), *(_SMALL_VALUES if syntax.size(node) > 2 else ())]
        if node.former is syntax.LAMBDA:
            options += [substitute(node.args[2], node.args[0], y) for y in _variables(site, 2)]
        elif node.former.notation:
            options += [arg for arg in node.args if Sort.TERM in arg.former.fits]
        elif node.former is LET:
            options.append(make(LET, node.args[0], make(HINT, _IDENTITY, TOP_TYPE), node.args[2]))
        for option in options:
            yield site.plug(option)


def inline(site: Site) -> Iterator[Node]:
    """Does now what the run would do: a call, a selection, or a let inside a let."""
    node = site.node
    if node.former is LET and unhinted(node.args[1]).former is LET:
        x, bound, body = node.args
        y, first, second = unhinted(bound).args
        second = make(HINT, second, bound.args[1]) if bound.former is HINT else second
        yield site.plug(make(LET, y, first, make(LET, x, second, body)))
    value = site.scope.get(node.args[0]) if node.former in (syntax.APPLY, syntax.GET) else None
    if value and node.former is syntax.APPLY and value.former is syntax.LAMBDA:
        z, parameter, body = value.args
        yield site.plug(substitute(body, z, node.args[1]))
        yield site.plug(make(LET, z, make(HINT, node.args[1], parameter), body))
    if value and node.former is syntax.GET and value.former is syntax.NEW:
        for definition in conjuncts(substitute(value.args[2], value.args[0], node.args[0])):
            if definition.args[0] is node.args[1]:
                inlined = site.plug(definition.args[1])
                yield from (_replaced(inlined, value, rest) for rest in _without_a_member(value))
                yield inlined


def _smaller_types(type_: Node) -> list[Node]:
    parts = [arg for arg in type_.args if arg.former.sort is Sort.TYPE]
    if type_ is TOP_TYPE:
        return []
    small = [t for t in _SMALL_TYPES if syntax.size(t) <= syntax.size(type_) and t is not type_]
    return list(dict.fromkeys([*small[:2], *parts, *small[2:]]))


def _replaced(tree: Node, old: Node, new: Node) -> Node:
    if tree is old or not tree.args:
        return new if tree is old else tree
    args = tree.args
    if tree.former.scope and tree.former.sort is Sort.TYPE:
        args = syntax.rebound(tree, syntax.variable(f"%%{tree.height}"))
    return make(tree.former, *[_replaced(arg, old, new) for arg in args])


def simplify_type(site: Site) -> Iterator[Node]:
    if site.node.former.sort is Sort.TYPE:
        for new in _smaller_types(site.node):
            yield site.plug(new)


def simplify_type_everywhere(site: Site) -> Iterator[Node]:
    if site.node.former.sort is Sort.TYPE:
        for new in _smaller_types(site.node):
            yield _replaced(site.whole, site.node, new)


def change_ending(site: Site) -> Iterator[Node]:
    """Instead of this term, some direct use of a variable."""
    if _is_term(site) and site.node.former is LET:
        x, bound, _ = site.node.args
        for y in (x, *_variables(site, 2)):
            for use in _uses(site, y, [y, x]):
                yield site.plug(make(LET, x, bound, use))


def _uses(site: Site, x: Node, operands: list[Node]) -> list[Node]:
    uses = (
        use
        for y in operands
        for field in (_A, _B)
        for use in eliminations(site.calculus, x, y, field)
    )
    return list(dict.fromkeys(uses))


def sideways(site: Site) -> Iterator[Node]:
    """Changes that gain nothing themselves, but may let another pass go on."""
    node = site.node
    yield from inline(site)
    if node.former.sort is Sort.TYPE and syntax.size(node) <= 3:
        for new in _SMALL_TYPES[:3]:
            yield site.plug(new)
            yield _replaced(site.whole, node, new)
    elif _is_term(site) and not node.bound:
        for at, arg in enumerate(node.args):
            for y in _variables(site, 5) if arg.former is syntax.VARIABLE else ():
                yield site.plug(make(node.former, *node.args[:at], y, *node.args[at + 1 :]))
        for x in _variables(site, 3):
            yield from map(site.plug, (x, *_uses(site, x, [x])))
    elif node.former is LET:
        x, bound, body = node.args
        for type_ in _SMALL_TYPES[1:]:
            yield site.plug(make(LET, x, make(HINT, unhinted(bound), type_), body))
        if body.former is LET and not x.free & body.args[1].free:
            yield site.plug(make(LET, *body.args[:2], make(LET, x, bound, body.args[2])))


Pass = Callable[[Site], Iterator[Node]]
PASSES: tuple[Pass, ...] = (
    drop_unused,
    drop_line,
    drop_hint,
    drop_member,
    simplify_term,
    simplify_type_everywhere,
    inline,
    simplify_member,
    simplify_type,
    change_ending,
)
