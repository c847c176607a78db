"""Each rule compiled for the ways in which the solver starts from it.

The code matches, and meets the premises up to the first that leaves a choice. `Solver.advance`
takes over there. Most rules never come to one.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache, partial

from mdot.analysis import shapes
from mdot.analysis.modes import Move, agenda_of
from mdot.analysis.roles import roles_of
from mdot.calculi.calculus import Calculus
from mdot.compiled.matching import Matcher, Opener, RuleCode, matchers_of
from mdot.syntax.codegen import Lazy, tuple_of
from mdot.syntax.derivation import Derivation, concluded
from mdot.syntax.grammar import DEFINES, LOOKUP, STACK, STORE, SUBTYPE, Grammar, Relation
from mdot.syntax.rules import SYNTACTIC, Rule, holding, is_substitution, metas_of
from mdot.syntax.trees import Node

Applier = Callable[..., Sequence[Derivation]]
"""From a solver, a place and what there is to start from, all that ends in the rule.

Its caller pays the fuel. If matching is all that there is to do, the first two go unused.
"""

_LOOKUPS = {LOOKUP: "place.lookup", STACK: "place.stack.find", STORE: "place.store.find"}


class CompiledRules:
    """Those of one calculus, by what they start from. Each is compiled when it is first wanted."""

    def __init__(self, calculus: Calculus) -> None:
        grammar, self._roles = calculus.grammar, roles_of(calculus)
        self.matchers = Lazy(partial(_matcher, grammar))
        self.from_side = [Lazy(partial(_from_side, grammar, at)) for at in (0, 1)]
        self.from_goal = Lazy(partial(_from_goal, grammar))
        self.from_operands = Lazy(partial(_from_operands, grammar))
        self.from_typing = Lazy(partial(_from_typing, grammar))
        self.from_premises = Lazy(partial(_from_premises, grammar))
        self._by_formers: dict[tuple[object, ...], list[Rule]] = {}

    def concluding(self, relation: Relation, operands: Sequence[Node | None]) -> list[Rule]:
        """The rules that may conclude a judgment with these operands, of which some are open."""
        key = (relation, *[tree and tree.former for tree in operands])
        if key not in self._by_formers:
            may_match = matchers_of(self._roles.grammar).may_match
            self._by_formers[key] = [
                rule
                for rule in self._roles.rules_for(relation)
                if all(
                    tree is None or may_match(pattern, tree.former)
                    for pattern, tree in zip(rule.conclusion.operands, operands, strict=True)
                )
            ]
        return self._by_formers[key]


compiled_rules = lru_cache(maxsize=32)(CompiledRules)


def _sealed(rule: Rule) -> frozenset[Node]:
    """The binders that need no name. In a run each gets one, to be told from the stack's."""
    return shapes.sealed_binders(rule) if rule.relation.has_context else frozenset()


def _sealing(sealed: frozenset[Node], opener: Opener) -> Opener:
    return lambda meta, binder, known: binder if meta in sealed else opener(meta, binder, known)


def _matcher(grammar: Grammar, place: tuple[Rule, Node]) -> Matcher:
    rule, pattern = place
    match = matchers_of(grammar)[pattern]
    if not (sealed := _sealed(rule) & metas_of(pattern)):
        return match
    return lambda tree, known, opener: match(tree, known, _sealing(sealed, opener))


def _from_side(grammar: Grammar, at: int, rule: Rule) -> Applier:
    """Starts from a tree for one operand of the conclusion."""
    code = Application(grammar, rule)
    code.match(rule.conclusion.operands[at], "tree")
    return code.solving("tree", first="False")


def _from_goal(grammar: Grammar, rule: Rule) -> Applier | None:
    """Starts from both operands, and stops at one derivation. None if that takes a guess."""
    sides = [(rule.conclusion.left, "left"), (rule.conclusion.right, "right")]
    if is_substitution(rule.conclusion.left):
        sides.reverse()
    (earlier, _), (later, _) = sides
    if is_substitution(later) and not later.args[1].args and later.args[1] not in metas_of(earlier):
        return None
    code = Application(grammar, rule)
    for pattern, tree in sides:
        code.match(pattern, tree)
    return code.solving("left, right", first="True")


