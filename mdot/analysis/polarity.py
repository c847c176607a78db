"""Which rules need only the least types of their subterms.

Given `x : ∀(z: S) T`, the rule for `x y` gains nothing from a larger type for x: that asks more of
y and gives less. Such a rule is *regular*. The rule for `x := y` stops being so once Ref is
covariant, for then a larger type for x asks less of y. A search must guess at that type.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache

from mdot.analysis import shapes
from mdot.syntax.grammar import NOT_FREE, SIDE_CONDITIONS, SUBTYPE, Grammar
from mdot.syntax.rules import Formula, Rule, is_open, is_substitution, metas_of
from mdot.syntax.sorts import LABELS, TYPE, Former
from mdot.syntax.trees import Node

Variances = Mapping[Former, tuple[int, ...]]
"""For each operand: 1 if the type grows with it, -1 if it shrinks, and 0 if neither."""


def can_be_compared(pattern: Node) -> bool:
    """Whether it is a type, or a part of one such as a set of effects."""
    return not (pattern.sort.is_name or pattern.sort in LABELS or shapes.is_code(pattern))


@lru_cache(maxsize=32)
def contravariant_operands(*subtyping: Rule) -> set[tuple[Former, int]]:
    """Those, at any depth, that a subtyping rule compares the other way round, as S in `S → T`."""
    found = set()
    for rule in subtyping:
        premises = [premise for premise in rule.judgments if premise.relation is SUBTYPE]
        pairs = [rule.conclusion.operands]
        for lower, upper in pairs:
            for at in range(len(lower.args)) if lower.former is upper.former else ():
                small, large = lower.args[at], upper.args[at]
                pairs.append((small, large))
                if any(large in metas_of(p.left) and small in metas_of(p.right) for p in premises):
                    found.add((lower.former, at))
    return found


def _occurrences(pattern: Node, sign: int, variances: Variances) -> Iterator[tuple[Node, int]]:
    if pattern.former.meta and can_be_compared(pattern):
        yield pattern, sign
    signs = (0, 0, 1) if is_substitution(pattern) else variances.get(pattern.former)
    for at, operand in enumerate(pattern.args):
        yield from _occurrences(operand, sign * signs[at] if signs else 0, variances)


def _wishes(line: Formula, rule: Rule, variances: Variances) -> Iterator[tuple[Node, int]]:
    """Each type metavariable, with 1 if a small type serves the line best, -1 if a large one."""
    for _, declared in line.extension:
        yield from _occurrences(declared, 1, variances)
    sign = 1 if line is rule.conclusion else -1
    for at, operand in enumerate(line.operands):
        if line.relation is SUBTYPE:
            yield from _occurrences(operand, sign if at else -sign, variances)
        elif line.relation is not NOT_FREE:
            is_its_type = at == 1 and line.relation.has_context
            yield from _occurrences(operand, sign if is_its_type else 0, variances)


def _is_flat(pattern: Node, unknown: Iterable[Node]) -> bool:
    """Whether every type of its form fits it, as with `Ref T` and unlike `Ref ⊤` or `{A: T..T}`."""
    types = [operand for operand in pattern.args if can_be_compared(operand)]
    return not is_substitution(pattern) and len({*types} & {*unknown}) == len(types)


def _passes_least_types_on(rule: Rule, start: Node, variances: Variances) -> bool:
    """Whether, from this side of the conclusion, each premise is best met by the least type."""
    moves = shapes.moves_from(rule, start)
    for move in moves:
        line = move.formula
        if move.is_guess and move.unknown[0] not in shapes.new_names(rule):
            return False
        if move.is_guess or line.relation in SIDE_CONDITIONS or not move.unknown:
            continue
        if line.relation is SUBTYPE or not line.relation.has_context:
            return False
        if not _is_flat(line.right, move.unknown):
            return False
        others = [other for other in (*rule.premises, rule.conclusion) if other is not line]
        wishes = {wish for other in others for wish in _wishes(other, rule, variances)}
        for meta, sign in _occurrences(line.right, 1, variances):
            if sign and meta in move.unknown and wishes & {(meta, -sign), (meta, 0)}:
                return False
    return True


def is_regular(rule: Rule, grammar: Grammar, variances: Variances) -> bool:
    lower, upper = rule.conclusion.left, rule.conclusion.right
    if not rule.relation.has_context or shapes.is_transitive(rule):
        return True
    if rule.relation is SUBTYPE:
        if TYPE not in (lower.sort, upper.sort):
            return False  # The search walks up and down among types, and not among their parts.
        if shapes.is_congruence(rule) or shapes.is_meet(rule) or shapes.is_projection(rule):
            return True
        if not rule.premises:
            return not lower.args and not upper.args
        selections = [side for side in (lower, upper) if shapes.selects(side)]
        return len(selections) == 1 and _passes_least_types_on(rule, selections[0], variances)
    if shapes.retyped(rule) and lower.sort not in grammar.paths:
        return False
    if shapes.retyped(rule) and not is_open(upper):
        # It builds a type of a path, as &-I and Rec-I do, so it is tried when that type is wanted.
        is_decided = {*rule.metas} <= metas_of(lower) | metas_of(upper)
        keeps_parts = all(is_open(premise.right) for premise in rule.judgments)
        return is_decided and keeps_parts and _is_flat(upper, rule.metas)
    return _passes_least_types_on(rule, lower, variances)
