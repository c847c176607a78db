"""The small types, values and uses of a calculus, which the passes put in place of larger ones."""

from __future__ import annotations

from functools import cached_property, lru_cache

from mdot.analysis.roles import Use, roles_of
from mdot.calculi.calculus import Calculus
from mdot.proofs.prover import derive
from mdot.solving.tabling import Miss
from mdot.syntax.derivation import Derivation
from mdot.syntax.rules import instantiate
from mdot.syntax.sorts import FIELD, MEMBER, TERM, TYPE, VALUE, VARIABLE, Former
from mdot.syntax.trees import SAMPLE_LABELS, Node, atom, make, subtrees, variable
from mdot.text.forms import tokens_of
from mdot.text.names import size
from mdot_harness.shrinking.budget import uncounted

_X = variable("x'")


class MinimalTerms:
    def __init__(self, calculus: Calculus) -> None:
        self.calculus, self._roles = calculus, roles_of(calculus)
        self._simple_uses = lru_cache(maxsize=1024)(self._roles.simple_uses)
        self.dot = self._roles.dot
        self.reserved = tokens_of(calculus.grammar)
        self.extremes = self._roles.extremes[::-1]
        forms = [
            self._plainest(f, t) for f in calculus.grammar.formers_of(TYPE) for t in self.extremes
        ]
        usable = {use.premise.right.former for use in self._roles.eliminations}
        types = [t for t in forms if t and (t.former in usable or not t.args)]
        self.types = sorted(dict.fromkeys([*self.extremes, *types]), key=size)[:7]
        """Greatest first, and then by size."""
        values = [
            self._plainest(f, t)
            for f in calculus.grammar.formers_of(VALUE)
            for t in self.extremes[:1]
        ]
        self.values = sorted([*filter(None, values), *self._habitual_values()], key=size)[:4]

    def currencies(self, y: Node | None) -> list[tuple[Node, Node]]:
        """The smallest terms that something can be done with, and their types. They may hold y."""
        found = [(typing.left, typing.right) for typing in self._usable_values[:1]]
        for rule in self._roles.introductions if y and self.extremes else ():
            term, type_ = rule.conclusion.operands
            instance = {m: self.extremes[0] if m.sort is TYPE else y or m for m in rule.metas}
            is_plain = {meta.sort for meta in rule.metas} == {VARIABLE, TYPE}
            if is_plain and type_.former in self._roles.usable and not term.former.binders:
                found.append((instantiate(term, instance), instantiate(type_, instance)))
        return found

    @cached_property
    def _usable_values(self) -> list[Derivation]:
        with uncounted():
            found = [derive(self.calculus, value)[0] for value in self.values]
        typings = (case.derivation for case in found if not isinstance(case, Miss))
        return [typing for typing in typings if typing.right.former in self._roles.usable]

    def eliminations(self, type_: Node) -> list[Use]:
        return [u for u in self._roles.eliminations if u.premise.right.former is type_.former]

    def plainest_use(self, use: Use, x: Node) -> Node:
        return self._roles.simplest(use.rule, {use.premise.left: x}, x)

    def _plainest(self, former: Former, type_: Node) -> Node | None:
        """With that type for each type, and its own binder for each term."""
        args = []
        for at, kind in enumerate(former.kinds):
            if at in former.binders:
                args.append(atom(kind.atom, f"{kind.letters[0]}'"))
            elif kind is TYPE or kind in SAMPLE_LABELS:
                args.append(SAMPLE_LABELS.get(kind, [type_])[0])
            elif kind is TERM and _X in [
                args[binder] for binder in former.binders_over[at] if binder < at
            ]:
                args.append(_X)
            else:
                return None
        return make(former, *args)

    def _habitual_values(self) -> list[Node]:
        """Special to DOT: the smallest object, and a function that misuses any argument."""
        dot, field, member = self.dot, SAMPLE_LABELS[FIELD][0], SAMPLE_LABELS[MEMBER][0]
        bodies = [use for use in self.uses(_X, [_X]) if size(use) == 1]
        values = [
            *(make(dot.lambda_, _X, dot.bottom, body) for body in bodies[:1]),
            make(
                dot.new, _X, make(dot.field, field, dot.top), make(dot.field_definition, field, _X)
            ),
            make(
                dot.new,
                _X,
                make(dot.member, member, dot.top, dot.top),
                make(dot.member_definition, member, dot.top),
            ),
        ]
        return [
            v for v in values if self.calculus.has(*(p.former for p in subtrees(v) if not p.text))
        ]

    def uses(self, x: Node, operands: list[Node]) -> list[Node]:
        uses = (
            use
            for y in operands
            for a in SAMPLE_LABELS[FIELD]
            for use in self._simple_uses(x, y, a)
        )
        return list(dict.fromkeys(uses))

    def smaller_types(self, type_: Node) -> list[Node]:
        if type_ in self.extremes[:1]:
            return []
        parts = [arg for arg in type_.args if arg.sort is TYPE]
        small = [t for t in self.types if t is not type_ and size(t) <= size(type_)]
        return list(dict.fromkeys([*small[:2], *parts, *small[2:]]))


minimal_terms_of = lru_cache(maxsize=32)(MinimalTerms)
