"""Changes to a calculus that follow mechanically from its rules."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

from attrs import evolve, frozen

from mdot.calculus import Calculus
from mdot.rules import Formula, Kind, Rule
from mdot.syntax import Node, make
from mdot.text.printer import show_conclusion, show_formula


@frozen
class Mutant:
    rule: str
    change: str
    rules: str
    """The text of the changed calculus."""


def mutants(calculus: Calculus) -> Iterator[Mutant]:
    for name, rule in calculus.rules.items():
        seen = {_shape(rule)}
        for change, changed in (*_drops(rule), *_flips(rule), *_swaps(rule)):
            if _shape(changed) not in seen:
                seen.add(_shape(changed))
                yield Mutant(
                    name, change, evolve(calculus, rules=calculus.rules | {name: changed}).text
                )
        if rule.conclusion.kind is Kind.STEPS:
            rest = {other: kept for other, kept in calculus.rules.items() if other != name}
            yield Mutant(name, "remove the rule", evolve(calculus, rules=rest).text)


def _with_premise(rule: Rule, at: int, *replacement: Formula) -> Rule:
    return evolve(rule, premises=(*rule.premises[:at], *replacement, *rule.premises[at + 1 :]))


def _drops(rule: Rule) -> Iterator[tuple[str, Rule]]:
    for at, premise in enumerate(rule.premises):
        yield f"drop {show_formula(premise)}", _with_premise(rule, at)


def _flips(rule: Rule) -> Iterator[tuple[str, Rule]]:
    for at, premise in enumerate(rule.premises):
        if premise.kind is Kind.SUBTYPE:
            flipped = evolve(premise, left=premise.right, right=premise.left)
            yield f"flip {show_formula(premise)}", _with_premise(rule, at, flipped)


def _swaps(rule: Rule) -> Iterator[tuple[str, Rule]]:
    """Two metavariables of one sort trade places: in one premise, or in what the rule yields."""
    for first, second in combinations([m for m in rule.metas if m not in rule.binders], 2):
        if first.former is not second.former:
            continue
        swap, words = {first: second, second: first}, f"swap {first} and {second}"
        for at, premise in enumerate(rule.premises):
            changed = _renamed(premise, swap)
            yield f"{words}: {show_formula(changed)}", _with_premise(rule, at, changed)
        conclusion = evolve(rule.conclusion, right=_rename(rule.conclusion.right, swap))
        effects = tuple(_renamed(effect, swap) for effect in rule.effects)
        for variant in (evolve(rule, conclusion=conclusion), evolve(rule, effects=effects)):
            yield f"{words}: {show_conclusion(variant)}", variant


def _rename(pattern: Node, renaming: dict[Node, Node]) -> Node:
    if not pattern.args:
        return renaming.get(pattern, pattern)
    return make(pattern.former, *[_rename(arg, renaming) for arg in pattern.args])


def _renamed(formula: Formula, renaming: dict[Node, Node]) -> Formula:
    under = tuple((_rename(x, renaming), _rename(t, renaming)) for x, t in formula.under)
    return Formula(
        formula.kind, _rename(formula.left, renaming), _rename(formula.right, renaming), under
    )


def _shape(rule: Rule) -> object:
    """Equal for rules that differ only in the order of their premises, or in repeating one."""
    return frozenset(rule.premises), rule.conclusion, rule.effects