def _from_operands(grammar: Grammar, way: tuple[Rule, tuple[bool, ...]]) -> Applier:
    """Starts from the operands that are given.

    Many trees T have the same `[z := y]T`, and a match finds one. So where the premises give T,
    such an operand is left for the caller to compare.
    """
    rule, given = way
    operands = {at: p for at, p in enumerate(rule.conclusion.operands) if given[at]}
    plain = {at: p for at, p in operands.items() if not shapes.has_substitution(p)}
    if not any(move.is_guess for move in shapes.moves_from(rule, *plain.values())):
        operands = plain
    code = Application(grammar, rule)
    for at, pattern in operands.items():
        code.match(pattern, code.let(f"operands[{at}]"))
    return code.solving("operands", first=str(len(operands) == len(given)))


def _from_typing(grammar: Grammar, way: tuple[Rule, int]) -> Applier:
    """Starts from a typing that meets a premise about the conclusion's own subject."""
    rule, slot = way
    code = Application(grammar, rule)
    code.match(rule.conclusion.left, code.let("typing.left"))
    code.match(rule.judgments[slot].right, code.let("typing.right"))
    code.proofs[slot] = "typing"
    return code.solving("typing", first="False")


def _from_premises(
    grammar: Grammar, way: tuple[Rule, tuple[Node, ...], tuple[int, ...]]
) -> Applier:
    """Starts from an instance for these metavariables, and derivations of these premises."""
    rule, known, met = way
    code = Application(grammar, rule)
    code.learn("known", known)
    for slot in met:
        code.proofs[slot] = proof = code.let(f"given[{slot}]")
        for at, operand in enumerate(rule.judgments[slot].operands):
            if operand.former.meta or not code.trees.keys() >= metas_of(operand):
                code.match(operand, code.let(f"{proof}.operands[{at}]"))
    return code.solving("known, given, first", first="first")


class Application(RuleCode):
    """The code for one way to apply one rule."""

    failure = "()"

    def __init__(self, grammar: Grammar, rule: Rule) -> None:
        sealing = partial(_sealing, _sealed(rule))
        super().__init__(grammar, "sealing(solver.open)", rule=rule, sealing=sealing)
        self.rule, self.proofs = rule, dict[int, str]()

    def opened(self, meta: Node, binder: str) -> str:
        if meta in _sealed(self.rule):
            return binder
        return f"solver.open({self.name(meta)}, {binder}, {self.instance()})"

    def solving(self, parameters: str, first: str) -> Applier:
        """`first` is an expression for whether one result is enough."""
        rule = self.rule
        agenda = agenda_of(rule, tuple(self.trees), tuple(self.proofs))
        while agenda and self._write(agenda[0]):
            _, agenda = agenda
        proofs = tuple_of(self.proofs.get(slot, "None") for slot in range(len(rule.judgments)))
        if agenda or not (result := self.result(proofs)):
            rest = f"{self.name(agenda)}, {self.instance()}, [*{proofs}], {first}"
            result = f"solver.advance(place, rule, {rest})"
        compiled: Applier = self.function(f"solver, place, {parameters}", result)
        return compiled

    def result(self, proofs: str) -> str | None:
        """What `Solver.conclude` would give, unless it has more to do than to make a derivation."""
        if shapes.leaky_binders(self.rule):
            return None
        return tuple_of([concluded(self.rule, self, self.trees, proofs)])

    def _write(self, move: Move) -> bool:
        """Writes the move, unless it leaves a choice."""
        formula, relation = move.formula, move.formula.relation
        if move.is_plain_test and relation.has_context and not is_substitution(formula.left):
            operands = ", ".join(map(self.build, formula.operands))
            if relation is SUBTYPE:
                decided = f"solver.subtype(place, {operands})"
            else:
                decided = f"solver.decide(place, {self.name(relation)}, ({operands},))"
            self.proofs[move.slot] = self.let(decided)
            self.fail_if(f"{self.proofs[move.slot]} is None")
        elif move.is_guess or (relation is DEFINES and move.unknown):
            return False
        elif relation in _LOOKUPS:
            entry = self.let(f"{_LOOKUPS[relation]}({self.build(formula.left)})")
            self.fail_if(f"{entry} is None")
            self.match(formula.right, entry)
        elif relation in SYNTACTIC:
            self.fail_if(f"not ({holding(formula, self, self.trees)})")
        else:
            return False
        return True
