"""Meeting a premise about a variable or a path: with one in scope, or one that is made to order."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from generators.choices import needed, some
from generators.programs.blocks import Block
from generators.programs.settings import Part
from generators.weights import Percent
from mdot.analysis.shapes import retyped
from mdot.search import candidates
from mdot.search.rule_index import RuleIndex
from mdot.syntax.derivation import Derivation
from mdot.syntax.grammar import HAS_TYPE
from mdot.syntax.rules import Formula, Instance, Rule, instantiate, known_tree, metas_of
from mdot.syntax.trees import Node

if TYPE_CHECKING:
    from generators.programs.generator import Generator


def _prefix_rule(rule_index: RuleIndex, path: Node) -> Rule | None:
    """The rule that types a longer path of this form by a type of its prefix."""
    rules = (r for r in rule_index.extending if r.conclusion.left.former is path.former)
    return next((rule for rule in rules if rule.conclusion.right.former.meta), None)


class PathFinder(Part):
    def __init__(self, generator: Generator) -> None:
        super().__init__(generator)
        env = generator.env
        self._fill, self._match = generator.filling.fill, env.match

    def meet(
        self, block: Block, rule: Rule, formula: Formula, known: Instance
    ) -> tuple[Instance, Derivation]:
        subject, pattern, choices = formula.left, formula.right, self._choices
        path = known_tree(subject, known)
        if (
            not path
            and self._env.template
            and self._has_bad_bounds(block)
            and choices.chance(Percent.MISUSE_UNDER_BAD_BOUNDS)
        ):
            # Anything has any type here, so the code may as well be wrong if it should ever run.
            path = choices.pick(some(self._outermost(block).scope.paths or block.scope.paths))
            known = self._match(rule, subject, path, known)
            supply, rule_index = self._search.supply, self._search.rule_index
            known = candidates.extreme(rule_index, supply, pattern, known, least=False) or known
        if not known.keys() >= metas_of(pattern):
            is_made = not subject.args or _prefix_rule(self._search.rule_index, subject)
            if (
                path
                or block.sealed
                or not is_made
                or not choices.chance(self._to_order(block, rule))
            ):
                options = [path] if path else self._candidates(block, rule, formula, known)
                for other in choices.rotated(options)[:3]:
                    start = known if path else self._match(rule, subject, other, known)
                    if found := self._view(block, rule, formula, start, other):
                        return found
            known = self._fill(block, pattern, known)
            path = known_tree(subject, known)
        type_ = instantiate(pattern, known)
        if (
            path is None
            and subject.args
            and (extension := _prefix_rule(self._search.rule_index, subject))
        ):
            # For p.a : T, it takes a p : {a: T}.
            for label in subject.args[1:]:
                known = self._fill(block, label, known)
            conclusion, premise = extension.conclusion, self._search.rule_index.extending[extension]
            about = dict(zip(conclusion.left.args[1:], subject.args[1:], strict=True))
            about = {m: instantiate(p, known) for m, p in about.items()} | {conclusion.right: type_}
            wanted = needed(known_tree(premise.right, about))
            prefix = self._generator.inhabiting.path_of(block, wanted, subject.sort).left
            known = self._match(rule, subject.args[0], prefix, known)
            path = instantiate(subject, known)
        if path is None:
            wanted = self._all_that_is_asked(block, rule, formula, known)
            typing = self._generator.inhabiting.path_of(block, wanted, subject.sort)
            known, path = self._match(rule, subject, typing.left, known), typing.left
            if typing.right is type_ and formula.relation is HAS_TYPE:
                return known, typing
        return known, needed(self._search.paths[formula.relation].has(block.context, path, type_))

    def _candidates(
        self, block: Block, rule: Rule, formula: Formula, known: Instance
    ) -> Sequence[Node]:
        paths, subject = block.having(formula.right, self._env.dot.bottom), formula.left
        if subject.args or len(block.scope.paths) > len(block.scope.variables):
            paths = [p for p in paths if self._search.rules.match(rule, subject, p, known)]
        return paths

    def _to_order(self, block: Block, rule: Rule) -> int:
        """An instance made to order reaches shapes that nothing in scope happens to have."""
        if self._has_aliases_for(block, rule):
            return Percent.NEW_OPERAND
        if self._env.template:
            return Percent.NEW_OPERAND_IF_TARGETED
        return Percent.NEW_OPERAND_IF_SUSPECT if rule in self._env.suspects else Percent.NEW_OPERAND

    def _has_aliases_for(self, block: Block, rule: Rule) -> bool:
        """Then the rule is tried many times on those, and each try has to be cheap."""
        is_replacement = rule in self._search.rule_index.roles.paths.suspect_replacements
        return is_replacement and bool(self._search.bounds.aliases(block.context))

    def _has_bad_bounds(self, block: Block) -> bool:
        return bool(block.outer and self._search.bounds.bridges(block.context))

    def _outermost(self, block: Block) -> Block:
        return self._outermost(block.outer) if block.outer else block

    def _all_that_is_asked(
        self, block: Block, rule: Rule, formula: Formula, known: Instance
    ) -> Node:
        """The premise's type, and at times those that others ask of the same subject."""
        types = [instantiate(formula.right, known)]
        for other in rule.judgments:
            is_alike = other.left is formula.left and other is not formula and not other.extension
            if is_alike and other.relation in self._search.paths:
                type_ = known_tree(other.right, known)
                types += [type_] if type_ and type_ not in types else []
        joins = self._env.calculus.has(self._env.dot.intersection) and self._choices.chance(
            Percent.ONE_OPERAND_FOR_SEVERAL_PREMISES * (len(types) > 1)
        )
        return self._env.dot.meet(types) if joins else types[0]

    def _view(
        self, block: Block, rule: Rule, formula: Formula, known: Instance, path: Node
    ) -> tuple[Instance, Derivation] | None:
        """Some type of the path that fits the premise."""
        typing, pattern = self._search.paths[formula.relation], formula.right
        match, forms = self._search.rules.match, self._search.rule_index.matchers.formers[pattern]
        facts = typing.precise_types(block.context, path)
        fitting = [d for t, d in facts.items() if t.former in forms]
        if not fitting:
            if self._search.rule_index.bottom not in facts:
                return None
            found: Instance | None = self._fill(block, pattern, known)
        else:
            fact = self._choices.pick(fitting)
            # The search sees an operand's types only as they are, or as a hint spells them.
            is_operand = rule.relation is HAS_TYPE and not retyped(rule)
            is_cheap = self._has_aliases_for(block, rule)
            widens = Percent.WIDEN_AN_ALIAS if is_cheap else Percent.WIDEN_A_PREMISE
            if (pattern.former.meta or not is_operand) and self._choices.chance(widens):
                wider = self._generator.widening.maybe_widen(block, fact)
                fact = wider if wider.right.former in forms else fact
            if found := match(rule, pattern, fact.right, known):
                return found, fact
            found = candidates.loosely(partial(match, rule), pattern, fact.right, known)
        proof = found and typing.has(block.context, path, instantiate(pattern, found))
        return (found, proof) if found and proof else None
