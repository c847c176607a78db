"""Types under which much can go wrong, such as `Ref (X → X)` inside a `ΛX`.

Left alone, the types of an experiment would be those of the least terms, which are harmless.
"""

from generators.choices import Unmet
from generators.derivations.deriving import Deriver
from generators.weights import Derived
from mdot.solving.clauses import Clauses
from mdot.solving.goals import Goal
from mdot.solving.resolution import ordered_scope
from mdot.solving.unification import Unknown
from mdot.syntax.sorts import TYPE
from mdot.syntax.trees import make


def shape_a_type(deriver: Deriver, goals: list[Goal]) -> None:
    """Gives a shape to one of the types that are unknown in these goals, if there is any."""
    choices, operands = deriver.choices, [term for goal in goals for term in goal.operands]
    clauses, unknowns = deriver.frames.clauses, deriver.resolver.unknowns(*operands)
    if unknowns := [each for each in unknowns if _is_annotation(clauses, each)]:
        if _types_among(clauses, [unknown := choices.pick(unknowns)]):
            _shape(deriver, unknown, choices.pick(Derived.SHAPE_DEPTHS))
        else:
            deriver.tree(unknown, {})  # A set of captures, say. Any small one will do.
    if not deriver.resolver.wake():
        raise Unmet


def _is_annotation(clauses: Clauses, unknown: Unknown) -> bool:
    is_code = any(map(clauses.is_code, unknown.sorts))
    return not is_code and any(map(clauses.is_annotation, unknown.sorts))


def _types_among(clauses: Clauses, unknowns: list[Unknown]) -> list[Unknown]:
    """And whatever holds types, such as rows."""
    annotations = [each for each in unknowns if _is_annotation(clauses, each)]
    return [each for each in annotations if any(TYPE in clauses.parts[s] for s in each.sorts)]


def _shape(deriver: Deriver, unknown: Unknown, depth: int) -> None:
    """One operand of each former goes on down. The others are names, or stay unknown."""
    resolver, frames, choices = deriver.resolver, deriver.frames, deriver.choices
    every = [each for each in frames.clauses.grammar.productions if each.sort in unknown.sorts]
    formers = [former for former in every if former.kinds]
    if depth == 0 or not formers:
        names = [name for name in ordered_scope(unknown) if name.sort in unknown.sorts]
        constants = [make(former) for former in every if not former.kinds]
        if names and choices.chance(Derived.NAME_IN_A_SHAPE):
            resolver.unify(unknown, choices.pick(names))
        elif constants and choices.chance(Derived.CONSTANT_IN_A_SHAPE):
            resolver.unify(unknown, choices.pick(constants))
        return
    former = choices.weighted([(frames.danger[former] or 1, former) for former in formers])
    resolver.unify(unknown, shape := resolver.formed(former, unknown))
    if parts := choices.shuffled(_types_among(frames.clauses, resolver.unknowns(shape))):
        # A row only holds types together, so it is not always a level of its own.
        is_a_level = TYPE in parts[0].sorts or choices.chance(Derived.ROW_IS_A_LEVEL)
        _shape(deriver, parts[0], depth - is_a_level)
        for part in parts[1:]:
            _shape(deriver, part, 0)
