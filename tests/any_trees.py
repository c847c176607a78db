"""Any programs of a grammar, typed or not."""

from contextlib import suppress

from formers import LAMBDA, LET

from generators.choices import Choices, Unmet, some
from mdot.syntax.annotations import HINT
from mdot.syntax.sorts import FIELD, LABELS, TERM, TYPE
from mdot.syntax.trees import atom, label, location, make

_OVERSHOOT = 3


def _leaves(grammar, sort, scope):
    if sort in LABELS:
        return list(map(label, ["a", "new", "in"] if sort is FIELD else ["A", "Top", "Ref"]))
    names = (name for name in (*scope, location(0)) if name.former not in grammar.runtime)
    return [name for name in names if grammar.fits(name, sort)]


def _tree(choices, grammar, sort, scope, depth):
    leaves, formers = _leaves(grammar, sort, scope), grammar.formers_of(sort)
    if leaves and (depth <= 0 or not formers or choices.chance(20)):
        return choices.pick(leaves)
    formers = choices.shuffled(formers) if depth > -_OVERSHOOT else []
    if depth <= 0:
        formers.sort(key=lambda former: former.kinds.count(sort))
    for former in formers:
        with suppress(Unmet):
            return _formed(choices, grammar, former, scope, depth)
    return choices.pick(some(leaves))


def _formed(choices, grammar, former, scope, depth):
    sorts = grammar.productions[former].sorts
    # Few names, so that binders often hide one another.
    bound = {
        at: atom(sorts[at].atom, sorts[at].letters[0] + choices.pick(["", "1", "'"]))
        for at in former.binders
    }
    args = [
        bound.get(at)
        or _tree(choices, grammar, sorts[at], [*scope, *map(bound.get, over)], depth - 1)
        for at, over in enumerate(former.binders_over)
    ]
    if former is LET and choices.chance(50):
        args[1] = make(HINT, args[1], _tree(choices, grammar, TYPE, scope, 1))
    return make(former, *args)


def any_programs(calculus, count, depth=4):
    choices, grammar = Choices.seeded("any trees"), calculus.grammar
    # Beginning with a binder gives the rest a variable to use.
    outermost = next((former for former in (LET, LAMBDA) if calculus.has(former)), None)
    if outermost is None:
        return [_tree(choices, grammar, TERM, [], depth) for _ in range(count)]
    return [_formed(choices, grammar, outermost, [], depth) for _ in range(count)]
