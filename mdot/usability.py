"""Which rules the engine can use. The others are refused when their file is loaded."""

from collections.abc import Iterator

from mdot.rules import JUDGMENTS, Formula, Kind, Rule, metavariables
from mdot.syntax import HINT, SUBSTITUTION, Node, Sort, subtrees

MAX_PREMISES = 12
_OF_THE_MACHINE = (Kind.STEPS, Kind.STACK, Kind.STORE, Kind.FRESH)

Objection = tuple[Formula, str]


def objection(rule: Rule) -> Objection | None:
    """The first line of the rule that cannot be used, and why."""
    return next(_objections(rule), None)


def surprises(rule: Rule) -> Iterator[Objection]:
    """Lines that can be used, but probably do not say what was meant."""
    given = metavariables([rule.conclusion.left, *(p for f in rule.premises for p in f.patterns)])
    for effect in rule.effects:
        if effect.left not in given:
            name = effect.left
            yield (
                effect,
                f"this may overwrite any {name}; for a new one, add the premise fresh({name})",
            )


def _objections(rule: Rule) -> Iterator[Objection]:
    conclusion = rule.conclusion
    if len(rule.premises) > MAX_PREMISES:
        yield rule.premises[MAX_PREMISES], f"a rule has at most {MAX_PREMISES} premises"
    for formula in rule.formulas:
        if any(part.former is HINT for p in formula.patterns for part in subtrees(p)):
            yield formula, "the type in `let x: T` only guides the search; a rule cannot see it"
    substitutes = any(part.former is SUBSTITUTION for part in subtrees(conclusion.left))
    if substitutes and conclusion.kind is not Kind.SUBTYPE:
        yield conclusion, "the term that a rule is about cannot contain a substitution"
    if conclusion.kind in JUDGMENTS:
        yield from _typing_objections(rule)
    elif conclusion.kind is Kind.STEPS:
        yield from _reduction_objections(rule)
    else:
        yield conclusion, "a conclusion is a judgment or a reduction, not a side condition"


def _typing_objections(rule: Rule) -> Iterator[Objection]:
    conclusion = rule.conclusion
    if conclusion.under:
        yield conclusion, "a conclusion is about plain Γ; to look x up, use the premise Γ(x) = T"
    if rule.effects:
        yield rule.effects[0], "only a reduction rule can write to the stack or the store"
    subjects = set(metavariables([conclusion.left]))
    for premise in rule.conditions:
        if premise.kind in _OF_THE_MACHINE:
            yield premise, f"a typing rule cannot use `{premise.kind}`: it knows only Γ and Σ"
        if premise.kind is Kind.DEFINES and subjects >= set(metavariables([premise.right])):
            subjects.update(premise.metas)
    operands = [a for part in subtrees(conclusion.left) if part.former.notation for a in part.args]
    for premise in rule.judgments:
        for x, _ in premise.under:
            if x in operands:
                yield premise, f"new syntax cannot bind {x}; let it take a function instead"
        if len({x for x, _ in premise.under}) < len(premise.under):
            yield premise, "this adds the same variable to Γ twice"
        if premise.kind is Kind.HAS_TYPE:
            for meta in metavariables([premise.left]):
                if _is_code(meta) and meta not in subjects:
                    reason = "a premise can type only variables and parts of the conclusion's term"
                    yield premise, f"{meta} comes from nowhere: {reason}"


def _is_code(meta: Node) -> bool:
    return meta.former.sort in (Sort.TERM, Sort.VALUE, Sort.DEFINITION)


def _reduction_objections(rule: Rule) -> Iterator[Objection]:
    redex = rule.conclusion.left
    inner = [premise for premise in rule.premises if premise.kind is Kind.STEPS]
    for premise in rule.premises:
        if premise.kind in (*JUDGMENTS, Kind.LOOKUP):
            yield premise, "a reduction rule cannot ask about types: programs run without them"
    for premise in inner:
        if premise.left is redex or premise.left not in subtrees(redex):
            yield premise, f"the term that steps in a premise must be a part of {redex}"
    if len(inner) > 1:
        yield inner[1], "a rule takes one step, so only one premise can be a reduction"
