"""Each rule compiled for the ways in which the search starts from it.

The code matches, and meets the premises up to the first that leaves a choice. The solver takes over
there. Most rules never come to one.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

from mdot.analysis import shapes
from mdot.analysis.modes import Move, plan
from mdot.compiled.matching import Matcher, Opener, RuleCode, matchers_of
from mdot.syntax.codegen import tuple_of
from mdot.syntax.derivation import Derivation, concluded
from mdot.syntax.grammar import DEFINES, LOOKUP, SUBTYPE, Grammar
from mdot.syntax.rules import Rule, holding, is_substitution, metas_of
from mdot.syntax.trees import Node

Agenda = tuple[Any, ...]
"""A linked list of moves: the next, and the rest."""
Application = Callable[..., Sequence[Derivation]]
"""From a solver, a context and what there is to start from, the derivations that end in the rule.

Its caller pays for it. If matching is all that there is to do, the first two go unused.
"""


@lru_cache(maxsize=1 << 14)
def agenda_of(rule: Rule, known: tuple[Node, ...], met: tuple[int, ...]) -> Agenda:
    """What is left to do, once the judgments at some places have been met."""
    agenda: Agenda = ()
    for move in reversed(plan(rule, frozenset(known))):
        agenda = agenda if move.slot in met else (move, agenda)
    return agenda


def matcher(grammar: Grammar, place: tuple[Rule, Node]) -> Matcher:
    """For one of the rule's patterns. A binder that the rule seals needs no name."""
    rule, pattern = place
    match = matchers_of(grammar)[pattern]
    if not (sealed := shapes.sealed_binders(rule) & metas_of(pattern)):
        return match
    return lambda tree, known, opener: match(tree, known, _sealing(sealed, opener))


def _sealing(sealed: frozenset[Node], opener: Opener) -> Opener:
    return lambda meta, binder, known: binder if meta in sealed else opener(meta, binder, known)


def from_side(grammar: Grammar, at: int, rule: Rule) -> Application:
    """Starts from a tree for one operand of the conclusion."""
    code = _Application(grammar, rule)
    code.match(rule.conclusion.operands[at], "tree")
    return code.solving("tree", first="False")


def from_premise(grammar: Grammar, way: tuple[Rule, int]) -> Application:
    """Starts from a typing that meets a premise about the conclusion's own subject."""
    rule, slot = way
    code = _Application(grammar, rule)
    code.match(rule.conclusion.left, code.let("typing.left"))
    code.match(rule.judgments[slot].right, code.let("typing.right"))
    code.proofs[slot] = "typing"
    return code.solving("typing", first="False")


def from_premises(
    grammar: Grammar, way: tuple[Rule, tuple[Node, ...], tuple[int, ...]]
) -> Application:
    """Starts from an instance for these metavariables, and derivations of these premises."""
    rule, known, met = way
    code = _Application(grammar, rule)
    code.learn("known", known)
    for slot in met:
        code.proofs[slot] = proof = code.let(f"given[{slot}]")
        for at, operand in enumerate(rule.judgments[slot].operands):
            if operand.former.meta or not code.trees.keys() >= metas_of(operand):
                code.match(operand, code.let(f"{proof}.operands[{at}]"))
    return code.solving("known, given, first", first="first")


def from_goal(grammar: Grammar, rule: Rule) -> Application | None:
    """Starts from both operands, and stops at one derivation. None if matching takes a guess."""
    sides = [(rule.conclusion.left, "left"), (rule.conclusion.right, "right")]
    if is_substitution(rule.conclusion.left):
        sides.reverse()
    (earlier, _), (later, _) = sides
    if is_substitution(later) and not later.args[1].args and later.args[1] not in metas_of(earlier):
        return None
    code = _Application(grammar, rule)
    for pattern, tree in sides:
        code.match(pattern, tree)
    return code.solving("left, right", first="True")


class _Application(RuleCode):
    failure = "()"

    def __init__(self, grammar: Grammar, rule: Rule) -> None:
        sealing = partial(_sealing, shapes.sealed_binders(rule))
        super().__init__(grammar, "sealing(solver.supply.open)", rule=rule, sealing=sealing)
        self._rule, self.proofs = rule, dict[int, str]()

    def opened(self, meta: Node, binder: str) -> str:
        if meta in shapes.sealed_binders(self._rule):
            return binder
        return f"{binder} if {binder}.text[0] != '_' else solver.supply.fresh({binder}.sort)"

    def solving(self, parameters: str, first: str) -> Application:
        """`first` is an expression for whether one derivation is enough."""
        rule, agenda = self._rule, agenda_of(self._rule, tuple(self.trees), tuple(self.proofs))
        while agenda and self._made(agenda[0]):
            _, agenda = agenda
        proofs = tuple_of(self.proofs.get(slot, "None") for slot in range(len(rule.judgments)))
        if agenda or shapes.leaky_binders(rule):
            rest = f"{self.name(agenda)}, {self.instance()}, [*{proofs}], {first}"
            result = f"solver.advance(context, rule, {rest})"
        else:
            result = tuple_of([concluded(rule, self, self.trees, proofs)])
        compiled: Application = self.function(f"solver, context, {parameters}", result)
        return compiled

    def _made(self, move: Move) -> bool:
        """Writes the move, unless it leaves a choice."""
        formula = move.formula
        if move.is_plain_test and not formula.left.former.is_substitution:
            operands = ", ".join(map(self.build, formula.operands))
            if formula.relation is SUBTYPE:
                decided = f"solver.parts.subtyping.subtype(context, {operands})"
            else:
                decided = f"solver.decide(context, {self.name(formula.relation)}, ({operands},))"
            self.proofs[move.slot] = self.let(decided)
            self.fail_if(f"{self.proofs[move.slot]} is None")
        elif move.is_guess or move.slot >= 0 or formula.relation is DEFINES:
            return False
        elif formula.relation is LOOKUP:
            declared = self.let(f"context.lookup({self.build(formula.left)})")
            self.fail_if(f"{declared} is None")
            self.match(formula.right, declared)
        else:
            self.fail_if(f"not ({holding(formula, self, self.trees)})")
        return True
