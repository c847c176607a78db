"""That a derivation is an instance of its rule, whatever the context. Compiled for each rule."""

from __future__ import annotations

from functools import partial

from mdot.kernel.trees import Rejected
from mdot.syntax.codegen import Code, tuple_of
from mdot.syntax.derivation import Derivation
from mdot.syntax.grammar import LOOKUP, Grammar
from mdot.syntax.rules import Formula, Rule, built, holding
from mdot.syntax.scoping import binders_of
from mdot.syntax.trees import Node, equivalent


class Mismatch(Rejected):
    """The derivation does not follow from the rules."""

    def __init__(self, rule: Rule, formula: Formula | None, reason: str) -> None:
        where = "" if formula is None else f", premise {rule.premises.index(formula) + 1}"
        super().__init__(f"rule {rule.name}{where}: {reason}")


def write_instance_test(code: Code, grammar: Grammar, rule: Rule) -> dict[Node, str]:
    """Code that raises `Rejected` unless `derivation` is one.

    It names the premises p0, p1 and so on. The result has its name for each metavariable.
    """

    def require(condition: str, reason: str, formula: Formula | None = None) -> None:
        code.add(
            f"if not ({condition}): raise {code.name(partial(Mismatch, rule, formula, reason))}()"
        )

    premises = [f"p{at}" for at in range(len(rule.judgments))]
    trees = {meta: f"t{at}" for at, meta in enumerate(rule.metas)}
    code.add(
        "try:",
        f"    {tuple_of(premises)} = derivation.premises",
        f"    {tuple_of(trees.values())} = derivation.trees",
        f"except ValueError: raise {code.name(_misshapen)}(derivation) from None",
    )

    admits = code.name(grammar.admits)
    for meta, tree in trees.items():
        marks = code.name(grammar.marks[meta.sort])
        is_admitted = f"{tree}.mark in {marks} or {admits}({tree}, {marks})"
        require(is_admitted, f"{meta} must be a {meta.sort} of this calculus")

    # A name that a rule binds is new: it captures nothing, and stands for nothing else.
    for binder in binders_of(rule):
        for meta in binder.outside:
            x, capture = trees[binder.meta], code.name(partial(_capture, rule, meta))
            code.add(f"if {x} in {trees[meta]}.free: raise {capture}({x})")

    for condition in rule.conditions:
        if condition.relation is not LOOKUP:
            require(holding(condition, code, trees), "the side condition is false", condition)

    for premise, formula in zip(premises, rule.judgments, strict=True):
        wanted = [built(operand, code, trees) for operand in formula.operands]
        differences = [f"{premise}.rule.relation is not {code.name(formula.relation)}"]
        if len(wanted) == 2:
            differences += [
                f"{premise}.left is not {wanted[0]} or {premise}.right is not {wanted[1]}"
            ]
        else:
            differences += [f"{premise}.operands != {tuple_of(wanted)}"]
        compare = code.name(partial(_compare, rule, formula))
        code.add(f"if {' or '.join(differences)}: {compare}({tuple_of(wanted)}, {premise})")
    return trees


def _misshapen(derivation: Derivation) -> Mismatch:
    rule, count = derivation.rule, len(derivation.rule.judgments)
    if len(derivation.premises) != count:
        return Mismatch(rule, None, f"it takes {count} derivations as premises")
    return Mismatch(rule, None, f"its metavariables are {rule.metas}")


def _capture(rule: Rule, meta: Node, x: Node) -> Mismatch:
    return Mismatch(rule, None, f"{x} is bound, but is not fresh: {meta} mentions it")


def _compare(rule: Rule, formula: Formula, wanted: tuple[Node, ...], premise: Derivation) -> None:
    """The premise may differ from what is wanted in its bound names alone."""
    relation = premise.rule.relation
    if relation is not formula.relation or not all(map(equivalent, wanted, premise.operands)):
        given = relation.spelling.format(*premise.operands)
        reason = f"it is {formula.relation.spelling.format(*wanted)}, not {given}"
        raise Mismatch(rule, formula, reason)
