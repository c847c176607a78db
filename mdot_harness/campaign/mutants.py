"""Changes to a calculus that follow mechanically from its rules."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

from attrs import evolve, frozen

from mdot.calculus import Calculus
from mdot.respelling import is_respelling, renamed, renamed_pattern
from mdot.rules import Formula, Kind, Rule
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
        for change, changed in (*_drops(rule), *_flips(rule), *_swaps(rule)):
            if not any(is_respelling(changed, earlier) for earlier in seen):
                seen.append(changed)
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
            changed = renamed(premise, swap)
            yield f"{words}: {show_formula(changed)}", _with_premise(rule, at, changed)
        conclusion = evolve(rule.conclusion, right=renamed_pattern(rule.conclusion.right, swap))
        effects = tuple(renamed(effect, swap) for effect in rule.effects)
        for variant in (evolve(rule, conclusion=conclusion), evolve(rule, effects=effects)):
            yield f"{words}: {show_conclusion(variant)}", variant
