"""Binding variables, and building something of a given type."""

from __future__ import annotations

from abc import ABC, abstractmethod
from contextlib import suppress

from generators.blocks import Block, Let, is_sequencing
from generators.choices import Choices
from generators.forward import Unmet, needed
from generators.objects import ObjectBuilder
from mdot import syntax
from mdot.calculus import Calculus
from mdot.derivation import Derivation
from mdot.matching import match
from mdot.rules import Instance, Kind, Rule, instantiate
from mdot.search import Search
from mdot.search.probes import LABELS
from mdot.search.strategy import is_open, same_subject_slots
from mdot.syntax import TOP_TYPE, Node, Sort, conjuncts, make

MAX_DEPTH = 5
_MAX_BUILDING = 5
_RECORDS = (syntax.FIELD_DECL, syntax.TYPE_DECL, syntax.MU, syntax.TOP)


class Ended(Exception):
    """The program gets stuck or loops at this term, so nothing after it would run."""

    def __init__(self, last: Derivation) -> None:
        self.last = last


class Builder(ObjectBuilder, ABC):
    def __init__(self, calculus: Calculus, choices: Choices, search: Search) -> None:
        super().__init__(calculus, choices, search)
        typing = calculus.concluding(Kind.HAS_TYPE)
        self._sequencing = [rule for rule in typing if is_sequencing(rule)]
        direct = [r for r in typing if not same_subject_slots(r) and not is_sequencing(r)]
        self.term_rules = [
            r
            for r in direct
            if r.conclusion.left.former.sort not in (Sort.VARIABLE, Sort.DEFINITION)
        ]
        self._building = 0
        self.keeps_loops = 10
        """How often, in a hundred, a top-level term that diverges is kept, and ends the program."""
        self.builds_arguments = 20
        """How often, in a hundred, to build something new without looking at what is in scope."""

    @abstractmethod
    def pad(self, block: Block) -> None:
        """Adds a few lets of any kind, or none."""

    def bind(self, block: Block, typing: Derivation, x: Node | None = None) -> Node:
        """Adds `let x = t` to the block."""
        if block.sealed:
            raise Unmet
        x, rule = x or self.search.supply.fresh(), self.pick_rule(self._sequencing)
        x_meta, bound, _ = rule.conclusion.left.args
        opener, declared = self.search.opener(rule), rule.judgments[-1].under[0][1]
        known, premises = (
            needed(match(bound, typing.left, {x_meta: x}, opener)),
            dict[int, Derivation](),
        )
        for slot, premise in enumerate(rule.judgments[:-1]):
            if premise.left is bound and not premise.under and not premises:
                known, premises = (
                    needed(match(premise.right, typing.right, known, opener)),
                    {slot: typing},
                )
        if declared.former.meta and declared not in known:
            known[declared] = self._declared_type(block, rule, known, premises, typing)
        known = self.fill(block, declared, known)

        rehearsal = block.rehearsal and block.rehearsal.bind(x, typing.left)
        if block.rehearsal and not rehearsal:
            # Mostly another term is tried, since a run that never ends checks the same few steps.
            raise Ended(typing) if self.choices.chance(self.keeps_loops) else Unmet
        if rehearsal and rehearsal.stuck:
            raise Ended(typing)
        let, touched = Let(block.context, x, rule, known, premises), block.touched
        block.assume(self.search, x, instantiate(declared, known))
        operands = [
            arg for arg in typing.left.args[:2] or [typing.left] if arg in block.scope.variables
        ]
        block.touched = (*touched[-6:], *reversed(operands), x)
        block.lets, block.rehearsal = (*block.lets, let), rehearsal
        return x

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
        other = self.types.near(block.scope, bound.right)
        trial = {**known, last.under[0][1]: other, last.left: known[last.under[0][0]]}
        allowed = self.search.solve(block.context, rule, trial, first=True, given=premises)
        return other if allowed else bound.right

    def apply(self, block: Block, rule: Rule, known: Instance) -> Derivation:
        """As `derive`, but for an object, whose type is assumed before it is known."""
        if rule.conclusion.left.former is syntax.NEW and rule.judgments and not known:
            return self.any_object(block)
        return self.derive(block, rule, known)

    # Something of a given type

    def variable_of(self, block: Block, type_: Node) -> Derivation:
        variables = self.choices.rotated(block.scope.variables)
        tried = 0 if self.choices.chance(self.builds_arguments) else 5
        if found := self._first_with(block, variables[:tried], type_):
            return found
        with suppress(Unmet):
            x = self.bind(block, self.introduce(block, type_))
            return needed(self.search.has(block.context, x, type_))
        if found := self._first_with(block, variables[tried:16], type_):
            return found
        if block.rehearsal or not self.choices.chance(50):
            raise Unmet
        return needed(self.search.has(block.context, self._diverging(block, type_), type_))

    def _first_with(self, block: Block, variables: list[Node], type_: Node) -> Derivation | None:
        for x in variables:
            if found := self.search.has(block.context, x, type_):
                return found
        return None

    def _diverging(self, block: Block, type_: Node) -> Node:
        """Every type has an inhabitant that never comes, which serves in code that does not run."""
        s, a = self.search.supply.fresh(), LABELS[Sort.FIELD][0]
        member = (
            make(syntax.FIELD_DEF, a, make(syntax.GET, s, a)),
            make(syntax.FIELD_DECL, a, type_),
        )
        oracle = self.bind(block, self.object_of(block, s, [member]))
        return self.bind(
            block, needed(self.search.check(block.context, make(syntax.GET, oracle, a), type_))
        )

    def introduce(self, block: Block, type_: Node) -> Derivation:
        """A new term that should have the type once it is bound to a variable."""
        if block.sealed or self._building >= _MAX_BUILDING:
            raise Unmet
        self._building += 1
        try:
            for aim in self.choices.rotated(list(self.search.below(block.context, type_)))[:3]:
                with suppress(Unmet):
                    return self._introduce_exactly(block, aim)
            raise Unmet
        finally:
            self._building -= 1

    def _introduce_exactly(self, block: Block, type_: Node) -> Derivation:
        parts = [part for part in conjuncts(type_) if part is not TOP_TYPE]
        starts = [
            (rule, found)
            for rule in self.term_rules
            if rule.conclusion.left.former is not syntax.NEW and not is_open(rule.conclusion.right)
            if (found := match(rule.conclusion.right, type_, {}, self.search.opener(rule)))
            is not None
        ]
        if starts and (type_.former not in _RECORDS or self.choices.chance(50)):
            rule = self.pick_rule([rule for rule, _ in starts])
            return self.derive(block, rule, dict(starts)[rule])
        if not parts and self.choices.chance(50):
            return self.introduce(block, syntax.arrow(TOP_TYPE, TOP_TYPE))
        s = self.search.supply.fresh()
        leaves = self.unfolded(block, s, type_)
        if others := [leaf for leaf in leaves if leaf.former not in _RECORDS]:
            other = self.choices.pick(others)
            if other is type_ or other.free & s.free:
                raise Unmet
            return self.introduce(block, other)
        return self.object_with(block, s, leaves)

    def term_of(self, block: Block, type_: Node) -> Derivation:
        """The last term of a block, at exactly this type."""
        self.pad(block)
        if type_.former not in _RECORDS and self.choices.chance(40):
            with suppress(Unmet):
                return needed(
                    self.search.coerce(block.context, self.introduce(block, type_), type_)
                )
        return self.variable_of(block, type_)
