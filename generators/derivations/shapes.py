"""Types under which much can go wrong, such as `Ref (X → X)` inside a `ΛX`.

Left alone, the types of an experiment would be those of the least terms, which are harmless.
"""

from generators.choices import Choices, Unmet
from generators.derivations.deriving import Deriver
from generators.weights import Derived
from mdot.solving.clauses import Clauses
from mdot.solving.goals import Goal
from mdot.solving.resolution import ordered_scope
from mdot.solving.unification import Unknown
from mdot.syntax.sorts import TYPE
from mdot.syntax.trees import make

_SEEDS = 1 << 20


def shape_types(deriver: Deriver, goals: list[Goal]) -> None:
    """Gives shapes to a few of the annotations and types that are unknown in these goals.

    Most unsound rules confuse two types that differ in one place. So two mostly get the same
    formers, and only their leaves are drawn apart.
    """
    choices, clauses, resolver = deriver.choices, deriver.frames.clauses, deriver.resolver
    unknowns = resolver.unknowns(*[term for goal in goals for term in goal.operands])
    unknowns = [each for each in dict.fromkeys(unknowns) if _is_annotation(clauses, each)]
    seed, number = choices.below(_SEEDS), choices.pick(Derived.SHAPED_TYPES[deriver.is_lean])
    for unknown in choices.shuffled(unknowns)[:number]:
        if not _types_among(clauses, [unknown]):
            deriver.tree(unknown, {})  # A set of captures, say. Any small one will do.
            continue
        formers = Choices.seeded(seed) if choices.chance(Derived.TWIN_SHAPES) else choices
        _shape(deriver, unknown, formers.pick(Derived.SHAPE_DEPTHS[deriver.is_lean]), formers)
    if not resolver.wake():
        raise Unmet


def set_apart(deriver: Deriver, goal: Goal) -> None:
    """If it compares two trees, sees to it that they differ, whatever is chosen later."""
    resolver, choices, clauses = deriver.resolver, deriver.choices, deriver.frames.clauses
    if goal.relation not in clauses.comparisons:
        return
    left, right = [dict.fromkeys(resolver.unknowns(side)) for side in goal.operands]
    on_one_side = [each for each in left | right if not (each in left and each in right)]
    for unknown in choices.shuffled(on_one_side):
        if _may_be_equal(deriver, goal) and resolver.resolve(unknown) is unknown:
            if _types_among(clauses, [unknown]):
                _shape(deriver, unknown, 1, choices)
            else:
                deriver.tree(unknown, {})
    if _may_be_equal(deriver, goal) or not resolver.wake():
        raise Unmet


def _may_be_equal(deriver: Deriver, goal: Goal) -> bool:
    mark = deriver.mark()
    are_equal = deriver.resolver.unify(*goal.operands)
    deriver.undo(mark)
    return are_equal


def _is_annotation(clauses: Clauses, unknown: Unknown) -> bool:
    is_code = any(map(clauses.is_code, unknown.sorts))
    return not is_code and any(map(clauses.is_annotation, unknown.sorts))


def _types_among(clauses: Clauses, unknowns: list[Unknown]) -> list[Unknown]:
    """And whatever holds types, such as rows."""
    annotations = [each for each in unknowns if _is_annotation(clauses, each)]
    return [each for each in annotations if any(TYPE in clauses.parts[s] for s in each.sorts)]


def _shape(deriver: Deriver, unknown: Unknown, depth: int, drawing: Choices) -> None:
    """One operand of each former goes on down. The others are names, or stay unknown."""
    resolver, frames, choices = deriver.resolver, deriver.frames, deriver.choices
    every = [each for each in frames.clauses.grammar.productions if each.sort in unknown.sorts]
    formers = [former for former in every if former.kinds]
    if depth == 0 or not formers:
        names = [name for name in ordered_scope(unknown) if name.sort in unknown.sorts]
        constants = [make(former) for former in every if not former.kinds]
        if names and choices.chance(Derived.NAME_IN_A_SHAPE):
            resolver.unify(unknown, choices.recent(names))
        elif constants and choices.chance(Derived.CONSTANT_IN_A_SHAPE):
            resolver.unify(unknown, choices.pick(constants))
        return
    former = drawing.weighted([(frames.danger[former] or 1, former) for former in formers])
    resolver.unify(unknown, shape := resolver.formed(former, unknown))
    if parts := drawing.shuffled(_types_among(frames.clauses, resolver.unknowns(shape))):
        # A row only holds types together, so it is not always a level of its own.
        is_a_level = TYPE in parts[0].sorts or drawing.chance(Derived.ROW_IS_A_LEVEL)
        _shape(deriver, parts[0], depth - is_a_level, drawing)
        for part in parts[1:]:
            _shape(deriver, part, 0, drawing)
