"""Each rule compiled for making a derivation again, over other premises or with other names."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from mdot.kernel.compiling import Code, tuple_of
from mdot.kernel.derivation import Derivation, concluded
from mdot.kernel.rules import BUILDING, Rule
from mdot.kernel.trees import Node

Rebuilder = Callable[[Any, Derivation, Any], Derivation]
Chainer = Callable[[Derivation, Derivation], Derivation]


def _in_premises(rule: Rule) -> dict[Node, str]:
    """Where to read off each metavariable that is a whole operand of a premise."""
    found: dict[Node, str] = {}
    for slot, premise in enumerate(rule.judgments):
        for side, operand in zip(["left", "right"], premise.operands, strict=False):
            if operand.former.meta:
                found.setdefault(operand, f"p{slot}.{side}")
    return found


def _concluding(code: Code, rule: Rule, trees: dict[Node, str]) -> str:
    instance = ", ".join(f"{code.name(meta)}: {tree}" for meta, tree in trees.items())
    premises = tuple_of(f"p{slot}" for slot in range(len(rule.judgments)))
    return concluded(rule, code, trees, f"{{{instance}}}", premises)


@lru_cache(maxsize=1 << 8)
def chainer(rule: Rule) -> Chainer:
    """For a rule that has the shape of Sub or Trans."""
    code = Code(**BUILDING)
    trees = {meta: code.let(place) for meta, place in _in_premises(rule).items()}
    compiled: Chainer = code.function("p0, p1", _concluding(code, rule, trees))
    return compiled


@lru_cache(maxsize=1 << 12)
def rebuilder(rule: Rule) -> Rebuilder:
    """One node of a walk that substitutes. What the premises give need not be substituted again."""
    code, given = Code(**BUILDING), _in_premises(rule)
    code.add(f"{tuple_of(f'p{slot}' for slot in range(len(rule.judgments)))} = old.premises")
    for slot, formula in enumerate(rule.judgments):
        is_elsewhere = formula.under or formula.upto
        inside = f"({code.name(formula)}, old.instance, around)" if is_elsewhere else "around"
        is_touched = f"not walk.touched.isdisjoint(walk.mentions[p{slot}])"
        code.add(f"if {is_touched}: p{slot} = walk.anew(p{slot}, {inside})")
    trees = {}
    for meta in rule.metas:
        trees[meta] = tree = code.let(given.get(meta) or f"old.instance[{code.name(meta)}]")
        if meta not in given:
            may_change = f"{tree}.free or {tree}.binds"
            code.add(f"if {may_change}: {tree} = walk.substitution.apply({tree})")
    compiled: Rebuilder = code.function("walk, old, around", _concluding(code, rule, trees))
    return compiled
