"""A well-typed term that a given reduction rule applies to, built from the rule's left side."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import count
from typing import TYPE_CHECKING

from generators.choices import Unmet, needed, some
from generators.programs.blocks import Block
from generators.weights import Percent
from mdot.analysis.shapes import absent_from, is_code
from mdot.compiled.matching import keep_name
from mdot.proofs.retyping import guide_from
from mdot.syntax.derivation import Derivation
from mdot.syntax.grammar import HAS_TYPE, STACK, members
from mdot.syntax.rules import Instance, Rule, instantiate, known_tree, metavariables
from mdot.syntax.sorts import DEFINITION, TERM, TYPE
from mdot.syntax.trees import Node, atom, make

if TYPE_CHECKING:
    from generators.programs.generator import Generator


def redex(generator: Generator, block: Block, rule: Rule, via: Sequence[Rule]) -> Derivation:
    """If the redex is a chain of lets, they join the block, so that what follows is their body."""
    builder, pattern = _Redex(generator), _unfolded(generator, rule, via, count())
    for premise in rule.conditions:
        if premise.relation is STACK and _is_specific(premise.right):
            value = builder.term(block, premise.right)
            builder.known[premise.left] = generator.binding.bind(block, value)
    rest = pattern
    while rest.former.is_let:
        _, _, rest = rest.args
    if rest is pattern or rest.former is not TERM.meta or not block.dry_run:
        return builder.term(block, pattern)
    lets, _ = builder.lets(block.inner(), pattern)
    unused = [builder.known[x] for x in absent_from(rule, rest) if x in builder.known]
    for x in (x for x in unused if x in block.context):
        generator.binding.bind_another_way(block, x)
    return generator.binding.bind_together(block, lets, unused)


def _unfolded(generator: Generator, rule: Rule, via: Sequence[Rule], copies: Iterator[int]) -> Node:
    """The rule's term. A subterm that a premise is about gets the form that some rule for that has.

    The rules of `via` are taken first.
    """
    env, subject, copy = generator.env, rule.conclusion.left, next(copies)
    metas = metavariables([subject])
    forms = {meta: atom(meta.former, f"{meta.text}/{copy}") if copy else meta for meta in metas}
    for premise in rule.judgments if not subject.former.is_let else ():
        rules = env.search.rule_index.roles.rules_for(premise.relation)
        if premise.left in metas and premise.left.sort is TERM and rules:
            onward = via if via and via[0] in rules else ()
            leaves = [r for r in rules if all(p.relation is not r.relation for p in r.judgments)]
            options = onward[:1] or (rules if copy < 2 else leaves if copy < 6 else [])
            if options:
                forms[premise.left] = _unfolded(
                    generator, env.choices.pick(options), onward[1:], copies
                )
    return instantiate(subject, forms)


def _is_specific(pattern: Node) -> bool:
    """Whether it asks more of a value than its form, which the redex's own typing would give."""
    return any(arg.args for arg in pattern.args)


