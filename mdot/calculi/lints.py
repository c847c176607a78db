"""Lines of a rule that can be used, but probably do not say what was meant."""

import unicodedata
from collections import Counter
from collections.abc import Iterator

from mdot.calculi.validation import Objection
from mdot.syntax.grammar import DISJOINT, DISTINCT, FRESH, HAS_TYPE, NOT_FREE, STEPS, SUBTYPE
from mdot.syntax.rules import Formula, Rule, is_substitution, metavariables
from mdot.syntax.sorts import VARIABLE
from mdot.syntax.trees import Node, subtrees
from mdot.text.declarations import SyntaxLine


def slips(rule: Rule) -> Iterator[Objection]:
    patterns = [pattern for formula in rule.formulas for pattern in formula.patterns]
    counts = Counter(part for part in subtrees(*patterns) if part.former.meta)
    lone = {meta for meta, count in counts.items() if count == 1}
    linked = _linked_to_conclusion(rule)
    for at, premise in enumerate(rule.premises):
        if idle := _idle_metavariable(premise, lone):
            why = f"{idle} occurs nowhere else in the rule, so it and this premise do no work"
            yield premise, why
        elif premise.metas and linked.isdisjoint(premise.metas):
            yield (
                premise,
                "this premise shares no metavariable with the conclusion, even indirectly",
            )
        elif premise in rule.premises[:at]:
            yield premise, "this premise repeats an earlier one, and does no work"
        elif premise == rule.conclusion:
            yield premise, "this premise is the conclusion, so the rule does no work"
        elif premise.relation is SUBTYPE and premise.left is premise.right:
            yield premise, "this premise has the same type on both sides, and does no work"
        elif premise.relation is STEPS and premise.right in lone:
            yield premise, f"{premise.right} occurs nowhere else in the rule, so this step is lost"
        for x, _ in premise.extension:
            if x in lone:
                yield premise, f"{x} is added to Γ, but occurs nowhere else in the rule"
    conclusion = rule.conclusion
    if rule.relation is SUBTYPE and conclusion.left is conclusion.right and rule.premises:
        yield conclusion, "the conclusion has the same type on both sides, so no premise does work"
    for formula in rule.formulas:
        for part in subtrees(*formula.patterns):
            if is_substitution(part) and part.args[0] in lone:
                why = f"nothing in the rule binds {part.args[0]}, so this substitution does no work"
                yield formula, why
    given = metavariables([rule.conclusion.left, *(p for f in rule.premises for p in f.patterns)])
    for effect in rule.effects:
        if effect.left not in given:
            name = effect.left
            why = f"this may overwrite any {name}; for a new one, add the premise fresh({name})"
            yield effect, why


def looks_like_alternatives(line: SyntaxLine) -> bool:
    """As `syntax T ::= S ∨ T | Box U` does: it has a bar between two parts, outside brackets."""
    depth, notation = 0, line.row.notation
    for at, token in enumerate(notation):
        kind = unicodedata.category(token[0]) if token else ""
        depth += (kind == "Ps") - (kind == "Pe")
        if token == "|" and depth == 0 and 0 < at < len(notation) - 1:
            return not line.is_listed and not line.bindings
    return False


def _idle_metavariable(premise: Formula, lone: set[Node]) -> Node | None:
    """One that can always be chosen so that the premise holds."""
    free = [operand for operand in premise.operands if operand in lone]
    if premise.relation in (SUBTYPE, NOT_FREE, DISTINCT, DISJOINT, FRESH):
        return next(iter(free), None)
    is_typed_anyhow = premise.relation is HAS_TYPE and premise.left.sort is VARIABLE
    return premise.right if is_typed_anyhow and premise.right in free else None


def _linked_to_conclusion(rule: Rule) -> set[Node]:
    linked = {meta for formula in (rule.conclusion, *rule.effects) for meta in formula.metas}
    for premise in rule.premises * len(rule.premises):
        if not linked.isdisjoint(premise.metas):
            linked.update(premise.metas)
    return linked
