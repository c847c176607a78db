"""Changes to a calculus that follow mechanically from its rules."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

from attrs import evolve, frozen

from mdot.analysis.shapes import new_names
from mdot.calculi.calculus import Calculus
from mdot.calculi.renaming import renamed, renamed_pattern
from mdot.calculi.written import Written
from mdot.syntax.grammar import STEPS, SUBTYPE
from mdot.syntax.rules import Formula, Rule
from mdot.syntax.trees import Node, make, subtrees
from mdot.text.language import Language
from mdot.text.printer import show_conclusion, show_formula


@frozen
class Mutant:
    rule: str
    """The name of the rule, context or function that differs."""
    change: str
    rules: str
    """The text of the changed calculus."""


def mutants(calculus: Calculus) -> Iterator[Mutant]:
    for name, written in calculus.written.items():
        seen = [written]
        for change, parts in _edits(written, calculus.language):
            edited = evolve(written, parts=parts)
            if parts and not any(map(edited.says_the_same, seen)):
                seen.append(edited)
                yield Mutant(name, change, calculus.text_with({name: edited}))
        if written.parts[0].relation is STEPS:
            yield Mutant(name, "remove the rule", calculus.text_with({name: None}))


def _edits(written: Written, language: Language) -> Iterator[tuple[str, tuple[Rule, ...]]]:
    """A context loses an alternative. A function loses a clause, or has one changed."""
    for at, part in enumerate(written.parts):
        before, after = written.parts[:at], written.parts[at + 1 :]
        if written.kind != "rule":
            yield f"drop {written.show(part)}", (*before, *after)
        if written.kind == "context":
            continue
        for change, changed in (*variants(part), *_skipped_calls(part, language)):
            where = f"in {written.show(part)}, " if written.function else ""
            yield where + change, (*before, changed, *after)


def _skipped_calls(rule: Rule, language: Language) -> Iterator[tuple[str, Rule]]:
    """In what the rule yields, `C ∪ D` becomes C or D, and `C \\ x` becomes C."""
    *given, result = rule.conclusion.operands
    for call in subtrees(result):
        for operand in call.args if call.former in language.calls else ():
            if language.fits(operand, call.sort):
                operands = (*given, _replaced(result, call, operand))
                changed = evolve(rule, conclusion=evolve(rule.conclusion, operands=operands))
                yield f"write {operand} for {call}", changed


def _replaced(pattern: Node, old: Node, new: Node) -> Node:
    if pattern is old or not pattern.args:
        return new if pattern is old else pattern
    return make(pattern.former, *[_replaced(arg, old, new) for arg in pattern.args])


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
