"""The ways to bring a name into a block's scope: a let, any other form that binds, a parameter."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

from generators.choices import Unmet, needed, some
from generators.programs.blocks import Block, Ended, Let
from generators.programs.dry_run import DryRun, rest_with
from generators.programs.settings import Part
from generators.weights import Percent
from mdot.analysis.shapes import absent_from, body_slots
from mdot.search.strategy import context_of
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation
from mdot.syntax.grammar import HAS_TYPE
from mdot.syntax.rules import Instance, Rule, instantiate
from mdot.syntax.sorts import VARIABLE, Sort
from mdot.syntax.trees import Node

if TYPE_CHECKING:
    from generators.programs.generator import Generator


class Binder(Part):
    def __init__(self, generator: Generator) -> None:
        super().__init__(generator)
        env = generator.env
        self._roles, self._match = env.roles, env.match

    def bind(self, block: Block, typing: Derivation, x: Node | None = None) -> Node:
        """Adds `let x = t` to the block."""
        if block.sealed:
            raise Unmet
        let = self._let(block, typing, x or self._search.supply.fresh())
        x, term = let.x, typing.left
        cases = block.other_cases and self._extended(block.other_cases, x, term)
        if block.dry_run:
            block.dry_run = self._went_on(block, block.dry_run.bind(x, term), typing)
        touched = block.touched
        block.add(self._search, let)
        operands = filter(block.scope.variables.__contains__, term.args[1::-1] or [term])
        block.touched, block.other_cases = (*touched[-6:], *operands, x), cases
        return x

    def _extended(self, cases: Sequence[Context], x: Node, term: Node) -> tuple[Context, ...]:
        infer = self._search.terms.infer
        return tuple(case.extend(x, some(infer(case, term))[0].right) for case in cases)

    def _went_on(self, block: Block, dry_run: DryRun | None, typing: Derivation) -> DryRun:
        if dry_run is None:
            # Mostly another term is tried, since a run that never ends checks the same few steps.
            # A long program should be no likelier than a short one to end early.
            chance = min(self._env.style.keeps_loops, 220 // (1 + len(block.lets)))
            if self._choices.chance(chance):
                raise Ended(typing)
            # Otherwise the next move would most likely make the same term.
            block.touched = tuple(x for x in block.touched if x not in typing.left.args[:1])
            raise Unmet
        if dry_run.stuck:
            raise Ended(typing)
        return dry_run

    def _let(self, block: Block, typing: Derivation, x: Node) -> Let:
        rules = self._roles.sequencing
        # A probe must not lose its findings to a let that closes over them in some odd way.
        plain = [r for r in rules if r not in self._env.suspects] if self._env.template else []
        rule = self._env.pick_rule(plain or rules)
        x_meta, bound, declared, slot = _parts_of_let(rule)
        known, premises = self._match(rule, bound, typing.left, {x_meta: x}), {}
        if slot is not None:
            known = self._match(rule, rule.judgments[slot].right, typing.right, known)
            premises = {slot: typing}
        if declared.former.meta and declared not in known:
            known[declared] = self._declared_type(block, rule, known, premises, typing)
        if declared not in known:
            known = self._generator.filling.fill(block, declared, known)
        return Let(block.context, x, rule, known, premises, len(rule.judgments) - 1)

    def _declared_type(
        self,
        block: Block,
        rule: Rule,
        known: Instance,
        premises: dict[int, Derivation],
        bound: Derivation,
    ) -> Node:
        """Another type than its term's for a let's variable, if the rule allows that."""
        last = rule.judgments[-1]
        (x, declared), other = last.extension[0], self._env.types.near(block.scope, bound.right)
        trial = {**known, declared: other, last.left: known[x]}
        allowed = self._search.rules.solve(block.context, rule, trial, True, premises)
        return other if allowed else bound.right

    def bind_another_way(self, block: Block, x: Node) -> Node:
        """Adds an alias of x or a closure over it, for code that must not mention x."""
        inner, top = block.inner(), self._search.rule_index.top
        if (
            top
            and VARIABLE in self._roles.abstractions
            and self._choices.chance(Percent.CLOSURE_FOR_AN_ALIAS)
        ):
            self.assume(inner, VARIABLE, top)
        typing = some(self._search.terms.infer(inner.context, x))[0]
        return self.bind(block, needed(inner.close(self._search, typing)))

    def bind_together(
        self, block: Block, lets: Sequence[tuple[Node, Derivation]], unused: Sequence[Node]
    ) -> Derivation:
        """Adds lets that a rule may take at once, and whose body must not mention some names."""
        start, block.dry_run = block.dry_run, None
        try:
            for x, typing in lets:
                self.bind(block, typing, x)
            block.hide(unused)
        finally:
            block.dry_run = start
        last = some(self._search.terms.infer(block.context, some(block.scope.variables)[-1]))[0]
        if start:
            terms = [(x, typing.left) for x, typing in lets]
            block.dry_run = self._went_on(block, start.bind_together(terms, unused), last)
        return last

    def enter(self, block: Block, typing: Derivation) -> list[Node]:
        """Goes on inside a term such as `case`, in the branch that runs. Gives the new names."""
        rule, before = typing.rule, block.context
        for slot in self._choices.shuffled([] if block.other_cases else body_slots(rule)):
            premise = rule.judgments[slot]
            names = [typing.instance[x] for x, _ in premise.extension if x.sort is VARIABLE]
            known = {m: t for m, t in typing.instance.items() if m not in premise.operands}
            term = instantiate(rule.conclusion.left, known | {premise.left: rest_with(names)})
            if names and (dry_run := needed(block.dry_run).enter(term, names)):
                pairs = enumerate(zip(rule.judgments, typing.premises, strict=True))
                given = {at: d for at, (p, d) in pairs if premise.right not in p.metas}
                block.add(self._search, Let(before, names[-1], rule, known, given, slot))
                block.dry_run, block.other_cases = dry_run, _other_cases(before, typing, slot)
                # A condition such as x ∉ fv(t) keeps the name from the rest, but not its bounds.
                block.hide([known[x] for x in absent_from(rule, premise.left)])
                return [x for x in names if x in block.scope.variables]
        raise Unmet

    def assume(self, block: Block, sort: Sort, type_: Node) -> Node:
        """Makes the rest of the block the body of a function, and gives its parameter."""
        rule, x = needed(self._roles.abstractions.get(sort)), self._search.supply.fresh(sort)
        ((name, declared),) = rule.judgments[0].extension
        block.add(self._search, Let(block.context, x, rule, {name: x, declared: type_}, {}, 0))
        return x


@lru_cache(maxsize=256)
def _parts_of_let(rule: Rule) -> tuple[Node, Node, Node, int | None]:
    """Its variable, its term, the type that it declares, and the premise that types the term."""
    (x, bound, _), (*earlier, last) = rule.conclusion.left.args, rule.judgments
    slots = (at for at, p in enumerate(earlier) if p.left is bound and p.relation is HAS_TYPE)
    return x, bound, last.extension[0][1], next(slots, None)


def _other_cases(context: Context, typing: Derivation, slot: int) -> tuple[Context, ...]:
    """Where else the rule types the same body, as one that goes by the cases of a union does."""
    premises = typing.rule.judgments
    alike = [p for at, p in enumerate(premises) if at != slot and p.left is premises[slot].left]
    return tuple(needed(context_of(context, premise, typing.instance)) for premise in alike)