class _Redex:
    def __init__(self, generator: Generator) -> None:
        self._generator, self._env, self._search = generator, generator.env, generator.env.search
        self.known: Instance = {}
        """For the metavariables of the reduction rule."""

    def term(self, block: Block, pattern: Node, type_: Node | None = None) -> Derivation:
        choices = self._env.choices
        if tree := known_tree(pattern, self.known):
            return choices.pick(some(self._search.terms.infer(block.context, tree)))
        if pattern.former.is_let:
            inner = block.inner()
            _, rest = self.lets(inner, pattern)
            return needed(inner.close(self._search, self.term(inner, rest)))
        typing = (self._anything if pattern.former.meta else self._form)(block, pattern, type_)
        self.known = needed(
            self._search.rule_index.matchers[pattern](typing.left, self.known, keep_name)
        )
        return typing

    def lets(self, block: Block, pattern: Node) -> tuple[list[tuple[Node, Derivation]], Node]:
        """Binds those that the pattern begins with, and gives the pattern of their body too."""
        made = []
        while pattern.former.is_let:
            x, bound, pattern = pattern.args
            # A let for an operand would come between the pattern's, so it has to go further out.
            block.sealed = True
            typing = self.term(block, bound)
            block.sealed = False
            self.known[x] = self._generator.binding.bind(block, typing)
            made.append((self.known[x], typing))
        return made, pattern

    def _anything(self, block: Block, meta: Node, type_: Node | None) -> Derivation:
        choices = self._env.choices
        if type_ and is_code(meta):
            return self._generator.moves.subterm(block.inner(), meta.sort, type_)
        if meta.sort is TERM and not (block.lets and choices.chance(Percent.VARIABLE_IN_A_REDEX)):
            return self._generator.moves.subterm(block.inner(), TERM, None)
        if is_code(meta) and meta.sort is not TERM:
            return self._generator.inhabiting.introduce(block, self._generator.filling.type(block))
        if block.lets and meta.sort is TERM:
            return some(self._search.terms.infer(block.context, block.lets[-1].x))[0]
        return self._generator.inhabiting.path_of(
            block, self._generator.filling.type(block), meta.sort
        )

    def _form(self, block: Block, pattern: Node, type_: Node | None) -> Derivation:
        """By a typing rule for that form, whose subterms are built after the pattern's."""
        roles = self._env.roles
        alike = [r for r in roles.term_rules if r.conclusion.left.former is pattern.former]
        rule = self._env.pick_rule(alike)
        if rule in roles.objects.rules:
            return self._object(block, rule, pattern)
        shapes = dict(zip(rule.conclusion.left.args, pattern.args, strict=True))
        known = {
            m: t for m, s in shapes.items() if m.former.meta and (t := known_tree(s, self.known))
        }
        if type_:
            known = needed(self._search.rules.match(rule, rule.conclusion.right, type_, known))
        elif self._env.template or self._env.choices.chance(Percent.ANNOTATIONS_FIRST):
            # Annotations that say more than the operands' own types are what a rule may lose.
            for meta in (m for m in shapes if m.former is TYPE.meta and m not in known):
                known[meta] = self._generator.filling.type(block, is_parameter=bool(rule.assumed))
        given = {}
        for slot, premise in enumerate(rule.judgments):
            shape = shapes.get(premise.left)
            if shape and shape.args and is_code(premise.left) and premise.relation is HAS_TYPE:
                known, given[slot] = self._subterm(block, rule, slot, shapes, known)
        return self._generator.forward.instance_of(block, rule, known, given)

    def _subterm(
        self, block: Block, rule: Rule, slot: int, shapes: dict[Node, Node], known: Instance
    ) -> tuple[Instance, Derivation]:
        premise, inner = rule.judgments[slot], block.inner()
        for meta, pattern in premise.extension:
            known = {meta: self._search.supply.fresh(meta.sort)} | known
            known = self._generator.filling.fill(inner, pattern, known)
            inner.assume(self._search, known[meta], instantiate(pattern, known))
            if meta in shapes:
                self.known[shapes[meta]] = known[meta]
        inner.sealed, shape = True, shapes[premise.left]
        if premise.right.args and shape.sort is TERM:
            known = self._generator.filling.fill(inner, premise.right, known)
        wanted = None if shape.former.is_let else known_tree(premise.right, known)
        typing = self.term(inner, shape, wanted)
        for pattern, tree in zip(premise.operands, typing.operands, strict=True):
            known = needed(self._search.rules.match(rule, pattern, tree, known))
        return known, typing

    def _object(self, block: Block, rule: Rule, pattern: Node) -> Derivation:
        """Its members are made outside it, so they do not use self."""
        shapes = [d for arg in pattern.args if arg.sort is DEFINITION for d in members(arg)]
        if [shape.former for shape in shapes] != [self._env.dot.field_definition]:
            return self._generator.objects.any_object(block, rule)
        name, body = shapes[0].args
        self.known = self._generator.filling.fill(block, name, self.known)
        content, how = self.term(block, body), self._env.roles.objects.rules[rule]
        known = {
            how.self_: self._search.supply.fresh(),
            how.self_type: make(self._env.dot.field, self.known[name], content.right),
            how.definitions: make(self._env.dot.field_definition, self.known[name], content.left),
        }
        value = known_tree(rule.conclusion.left, known)
        if value is None:
            raise Unmet
        return some(self._search.guided(guide_from([content])).infer(block.context, value))[0]
