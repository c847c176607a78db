"""That a derivation is an instance of its rule, whatever the context. Compiled for each rule."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from mdot.kernel.compiling import Code
from mdot.kernel.derivation import Derivation
from mdot.kernel.grammar import LOOKUP, Grammar
from mdot.kernel.rules import BUILDING, Formula, Rule, built, holds
from mdot.kernel.scoping import scoping
from mdot.kernel.trees import Node, equivalent


class Rejected(Exception):
    """The derivation does not follow from the rules."""

    def __init__(self, rule: Rule, formula: Formula | None, reason: str) -> None:
        where = "" if formula is None else f", premise {rule.premises.index(formula) + 1}"
        super().__init__(f"rule {rule.name}{where}: {reason}")


InstanceTest = Callable[[Derivation, set[Node]], None]
"""Raises `Rejected`. The set has trees that are known to be of the grammar, and grows."""


def instance_test(grammar: Grammar, rule: Rule) -> InstanceTest:
    code = Code(**BUILDING, holds=holds, admits=grammar.admits)

    def require(condition: str, reason: str, formula: Formula | None = None) -> None:
        rejection = code.name(partial(Rejected, rule, formula, reason))
        code.lines.append(f"if not ({condition}): raise {rejection}()")

    code.lines.append("instance, premises = derivation.instance, derivation.premises")
    count = len(rule.judgments)
    require(f"len(premises) == {count}", f"it takes {count} derivations as premises")
    require(f"len(instance) == {len(rule.metas)}", f"its metavariables are {rule.metas}")

    trees = {meta: code.let(f"instance.get({code.name(meta)})") for meta in rule.metas}
    for meta, tree in trees.items():
        sorts = code.name(grammar.within[meta.sort])
        require(
            f"{tree} and {tree}.sort in {sorts} and ({tree} in known or admits({tree}, known))",
            f"{meta} must be a {meta.sort} of this calculus",
        )

    # A name that a rule binds is new: it captures nothing, and stands for nothing else.
    for binder in scoping(rule).binders:
        for meta in binder.outside:
            x, capture = trees[binder.meta], code.name(partial(_capture, rule, meta))
            code.lines.append(f"if {x} in {trees[meta]}.free: raise {capture}({x})")

    for condition in rule.conditions:
        if condition.relation is not LOOKUP:
            require(
                f"holds({code.name(condition)}, instance)", "the side condition is false", condition
            )

    for slot, formula in enumerate(rule.judgments):
        wanted = code.let("".join([f"{built(part, code, trees)}, " for part in formula.operands]))
        premise, relation = code.let(f"premises[{slot}]"), code.name(formula.relation)
        differs = f"{premise}.operands != {wanted} or {premise}.rule.relation is not {relation}"
        compare = code.name(partial(_compare, rule, formula))
        code.lines.append(f"if {differs}: {compare}({wanted}, {premise})")

    test: InstanceTest = code.function("derivation, known", "None")
    return test


def _capture(rule: Rule, meta: Node, x: Node) -> Rejected:
    return Rejected(rule, None, f"{x} is bound, but is not fresh: {meta} mentions it")


def _compare(rule: Rule, formula: Formula, wanted: tuple[Node, ...], premise: Derivation) -> None:
    """The premise may differ from what is wanted in its bound names alone."""
    relation = premise.rule.relation
    if relation is not formula.relation or not all(map(equivalent, wanted, premise.operands)):
        given = relation.spelling.format(*premise.operands)
        reason = f"it is {formula.relation.spelling.format(*wanted)}, not {given}"
        raise Rejected(rule, formula, reason)
