"""Which rules the engine can use. The others are refused when their file is loaded."""

from collections.abc import Iterable, Iterator

from mdot.syntax.annotations import HINT
from mdot.syntax.grammar import (
    ANSWER,
    DEFINES,
    FRESH,
    LOOKUP,
    SIDE_CONDITIONS,
    STACK,
    STEPS,
    STORE,
    SUBTYPE,
    Grammar,
    Relation,
    is_join,
)
from mdot.syntax.rules import Formula, Rule, is_substitution, metavariables
from mdot.syntax.sorts import DEFINITION, LABELS, TERM, VALUE, Former
from mdot.syntax.trees import Node, subtrees
from mdot.text.declarations import show_production
from mdot.text.printer import show_formula

MAX_PREMISES = 12

Objection = tuple[Formula, str]


def reduction_relations(rules: Iterable[Rule]) -> set[Relation]:
    """Those that look at the state, even indirectly."""
    found, rules = {STEPS, ANSWER, STACK, STORE, FRESH}, list(rules)
    while more := {
        rule.relation
        for rule in rules
        if not rule.relation.has_context and any(p.relation in found for p in rule.premises)
    } - (found | SIDE_CONDITIONS):
        found |= more
    return found


def inputs(formula: Formula) -> list[Node]:
    return [o for at, o in enumerate(formula.operands) if at not in formula.relation.outputs]


def objection(
    rule: Rule, grammar: Grammar, of_reduction: set[Relation], as_written: bool = True
) -> Objection | None:
    """The first line of the rule that cannot be used, and why.

    Elaboration may add premises, and may move the term that steps into one of them.
    """
    return next(_objections(rule, grammar, of_reduction, as_written), None)


def _objections(
    rule: Rule, grammar: Grammar, of_reduction: set[Relation], as_written: bool
) -> Iterator[Objection]:
    conclusion = rule.conclusion
    if as_written and len(rule.premises) > MAX_PREMISES:
        yield rule.premises[MAX_PREMISES], f"a rule has at most {MAX_PREMISES} premises"
    for formula in rule.formulas:
        for part in subtrees(*formula.patterns):
            if part.former is HINT:
                yield formula, "the type in `let x: T` only guides the search; a rule cannot see it"
            if is_substitution(part) and (reason := _unsubstitutable(part, grammar)):
                yield formula, reason
    is_declared = any(signature.relation is rule.relation for signature in grammar.signatures)
    if not is_declared:
        yield conclusion, "a conclusion is a judgment or a reduction, not a side condition"
    if rule.relation is not SUBTYPE and any(map(is_substitution, subtrees(*inputs(conclusion)))):
        yield conclusion, "what a rule is about cannot contain a substitution"
    if rule.effects and rule.relation is not STEPS:
        yield rule.effects[0], "only a reduction rule can write to the stack or the store"
    if rule.relation.has_context:
        yield from _typing_objections(rule, of_reduction)
    else:
        yield from _untyped_objections(rule, as_written)


def lacks_giving(rule: Rule) -> Objection | None:
    """A premise that is meant to find a term, though its judgment gives nothing.

    The machine could only guess the term, and there are too many to try.
    """
    conclusion, is_step = rule.conclusion, rule.relation is STEPS
    known = {*metavariables([conclusion.left] if is_step else conclusion.operands)}
    giving = [p for p in rule.premises if p.relation.outputs]
    known.update(meta for premise in giving for meta in premise.metas)
    for premise in () if rule.relation.has_context else rule.judgments:
        for meta in premise.metas if premise.relation is not ANSWER else ():
            if meta.sort is TERM and meta not in known:
                advice = "say which operands that judgment computes, as in `giving t`"
                return premise, f"nothing gives {meta} in `{show_formula(premise)}`; {advice}"
    return None


def hides_labels(former: Former) -> bool:
    """Whether it is a definition around others, as `final d` is, with no label to be known by."""
    wraps = former.sort is DEFINITION and DEFINITION in former.kinds and not is_join(former)
    return wraps and not any(kind in LABELS for kind in former.kinds)


def _unsubstitutable(pattern: Node, grammar: Grammar) -> str | None:
    x, new, _ = pattern.args
    for former, production in grammar.productions.items():
        for at, sort in enumerate(production.sorts):
            allowed = grammar.within[sort]
            if at not in former.binders and x.sort in allowed and new.sort not in allowed:
                return (
                    f"[{x} := {new}] could put a {new.sort} into `{show_production(production)}`, "
                    f"where {production.operands[at]} is only a {sort}; widen or remove that"
                )
    return None


def _typing_objections(rule: Rule, of_reduction: set[Relation]) -> Iterator[Objection]:
    conclusion = rule.conclusion
    if conclusion.prefix:
        yield conclusion, "a conclusion is about plain Γ; only a premise can say `Γ upto x`"
    if conclusion.extension:
        yield conclusion, "a conclusion is about plain Γ; to look x up, use the premise Γ(x) = T"
    subjects = set(metavariables(inputs(conclusion)))
    for premise in rule.premises * len(rule.premises):
        if premise.relation in of_reduction:
            line = show_formula(premise)
            yield (
                premise,
                f"a typing rule cannot use `{line}`: it knows only Γ and Σ, not the state",
            )
        gives = premise.relation is DEFINES or premise.relation not in SIDE_CONDITIONS
        if gives and subjects >= set(metavariables(inputs(premise))):
            subjects.update(premise.metas)
    unbound = {x for part in subtrees(conclusion.left) for x in _like_binders(part)}
    bound = {part.args[at] for part in subtrees(conclusion.left) for at in part.former.binders}
    for premise in rule.judgments:
        for x, _ in premise.extension:
            if x in unbound - bound:
                yield premise, f"the conclusion's syntax does not bind {x}; say so with `binding`"
        if len({x for x, _ in premise.extension}) < len(premise.extension):
            yield premise, "this adds the same variable to Γ twice"
        for meta in metavariables(inputs(premise)) if premise.relation.has_context else ():
            if meta.sort in (TERM, VALUE, DEFINITION) and meta not in subjects:
                reason = "a premise can type only names, paths and parts of the conclusion's term"
                yield premise, f"{meta} comes from nowhere: {reason}"


def _like_binders(pattern: Node) -> list[Node]:
    """The x of `fix x t`: its names, if it also has a body in which they could be bound."""
    former = pattern.former
    has_body = any(kind in (former.sort, TERM, DEFINITION) for kind in former.kinds)
    named = zip(pattern.args, former.kinds, strict=True)
    return [name for name, kind in named if has_body and kind.is_name]


def _untyped_objections(rule: Rule, as_written: bool) -> Iterator[Objection]:
    redex, is_step = rule.conclusion.left, rule.relation is STEPS
    inner = [premise for premise in rule.premises if premise.relation is STEPS]
    for premise in rule.premises:
        if premise.relation.has_context or premise.relation is LOOKUP:
            if rule.relation in (STEPS, ANSWER):
                yield premise, "a reduction rule cannot ask about types: programs run without them"
            yield premise, f"`{rule.relation}` has no Γ; to give it one, declare it with `Γ ⊢`"
    for premise in inner:
        if not is_step:
            yield premise, "only a reduction rule can take a step in a premise"
        if as_written and (premise.left is redex or premise.left not in subtrees(redex)):
            yield premise, f"the term that steps in a premise must be a part of {redex}"
    if len(inner) > 1:
        yield inner[1], "a rule takes one step, so only one premise can be a reduction"
