"""Changes to a calculus that follow mechanically from its rules."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

from attrs import evolve, frozen

from mdot.analysis.shapes import new_names
from mdot.calculi.calculus import Calculus
from mdot.calculi.renaming import is_renaming, renamed, renamed_pattern
from mdot.syntax.grammar import STEPS, SUBTYPE
from mdot.syntax.rules import Formula, Rule
from mdot.text.printer import show_conclusion, show_formula


@frozen
class Mutant:
    rule: str
    change: str
    rules: str
    """The text of the changed calculus."""


def mutants(calculus: Calculus) -> Iterator[Mutant]:
    for name, rule in calculus.rules.items():
        seen = [rule]
        for change, changed in variants(rule):
            if not any(is_renaming(changed, earlier) for earlier in seen):
                seen.append(changed)
                yield Mutant(
                    name, change, calculus.with_rules(calculus.rules | {name: changed}).text
                )
        if rule.relation is STEPS:
            rest = {other: kept for other, kept in calculus.rules.items() if other != name}
            yield Mutant(name, "remove the rule", calculus.with_rules(rest).text)


def variants(rule: Rule) -> list[tuple[str, Rule]]:
    """Each with what was done to the rule, in words."""
    return [*_drops(rule), *_flips(rule), *_swaps(rule)]


def _with_premise(rule: Rule, at: int, *replacement: Formula) -> Rule:
    return evolve(rule, premises=(*rule.premises[:at], *replacement, *rule.premises[at + 1 :]))


def _drops(rule: Rule) -> Iterator[tuple[str, Rule]]:
    for at, premise in enumerate(rule.premises):
        yield f"drop {show_formula(premise)}", _with_premise(rule, at)


def _flips(rule: Rule) -> Iterator[tuple[str, Rule]]:
    for at, premise in enumerate(rule.premises):
        if premise.relation is SUBTYPE:
            flipped = evolve(premise, operands=premise.operands[::-1])
            yield f"flip {show_formula(premise)}", _with_premise(rule, at, flipped)


def _swaps(rule: Rule) -> Iterator[tuple[str, Rule]]:
    """Two metavariables of one sort trade places: in one premise, or in what the rule yields."""
    for first, second in combinations([m for m in rule.metas if m not in new_names(rule)], 2):
        if first.former is not second.former:
            continue
        swap, words = {first: second, second: first}, f"swap {first} and {second}"
        for at, premise in enumerate(rule.premises):
            changed = renamed(premise, swap)
            yield f"{words}: {show_formula(changed)}", _with_premise(rule, at, changed)
        yields = rule.relation.outputs or (len(rule.conclusion.operands) - 1,)
        operands = enumerate(rule.conclusion.operands)
        swapped = [renamed_pattern(o, swap) if at in yields else o for at, o in operands]
        conclusion = evolve(rule.conclusion, operands=tuple(swapped))
        effects = tuple(renamed(effect, swap) for effect in rule.effects)
        for variant in (evolve(rule, conclusion=conclusion), evolve(rule, effects=effects)):
            yield f"{words}: {show_conclusion(variant)}", variant
