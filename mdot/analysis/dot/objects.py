"""The rules that type objects and their members."""

from collections.abc import Sequence
from typing import NamedTuple

from mdot.calculi.calculus import Calculus
from mdot.syntax.grammar import HAS_TYPE, is_join
from mdot.syntax.rules import Formula, Rule
from mdot.syntax.sorts import DEFINITION, TYPE, Former
from mdot.syntax.trees import Node


class ObjectRule(NamedTuple):
    """A rule that types definitions under the very type that they add up to, as this one does:

    Γ, x: T ⊢ d : T
    ---------------------------
    Γ ⊢ ν(x: T) d : μ(x: T)
    """

    rule: Rule
    premise: Formula
    self_: Node
    self_type: Node
    definitions: Node


def _as_object_rule(rule: Rule) -> ObjectRule | None:
    operands = rule.conclusion.left.args
    for premise in rule.judgments:
        if premise.left.sort is DEFINITION and premise.left in operands and premise.extension:
            self_, self_type = premise.extension[0]
            if self_type in operands and self_type.former.meta:
                return ObjectRule(rule, premise, self_, self_type, premise.left)
    return None


class ObjectRoles:
    def __init__(self, calculus: Calculus, term_rules: Sequence[Rule]) -> None:
        self.rules = {rule: found for rule in term_rules if (found := _as_object_rule(rule))}
        relation = next((how.premise.relation for how in self.rules.values()), HAS_TYPE)
        rules = [r for r in calculus.concluding(relation) if r.conclusion.left.sort is DEFINITION]
        joins = [r.conclusion for r in rules if is_join(r.conclusion.left.former)]
        self.joins: tuple[Former, Former] | None = next(
            ((c.left.former, c.right.former) for c in joins if len(c.right.args) == 2), None
        )
        """The formers that put two definitions together, and their two types."""
        self.join = next(filter(_only_joins, rules), None)
        self.member_rules = [
            rule
            for rule in rules
            if not is_join(rule.conclusion.left.former) and not rule.conclusion.left.former.meta
        ]
        self.declarations = {r.conclusion.right.former for r in self.member_rules} - {TYPE.meta}
        """The forms of type that an object's members can have."""

    def has_to_do_with(self, rule: Rule) -> bool:
        return rule in self.rules or rule.conclusion.left.sort is DEFINITION


def _only_joins(rule: Rule) -> bool:
    """Whether it types two definitions side by side, given a typing of each."""
    subjects = tuple(premise.left for premise in rule.judgments if not premise.extension)
    return is_join(rule.conclusion.left.former) and subjects == rule.conclusion.left.args
