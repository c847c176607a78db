"""Rules by the formers that they may apply to. Each entry is worked out when it is first wanted."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from enum import Enum, auto

from mdot.analysis import shapes
from mdot.analysis.shapes import is_any_type
from mdot.compiled.matching import Matchers
from mdot.syntax.rules import Rule, metavariables
from mdot.syntax.sorts import Former
from mdot.syntax.trees import Node


class ByFormer(dict[Former, list[Rule]]):
    """The rules for which one operand of the conclusion may match a former."""

    def __init__(self, matchers: Matchers, rules: Iterable[Rule], at: int) -> None:
        self.rules, self.at, self._may_match = list(rules), at, matchers.may_match

    def __missing__(self, former: Former) -> list[Rule]:
        at, may_match = self.at, self._may_match
        self[former] = [r for r in self.rules if may_match(r.conclusion.operands[at], former)]
        return self[former]


class Steps(Enum):
    """What it takes to find the steps from a type."""

    NONE = auto()
    AXIOMS = auto()
    """They are the same in every context."""
    SEARCH = auto()


class Stepping(dict[Former, tuple[Steps, Steps]]):
    """For a type of each form: if it is closed, and if it is not."""

    def __init__(self, rules: ByFormer, rewrites: Callable[[Former], bool]) -> None:
        self._rules, self._rewrites = rules, rewrites

    def __missing__(self, former: Former) -> tuple[Steps, Steps]:
        rules = self._rules[former]
        are_axioms = all(not r.premises and not shapes.new_names(r) for r in rules) and all(
            {*r.metas} == {*metavariables([r.conclusion.operands[self._rules.at]])} for r in rules
        )
        closed = Steps.NONE if not rules else Steps.AXIOMS if are_axioms else Steps.SEARCH
        self[former] = closed, Steps.SEARCH if self._rewrites(former) else closed
        return self[former]


class Across(dict[tuple[Former, Former, bool, bool, bool], list[Rule]]):
    """The rules that may relate two types in one step.

    The key has their formers, whether to take the rules that fit any type on the left and on the
    right, and whether the two are one. A rule that fits any left side gains nothing from a step up
    before it, and so on.
    """

    def __init__(self, direct: ByFormer) -> None:
        self._direct = direct

    def __missing__(self, key: tuple[Former, Former, bool, bool, bool]) -> list[Rule]:
        left, right, any_left, any_right, are_one = key

        def fits(lower: Node, upper: Node) -> bool:
            is_taken = any_left if is_any_type(lower) else lower.former.meta
            return (
                (lower.former is left or is_taken)
                and (are_one or lower is not upper)
                and (any_right or not is_any_type(upper))
            )

        self[key] = [rule for rule in self._direct[right] if fits(*rule.conclusion.operands)]
        return self[key]

    def may_relate(self, left: Former, right: Former) -> bool:
        """Two different types of these forms."""
        any_left, any_right, are_one = True, True, False
        return bool(self[left, right, any_left, any_right, are_one])
