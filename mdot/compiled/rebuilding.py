"""Each rule compiled for making a derivation again, over other premises or with other names."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from mdot.syntax.codegen import Code, tuple_of
from mdot.syntax.derivation import Derivation, concluded
from mdot.syntax.grammar import Grammar
from mdot.syntax.rules import BUILDING, Rule
from mdot.syntax.sorts import LABELS
from mdot.syntax.trees import Node

Rebuilder = Callable[[Any, Derivation, Any], Derivation]
Grafter = Callable[[Derivation, Derivation], Derivation | None]
Chainer = Callable[[Derivation, Derivation], Derivation]


def _in_premises(rule: Rule) -> dict[Node, str]:
    """Where to read off each metavariable that is a whole operand of a premise."""
    found: dict[Node, str] = {}
    for slot, premise in enumerate(rule.judgments):
        for side, operand in zip(["left", "right"], premise.operands, strict=False):
            if operand.former.meta:
                found.setdefault(operand, f"p{slot}.{side}")
    return found


def _premises(rule: Rule) -> str:
    return tuple_of(f"p{slot}" for slot in range(len(rule.judgments)))


def _unpacked(rule: Rule) -> tuple[Code, dict[Node, str]]:
    """Code that has named the parts of `old`."""
    code, trees = Code(**BUILDING), {meta: f"t{at}" for at, meta in enumerate(rule.metas)}
    code.add(f"{_premises(rule)} = old.premises", f"{tuple_of(trees.values())} = old.trees")
    return code, trees


@lru_cache(maxsize=1 << 8)
def chainer(rule: Rule) -> Chainer:
    """For a rule that has the shape of Sub or Trans."""
    code = Code(**BUILDING)
    trees = {meta: code.let(place) for meta, place in _in_premises(rule).items()}
    compiled: Chainer = code.function("p0, p1", concluded(rule, code, trees, _premises(rule)))
    return compiled


def grafter(grammar: Grammar, place: tuple[Rule, int]) -> Grafter:
    """For a premise that gives another term the same type. The rule may not allow that term."""
    rule, slot = place
    (code, trees), meta = _unpacked(rule), rule.judgments[slot].left
    if not meta.former.meta:
        return lambda _old, _premise: None
    code.add(f"p{slot}, {trees[meta]} = premise, premise.left")
    code.add(f"if {trees[meta]}.sort not in {code.name(grammar.within[meta.sort])}: return None")
    compiled: Grafter = code.function("old, premise", concluded(rule, code, trees, _premises(rule)))
    return compiled


@lru_cache(maxsize=1 << 12)
def rebuilder(rule: Rule) -> Rebuilder:
    """One node of a walk that substitutes. What the premises give need not be substituted again."""
    (code, trees), given = _unpacked(rule), _in_premises(rule)
    for slot, formula in enumerate(rule.judgments):
        inside = (
            f"({code.name(formula)}, old, around)"
            if formula.extension or formula.prefix
            else "around"
        )
        is_touched = f"not walk.touched.isdisjoint(p{slot}.mentions)"
        code.add(f"if {is_touched}: p{slot} = walk.anew(p{slot}, {inside})")
    for meta, tree in trees.items():
        if meta in given:
            code.add(f"{tree} = {given[meta]}")
        elif meta.sort not in LABELS:
            code.add(f"if {tree}.free or {tree}.binds: {tree} = walk.substitution.apply({tree})")
    derivation = concluded(rule, code, trees, _premises(rule))
    compiled: Rebuilder = code.function("walk, old, around", derivation)
    return compiled
