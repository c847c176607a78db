"""A Hypothesis strategy for any tree of a grammar, typed or not."""

from functools import cache

from hypothesis import strategies as st

from mdot.kernel.sorts import FIELD, LABELS, LOCATION, TERM, TYPE, VARIABLE
from mdot.kernel.trees import atom, label, location, make
from mdot.text import dot


def _names(sort):
    """Few, so that binders often hide one another."""
    return [atom(sort.atom, f"{sort.letters[0]}{suffix}") for suffix in ("", "1", "'")]


def _leaves(grammar, sort, scope):
    if sort in LABELS:
        return list(map(label, ["a", "new", "in"] if sort is FIELD else ["A", "Top", "Ref"]))
    return [name for name in (*scope, location(0)) if grammar.fits(name, sort)]


@cache
def _heights(grammar):
    """For each former, the height of its lowest tree, given that a variable is in scope."""
    of_sorts, of_formers = dict.fromkeys((VARIABLE, LOCATION, *LABELS), 0), {}
    for height in range(1, 10):
        known = {sort for sort in grammar.sorts if grammar.within[sort] & of_sorts.keys()}
        for former, production in grammar.productions.items():
            operands = {s for at, s in enumerate(production.sorts) if at not in former.binders}
            if operands <= known:
                of_formers.setdefault(former, height)
                of_sorts.setdefault(former.sort, height)
    return of_formers


@st.composite
def _trees(draw, grammar, sort, scope, depth):
    leaves, heights = _leaves(grammar, sort, scope), _heights(grammar)
    formers = [former for former in grammar.formers_of(sort) if former in heights]
    if leaves and (depth <= 0 or not formers or draw(st.integers(0, 2)) == 0):
        return draw(st.sampled_from(leaves))
    lowest = min(heights[former] for former in formers)
    former = draw(st.sampled_from([f for f in formers if depth > 0 or heights[f] == lowest]))
    sorts = grammar.productions[former].sorts
    bound = {at: draw(st.sampled_from(_names(sorts[at]))) for at in former.binders}
    args = [
        bound.get(at)
        or draw(_trees(grammar, sorts[at], [*scope, *map(bound.get, over)], depth - 1))
        for at, over in enumerate(former.binders_over)
    ]
    if former is dot.LET and draw(st.booleans()):
        args[1] = make(dot.HINT, args[1], draw(_trees(grammar, TYPE, scope, 1)))
    return make(former, *args)


def any_programs(calculus, depth=4):
    """Closed by a `let`, or else by a function, of a variable that they may use."""
    w = atom(VARIABLE.atom, "w")
    bodies = _trees(calculus.grammar, TERM, [w], depth)
    if calculus.has(dot.LAMBDA):
        return bodies.map(lambda body: make(dot.LAMBDA, w, dot.TOP, body))
    start = _trees(calculus.grammar, TERM, [], 0).filter(lambda term: w not in term.free)
    return st.builds(lambda bound, body: make(dot.LET, w, bound, body), start, bodies)
