"""Telling when two rules differ only in how they were written down."""

from itertools import permutations

from mdot.rules import Formula, Rule, metavariables
from mdot.syntax import Node, make


def renamed_pattern(pattern: Node, renaming: dict[Node, Node]) -> Node:
    if not pattern.args:
        return renaming.get(pattern, pattern)
    return make(pattern.former, *[renamed_pattern(arg, renaming) for arg in pattern.args])


def renamed(formula: Formula, renaming: dict[Node, Node]) -> Formula:
    left, right = (renamed_pattern(side, renaming) for side in (formula.left, formula.right))
    under = tuple((renaming.get(x, x), renamed_pattern(t, renaming)) for x, t in formula.under)
    return Formula(formula.kind, left, right, under)


def is_respelling(rule: Rule, other: Rule) -> bool:
    """Whether they are one rule, but for the names of metavariables and the order of premises."""
    if sorted(p.kind for p in rule.premises) != sorted(p.kind for p in other.premises):
        return False
    orders = permutations(rule.premises) if len(rule.premises) <= 4 else [rule.premises]
    for premises in orders:
        formulas = (*premises, rule.conclusion, *rule.effects)
        metas = metavariables(pattern for formula in formulas for pattern in formula.patterns)
        if [meta.former for meta in metas] == [meta.former for meta in other.metas]:
            renaming = dict(zip(metas, other.metas, strict=True))
            if tuple(renamed(formula, renaming) for formula in formulas) == other.formulas:
                return True
    return False
