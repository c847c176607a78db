"""Binding variables, and building something of a given type. Objects are built here too."""

from __future__ import annotations

from abc import ABC, abstractmethod
from contextlib import suppress
from functools import reduce

from generators.blocks import Block, Let, is_sequencing
from generators.choices import Choices
from generators.forward import RuleApplier, Unmet, needed
from generators.random_types import intersection
from mdot import syntax
from mdot.calculus import Calculus
from mdot.derivation import Derivation
from mdot.matching import match
from mdot.rules import Instance, Kind, Rule, instantiate
from mdot.search import Search
from mdot.search.probes import LABELS
from mdot.search.strategy import is_open, same_subject_slots
from mdot.syntax import BOTTOM_TYPE, TOP_TYPE, Node, Sort, conjuncts, make

MAX_DEPTH = 5
_MAX_BUILDING = 5
_RECORDS = (syntax.FIELD_DECL, syntax.TYPE_DECL, syntax.MU, syntax.TOP)

Member = tuple[Node, Node]
"""A definition and its declaration."""


class Ended(Exception):
    """The program gets stuck or loops at this term, so nothing after it would run."""

    def __init__(self, last: Derivation) -> None:
        self.last = last


class Builder(RuleApplier, ABC):
    def __init__(self, calculus: Calculus, choices: Choices, search: Search) -> None:
        super().__init__(calculus, choices, search)
        typing = calculus.concluding(Kind.HAS_TYPE)
        self._sequencing = [rule for rule in typing if is_sequencing(rule)]
        direct = [r for r in typing if not same_subject_slots(r) and not is_sequencing(r)]
        self.term_rules = [
            r for r in direct if _subject_sort(r) not in (Sort.VARIABLE, Sort.DEFINITION)
        ]
        self._member_rules = [
            r
            for r in direct
            if _subject_sort(r) is Sort.DEFINITION
            and r.conclusion.left.former is not syntax.AND_DEF
        ]
        self._objects_changed = any(
            _subject_sort(rule) is Sort.DEFINITION or rule.conclusion.left.former is syntax.NEW
            for rule in self.strategy.changed
        )
        self._building = 0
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
            raise Ended(typing) if self.choices.chance(10) else Unmet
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
        """For a rule that need not give a let's variable the type of its term: another, if allowed."""
        last = rule.judgments[-1]
        other = self.types.near(block.scope, bound.right)
        trial = {**known, last.under[0][1]: other, last.left: known[last.under[0][0]]}
        allowed = self.search.solve(block.context, rule, trial, first=True, given=premises)
        return other if allowed else bound.right

    def apply(self, block: Block, rule: Rule, known: Instance) -> Derivation:
        """As `derive`, but an object's type is assumed before it is known, which takes more care."""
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
        oracle = self.bind(block, self._object(block, s, [member]))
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
        leaves = self._unfolded(block, s, type_)
        if others := [leaf for leaf in leaves if leaf.former not in _RECORDS]:
            other = self.choices.pick(others)
            if other is type_ or other.free & s.free:
                raise Unmet
            return self.introduce(block, other)
        return self._object_with(block, s, leaves)

    def _unfolded(self, block: Block, s: Node, type_: Node) -> list[Node]:
        """What s must be in order to have the type."""
        leaves, pending = [], conjuncts(type_)
        for part in pending:
            self.search.spend()
            if part.former is syntax.MU:
                pending += conjuncts(syntax.substitute(part.args[1], part.args[0], s))
            elif part.former is syntax.SELECTION and part is not type_ and not part.free & s.free:
                lowers = list(self.search.below(block.context, part))[1:]
                lower = needed(next((t for t in lowers if t.former is not syntax.SELECTION), None))
                pending += [t for t in conjuncts(lower) if t not in pending]
            elif part is not TOP_TYPE:
                leaves.append(part)
        return leaves

    def _object_with(self, block: Block, s: Node, declarations: list[Node]) -> Derivation:
        by_label: dict[Node, list[Node]] = {}
        for declaration in declarations:
            by_label.setdefault(declaration.args[0], []).append(declaration)
        members: list[Member] = []
        fields = []
        for label, demands in by_label.items():
            if label.former.sort is Sort.FIELD:
                fields.append(
                    make(syntax.FIELD_DECL, label, intersection([d.args[1] for d in demands]))
                )
            else:
                members.append(_type_member(label, self._between_bounds(block, demands)))
        if not by_label:
            members.append(_type_member(self.types.label(Sort.MEMBER), TOP_TYPE))
        self_type = intersection([*(declaration for _, declaration in members), *fields])
        members += [self._field(block, s, self_type, declaration) for declaration in fields]
        return self._object(block, s, members)

    def _between_bounds(self, block: Block, demands: list[Node]) -> Node:
        lowers = [d.args[1] for d in demands if d.args[1] is not BOTTOM_TYPE]
        upper = intersection([d.args[2] for d in demands if d.args[2] is not TOP_TYPE])
        if upper is TOP_TYPE and not lowers:
            return self.types.any(block.scope, 1)
        return self.choices.pick([upper, upper, *(lowers or [BOTTOM_TYPE])])

    def _field(self, block: Block, s: Node, self_type: Node, declaration: Node) -> Member:
        label, type_ = declaration.args
        inside = block.inner()
        inside.assume(self.search, s, self_type)
        try:
            typing = self.subterm(inside, Sort.TERM, type_)
        except Unmet:
            return make(syntax.FIELD_DEF, label, make(syntax.GET, s, label)), declaration
        self.search.known[typing.left] = [typing]
        return make(syntax.FIELD_DEF, label, typing.left), declaration

    def term_of(self, block: Block, type_: Node) -> Derivation:
        """The last term of a block, at exactly this type."""
        self.pad(block)
        if type_.former not in _RECORDS and self.choices.chance(40):
            with suppress(Unmet):
                return needed(
                    self.search.coerce(block.context, self.introduce(block, type_), type_)
                )
        return self.variable_of(block, type_)

    # Objects

    def any_object(self, block: Block) -> Derivation:
        """Each member may use those before it, and a method that is declared first may call itself."""
        s, members = self.search.supply.fresh(), list[Member]()
        unused = [*LABELS[Sort.MEMBER], *LABELS[Sort.FIELD]]
        for _ in range(1 + self.choices.below(3 if block.depth < 2 else 1)):
            with suppress(Unmet):
                members.append(self._any_member(block, s, members, unused))
                unused = [label for label in unused if label is not members[-1][0].args[0]]
        needed(members or None)
        if self.choices.chance(50 if self._objects_changed else 5):
            with suppress(Unmet):
                return self._object(block, s, self._tampered(block, members))
        return self._object(block, s, members)

    def _any_member(
        self, block: Block, s: Node, members: list[Member], unused: list[Node]
    ) -> Member:
        declared = [declaration for _, declaration in members]
        inside = block.inner(sealed=True)
        inside.assume(self.search, s, intersection(declared))
        inside.depth = block.depth
        rule = self.pick_rule(self._member_rules)
        meta = next(iter(rule.conclusion.left.args), None)
        labels = [label for label in unused if meta and label.former.sort is meta.former.sort]
        if meta and not labels:
            raise Unmet
        known = {meta: labels[self.choices.chance(20) % len(labels)]} if meta else {}
        if meta and meta.former.sort is Sort.FIELD and self.choices.chance(15):
            declaration = make(syntax.FIELD_DECL, known[meta], self.types.any(inside.scope))
            return self._field(block, s, intersection([*declared, declaration]), declaration)
        if meta and meta.former.sort is Sort.MEMBER and self.choices.chance(10):
            itself = make(syntax.SELECTION, s, known[meta])
            inside.scope = inside.scope._replace(selections=(*inside.scope.selections, itself))
        typing = self.derive(inside, rule, known)
        typing = self.attempt_to_widen(inside, typing) if self.choices.chance(30) else typing
        for part in (typing, *typing.premises):
            if part.rule.conclusion.kind is Kind.HAS_TYPE:
                self.search.known[part.left] = [part]
        return typing.left, typing.right

    def _tampered(self, block: Block, members: list[Member]) -> list[Member]:
        """Members that μDOT would most likely refuse. The rules get the last word."""
        at = self.choices.below(len(members))
        definition, declaration = members[at]
        if self.choices.chance(65):
            changed = definition, self.types.near(block.scope, declaration)
            return [*members[:at], changed, *members[at + 1 :]]
        label, type_ = definition.args[0], self.types.any(block.scope, 1)
        if definition.former is syntax.TYPE_DEF:
            twin = _type_member(label, type_)
        else:
            declaration = make(syntax.FIELD_DECL, label, type_)
            twin = self._field(block, self.search.supply.fresh(), TOP_TYPE, declaration)
        return [*members, twin] if self.choices.chance(50) else [twin, *members]

    def _object(self, block: Block, s: Node, members: list[Member]) -> Derivation:
        search = self.search
        definitions = reduce(lambda d, e: make(syntax.AND_DEF, d, e), [d for d, _ in members])
        self_type = intersection([declaration for _, declaration in members])
        if (definitions.free | self_type.free) & ~(block.context.mentioned | s.free):
            raise Unmet
        found = search.infer(block.context, make(syntax.NEW, s, self_type, definitions))
        if not found and self._objects_changed:
            for typing in search.infer(block.context.extend(s, self_type), definitions)[:1]:
                found = search.infer(block.context, make(syntax.NEW, s, typing.right, definitions))
        return self.choices.pick(needed(found or None))


def _subject_sort(rule: Rule) -> Sort:
    return rule.conclusion.left.former.sort


def _type_member(label: Node, type_: Node) -> Member:
    return make(syntax.TYPE_DEF, label, type_), make(syntax.TYPE_DECL, label, type_, type_)
