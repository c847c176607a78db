"""The engine's trees, rules and derivations, spelled in the kernel's own types.

Of a tree it reads the former, the operands and the spelling, and nothing that was worked out for
speed. So the kernel judges just what the printer shows.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cache, lru_cache

from mdot.kernel import patterns, rules, trees
from mdot.syntax.derivation import Derivation
from mdot.syntax.grammar import Grammar, Relation
from mdot.syntax.rules import Formula, Instance, Rule
from mdot.syntax.sorts import LABELS, Former
from mdot.syntax.trees import Node


@cache
def former(of: Former) -> trees.Former:
    kinds = tuple(kind.name for kind in of.kinds)
    return trees.Former(of.sort.name, of.notation, kinds, of.bindings)


def meta(node: Node) -> patterns.Meta:
    return patterns.Meta(node.sort.name, node.text)


def pattern(node: Node) -> patterns.Pattern:
    if node.former.meta:
        return meta(node)
    if node.former.is_substitution:
        return patterns.Substitution(*map(pattern, node.args))
    # The binder of `S → T` is the one name in a pattern that is no metavariable.
    operands = [None if arg.text and not arg.former.meta else pattern(arg) for arg in node.args]
    return patterns.Form(former(node.former), tuple(operands))


def relation(of: Relation) -> patterns.Relation:
    return patterns.Relation(of.spelling, of.outputs, of.has_context)


def _line(formula: Formula) -> patterns.Line:
    return patterns.Line(
        relation(formula.relation),
        tuple(map(pattern, formula.operands)),
        tuple((meta(x), pattern(type_)) for x, type_ in formula.extension),
        meta(formula.prefix) if formula.prefix else None,
    )


@lru_cache(maxsize=1 << 12)
def rule(of: Rule) -> rules.Rule:
    judgments, conditions = tuple(map(_line, of.judgments)), tuple(map(_line, of.conditions))
    effects = tuple(map(_line, of.effects))
    return rules.Rule(of.name, judgments, conditions, _line(of.conclusion), effects)


def calculus(grammar: Grammar, its_rules: Iterable[Rule]) -> rules.Calculus:
    within = {s.name: frozenset(i.name for i in inner) for s, inner in grammar.within.items()}
    productions = {
        former(of): tuple(sort.name for sort in production.sorts)
        for of, production in grammar.productions.items()
    }
    atomic = frozenset(sort.name for sort in grammar.sorts if sort.is_name or sort in LABELS)
    return rules.Calculus(trees.Grammar(within, productions, atomic), tuple(map(rule, its_rules)))


class Speller:
    """For one question. What the engine shares is spelled once."""

    def __init__(self) -> None:
        self._trees: dict[Node, trees.Tree] = {}

    def tree(self, node: Node) -> trees.Tree:
        if node not in self._trees:
            if node.former.meta or not (node.text or node.former.notation):
                raise trees.Rejected("a tree has a blank in it")
            if node.text:
                self._trees[node] = trees.Name(node.sort.name, node.text)
            else:
                operands = [self.tree(arg) for arg in node.args]
                self._trees[node] = trees.node(former(node.former), operands)
        return self._trees[node]

    def table(self, entries: Mapping[Node, Node]) -> dict[trees.Tree, trees.Tree]:
        return {self.tree(name): self.tree(tree) for name, tree in entries.items()}

    def instance(self, instance: Instance) -> patterns.Instance:
        return {meta(blank): self.tree(tree) for blank, tree in instance.items()}

    def derivation(self, derivation: Derivation) -> rules.Derivation:
        operands = derivation.operands
        second = operands[1] if len(operands) > 1 else operands[0]
        if (derivation.left, derivation.right) != (operands[0], second):
            raise trees.Rejected("a derivation has two conclusions")
        return rules.Derivation(
            rule(derivation.rule),
            self.instance(derivation.instance),
            tuple([self.derivation(premise) for premise in derivation.premises]),
            tuple([self.tree(operand) for operand in operands]),
        )
