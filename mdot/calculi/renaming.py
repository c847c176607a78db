"""Renaming the metavariables of a rule, and telling when one rule says all that another does."""

from collections.abc import Iterator
from itertools import combinations, permutations

from attrs import evolve

from mdot.syntax.rules import Formula, Rule, metavariables
from mdot.syntax.scoping import binders_of
from mdot.syntax.trees import Node, make, subtrees


def renamed_pattern(pattern: Node, renaming: dict[Node, Node]) -> Node:
    if not pattern.args:
        return renaming.get(pattern, pattern)
    return make(pattern.former, *[renamed_pattern(arg, renaming) for arg in pattern.args])


def renamed(formula: Formula, renaming: dict[Node, Node]) -> Formula:
    return evolve(
        formula,
        operands=tuple(renamed_pattern(operand, renaming) for operand in formula.operands),
        extension=tuple(
            (renaming.get(x, x), renamed_pattern(t, renaming)) for x, t in formula.extension
        ),
        prefix=formula.prefix and renaming.get(formula.prefix, formula.prefix),
    )


def renamed_rule(rule: Rule, renaming: dict[Node, Node]) -> Rule:
    return Rule(
        rule.name,
        tuple(renamed(premise, renaming) for premise in rule.premises),
        renamed(rule.conclusion, renaming),
        tuple(renamed(effect, renaming) for effect in rule.effects),
    )


def is_renaming(rule: Rule, other: Rule) -> bool:
    """Whether they are one rule, but for the names of metavariables and the order of premises."""
    return premises_like(rule, other) is not None


def premises_like(rule: Rule, other: Rule) -> tuple[Formula, ...] | None:
    """The rule's premises in the order in which the other has them, if it is a renaming of that."""
    if rule.formulas == other.formulas:
        return rule.premises
    if len(rule.formulas) != len(other.formulas):
        return None
    orders = permutations(rule.premises) if len(rule.premises) <= 4 else [rule.premises]
    for premises in orders:
        formulas = (*premises, rule.conclusion, *rule.effects)
        metas = metavariables(pattern for formula in formulas for pattern in formula.patterns)
        if [meta.former for meta in metas] == [meta.former for meta in other.metas]:
            renaming = dict(zip(metas, other.metas, strict=True))
            if tuple(renamed(formula, renaming) for formula in formulas) == other.formulas:
                return premises
    return None


def generalises(rule: Rule, other: Rule) -> bool:
    """Whether the other is this rule with fewer metavariables, or with more premises."""
    for premises in combinations(other.premises, len(rule.premises)):
        ours, theirs = (*rule.premises, rule.conclusion), (*premises, other.conclusion)
        if [f.relation for f in ours] == [f.relation for f in theirs]:
            pairs = zip(_parts(ours), _parts(theirs), strict=False)
            renaming = {m: to for m, to in pairs if m.former.meta and m.former is to.former}
            # A name that the rule binds is new, so it cannot be made the same as another.
            images = [*renaming.values()]
            binders = [renaming.get(binder.meta) for binder in binders_of(rule)]
            stay_new = all(x and images.count(x) == 1 for x in binders)
            if stay_new and tuple(renamed(formula, renaming) for formula in ours) == theirs:
                return True
    return False


def _parts(formulas: tuple[Formula, ...]) -> Iterator[Node]:
    return subtrees(*(pattern for formula in formulas for pattern in formula.patterns))
