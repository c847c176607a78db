"""The judgments that stand for side conditions and for operations on sets.

Each function returns a line of a core rule, and adds the rules for it when it is first used. Those
about a set recurse over its members, and hold for any order and repetition of these.
"""

from mdot.calculi.elaboration.core import Core, Fresh, claim
from mdot.syntax.grammar import DISTINCT, Relation, relation
from mdot.syntax.rules import Formula
from mdot.syntax.sorts import Former, Sort
from mdot.syntax.trees import Node, make
from mdot.text.language import EQUAL, FREE, NOT_IN, SUBSET, Function, SetSort

CONTAINS = relation("{} ∋ {}", (1,), False)


def _parts(core: Core, kind: SetSort) -> tuple[Node, Node, Node, Node, Node, Node]:
    """The members c and c1, the sets C, C1 and C2, and the set `{c, …C}`."""
    fresh = core.fresh()
    member, other, rest = fresh(kind.member), fresh(kind.member), fresh(kind.sort)
    return member, other, rest, fresh(kind.sort), fresh(kind.sort), make(kind.insert, member, rest)


def contains(core: Core, set_: Node, member: Node) -> Formula:
    """`c ∈ C`, which can also give each member in turn."""
    kind = core.language.sets[set_.sort]
    if core.declare(CONTAINS, (kind.sort, kind.member)):
        c, other, rest, _, _, whole = _parts(core, kind)
        core.define(
            "in",
            [claim(CONTAINS, whole, c)],
            [claim(CONTAINS, rest, other), claim(CONTAINS, whole, other)],
        )
    return claim(CONTAINS, set_, member)


def lacks(core: Core, set_: Node, member: Node) -> Formula:
    """`c ∉ C`."""
    kind = core.language.sets[set_.sort]
    if core.declare(NOT_IN, (kind.member, kind.sort)):
        c, other, rest, _, _, whole = _parts(core, kind)
        core.define(
            "not in",
            [claim(NOT_IN, other, kind.empty)],
            [claim(DISTINCT, other, c), claim(NOT_IN, other, rest), claim(NOT_IN, other, whole)],
        )
    return claim(NOT_IN, member, set_)


def subset(core: Core, small: Node, large: Node) -> Formula:
    kind = core.language.sets[small.sort]
    if core.declare(SUBSET, (kind.sort, kind.sort)):
        c, _, rest, other, _, whole = _parts(core, kind)
        core.define(
            "subset",
            [claim(SUBSET, kind.empty, other)],
            [contains(core, other, c), claim(SUBSET, rest, other), claim(SUBSET, whole, other)],
        )
    return claim(SUBSET, small, large)


def result_of(core: Core, function: Function) -> Relation:
    """The judgment `cv(t) = C`, `C ∪ D = C1` or `C \\ c = D`."""
    gives, kind = function.relation, core.language.sets.get(function.result.sort)
    if not core.declare(gives, (*function.call.sorts, function.result.sort)) or not kind:
        return gives
    c, other, rest, second, result, whole = _parts(core, kind)
    if function == kind.union:
        # c moves to the right, so that no rule needs to know where in the result it belongs.
        moved = claim(gives, rest, make(kind.insert, c, second), result)
        core.define(
            "union",
            [claim(gives, kind.empty, second, second)],
            [moved, claim(gives, whole, second, result)],
        )
    elif function == kind.removal:
        kept = claim(gives, whole, other, make(kind.insert, c, result))
        core.define(
            "minus",
            [claim(gives, kind.empty, c, kind.empty)],
            [claim(gives, rest, c, result), claim(gives, whole, c, result)],
            [claim(DISTINCT, c, other), claim(gives, rest, other, result), kept],
        )
    return gives


def widest(core: Core, sort: Sort) -> Sort:
    within = core.language.within
    return max((s for s in within if sort in within[s]), key=lambda s: len(within[s]))


def equal(core: Core, left: Node, right: Node) -> Formula:
    within = core.language.within
    both = (sort for sort in within if {left.sort, right.sort} <= within[sort])
    sort = max(both, key=lambda sort: len(within[sort]))
    if core.declare(EQUAL, (sort, sort)):
        tree = core.fresh()(sort)
        core.define("equal", [claim(EQUAL, tree, tree)])
    return claim(EQUAL, left, right)


def generic(core: Core, former: Former, fresh: Fresh) -> Node:
    """The former, with a new metavariable for each operand."""
    return make(former, *map(fresh, core.language.productions[former].sorts))


def occurs(core: Core, name: Node, tree: Node) -> Formula:
    """`x ∈ fv(T)`: x is T, or is free in one of its operands."""
    language, sort = core.language, widest(core, tree.sort)
    if core.declare(FREE, (name.sort, sort)):
        x = core.fresh()(name.sort)
        rules = [[claim(FREE, x, x)]] if name.sort in language.within[sort] else []
        for former in language.formers_of(sort):
            whole = generic(core, former, Fresh(language, [x]))
            for at, over in former.subjects:
                binders = [whole.args[b] for b in over if whole.args[b].sort is name.sort]
                hidden = [claim(DISTINCT, x, binder) for binder in binders]
                rules.append([*hidden, occurs(core, x, whole.args[at]), claim(FREE, x, whole)])
        core.define("fv", *rules)
    return claim(FREE, name, tree)
