"""Objects, whose definitions are typed under the very type that they add up to."""

from __future__ import annotations

from abc import ABC
from contextlib import suppress
from functools import reduce

from generators.blocks import Block
from generators.choices import Choices
from generators.forward import RuleApplier, Unmet, needed, some
from generators.random_types import intersection
from mdot import syntax
from mdot.calculus import Calculus
from mdot.derivation import Derivation
from mdot.rules import Kind, Rule
from mdot.search import Search
from mdot.search.probes import LABELS
from mdot.syntax import BOTTOM_TYPE, TOP_TYPE, Node, Sort, conjuncts, make

Member = tuple[Node, Node]
"""A definition and its declaration."""


class ObjectBuilder(RuleApplier, ABC):
    def __init__(self, calculus: Calculus, choices: Choices, search: Search) -> None:
        super().__init__(calculus, choices, search)
        direct = self.strategy.direct_typing.rules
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

    # An object of a given type

    def unfolded(self, block: Block, s: Node, type_: Node) -> list[Node]:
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

    def object_with(self, block: Block, s: Node, declarations: list[Node]) -> Derivation:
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
        return self.object_of(block, s, members)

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

    # Any object

    def any_object(self, block: Block) -> Derivation:
        """Each member may use those before it; a method that is declared first may call itself."""
        s, members = self.search.supply.fresh(), list[Member]()
        unused = [*LABELS[Sort.MEMBER], *LABELS[Sort.FIELD]]
        for _ in range(1 + self.choices.below(3 if block.depth < 2 else 1)):
            with suppress(Unmet):
                members.append(self._any_member(block, s, members, unused))
                unused = [label for label in unused if label is not members[-1][0].args[0]]
        some(members)
        if self.choices.chance(50 if self._objects_changed else 5):
            with suppress(Unmet):
                return self.object_of(block, s, self._tampered(block, members))
        return self.object_of(block, s, members)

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

    def object_of(self, block: Block, s: Node, members: list[Member]) -> Derivation:
        search = self.search
        definitions = reduce(lambda d, e: make(syntax.AND_DEF, d, e), [d for d, _ in members])
        self_type = intersection([declaration for _, declaration in members])
        if (definitions.free | self_type.free) & ~(block.context.mentioned | s.free):
            raise Unmet
        found = search.infer(block.context, make(syntax.NEW, s, self_type, definitions))
        if not found and self._objects_changed:
            for typing in search.infer(block.context.extend(s, self_type), definitions)[:1]:
                found = search.infer(block.context, make(syntax.NEW, s, typing.right, definitions))
        return self.choices.pick(some(found))


def _subject_sort(rule: Rule) -> Sort:
    return rule.conclusion.left.former.sort


def _type_member(label: Node, type_: Node) -> Member:
    return make(syntax.TYPE_DEF, label, type_), make(syntax.TYPE_DECL, label, type_, type_)
