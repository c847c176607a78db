"""Which inductive holds each sort, and what the parts of the syntax are called."""

from __future__ import annotations

from itertools import combinations

from mdot.calculi.calculus import Calculus
from mdot.syntax.rules import is_substitution
from mdot.syntax.sorts import BUILT_IN, EMPTY, FIELD, INSERT, LABELS, TERM, Former, Sort
from mdot.syntax.trees import Node, atom, subtrees
from mdot_harness.export.coq.spelling import (
    Identifiers,
    call,
    mutual_groups,
    pattern_variables,
    reachable,
)
from mdot_harness.export.naming import words

_READ_AS = {"let in": "let", "!": "deref", "ν": "new", "⟨ ⟩": "pair", "□": "box"}
"""How one says these tokens of a former."""
_PUNCTUATION = frozenset([*"(){}[],:=.", ".."])


def _word_for(former: Former) -> str:
    """Its keywords, or else its symbols. One with only punctuation is named for its operands."""
    if former.notation in (EMPTY, INSERT):
        return "cons" if former.is_set else "empty"
    tokens = [token for token in former.notation if token]
    telling = [token for token in tokens if token not in _PUNCTUATION]
    if spelled := " ".join([token for token in telling if token[0].isalpha()] or telling):
        return _READ_AS.get(spelled) or words(spelled) or "form"
    if former.kinds and former.kinds[0] in LABELS:  # As in `{a: T}` and `{A = T}`.
        return "field" if former.kinds[0] is FIELD else "member"
    if former.kinds and former.kinds[-1] in LABELS:  # As in `x.a` and `x.A`.
        return "project" if former.kinds[-1] is FIELD else "select"
    return words(" ".join(tokens)) or ("apply" if former.sort is TERM and not tokens else "form")


def is_atomic(sort: Sort) -> bool:
    return sort.is_name or sort in LABELS


class Vocabulary:
    """An inclusion is a constructor, which Coq inserts as a coercion.

    Where that would give one tree two spellings, as when a variable is a term both as a path and as
    a value, the sorts share one inductive, and a test of the outermost former tells them apart.
    """

    def __init__(self, calculus: Calculus) -> None:
        self.grammar = grammar = calculus.grammar
        self.identifiers, self.sets = Identifiers(), grammar.sets
        for sort in BUILT_IN:
            self.identifiers.fix(sort, words(sort.name))
        self.kinds = [sort for sort in grammar.sorts if sort.is_name]
        patterns = [p for r in calculus.rules.values() for f in r.formulas for p in f.patterns]
        substitutions = [part.args for part in subtrees(*patterns) if is_substitution(part)]
        self._put_for = {
            kind: {new.sort for x, new, _ in substitutions if x.sort is kind} - {kind}
            for kind in self.kinds
        }
        bound = {p.sorts[at] for f, p in grammar.productions.items() for at in f.binders}
        bound |= {x.sort for x, _, _ in substitutions}
        self.bindable = [kind for kind in self.kinds if kind in bound]
        self.carrier = {sort: sort for sort in grammar.sorts}
        while tangled := next(filter(self._is_tangled, self.sorts), None):
            self._merge(tangled)
        self.groups = mutual_groups(self.sorts, self.parts)
        """The sorts whose inductives are defined together."""

    @property
    def sorts(self) -> list[Sort]:
        """Those that have an inductive."""
        return [sort for sort in self.grammar.sorts if self.carrier[sort] is sort]

    def included(self, sort: Sort) -> list[Sort]:
        """The sorts for which it has a constructor."""
        below = self._below(sort)
        return [s for s in below if not any(s in self._below(other) for other in below)]

    def _below(self, sort: Sort) -> list[Sort]:
        inside = {self.carrier[inner] for inner in self.grammar.within[sort]}
        return [other for other in self.sorts if other in inside and other is not sort]

    def _is_tangled(self, sort: Sort) -> bool:
        within = self.grammar.within
        if sort.is_name:
            parents = self._parents(sort)
            wanted = self._put_for[sort]
            is_widened = len(parents) == 1 and wanted <= within[parents[0]]
            return bool(wanted and parents) and not is_widened and len(self._family(sort)) > 1
        return any(sort in self._below(inner) for inner in self._below(sort)) or any(
            within[a] & within[b] for a, b in combinations(self.included(sort), 2)
        )

    def _parents(self, sort: Sort) -> list[Sort]:
        return [outer for outer in self.sorts if sort in self.included(outer)]

    def _family(self, sort: Sort) -> list[Sort]:
        pairs = self.grammar.inclusions
        linked = reachable([sort], lambda s: [o for pair in pairs if s in pair for o in pair])
        return [other for other in self.sorts if other in linked and not is_atomic(other)]

    def _merge(self, sort: Sort) -> None:
        family = self._family(sort)
        top = max(family, key=lambda s: (len(self.grammar.within[s]), s is TERM))
        self.carrier = {s: top if c in family else c for s, c in self.carrier.items()}

    def is_restricted(self, sort: Sort) -> bool:
        """Whether its inductive holds other trees too."""
        shared = [other for other, c in self.carrier.items() if c is self.carrier[sort]]
        return not self.grammar.within[sort].issuperset(shared)

    def replacement(self, kind: Sort) -> Sort:
        """What can be substituted for such a name."""
        return [*self._parents(kind), kind][0] if self._put_for[kind] else kind

    def formers(self, sort: Sort) -> list[Former]:
        return [former for former in self.grammar.productions if self.carrier[former.sort] is sort]

    def parts(self, sort: Sort) -> list[Sort]:
        """The sorts that its constructors take."""
        operands = [meta for former in self.formers(sort) for _, meta in self.operands(former)]
        return [*self.included(sort), *(self.carrier[meta.sort] for meta in operands)]

    def operands(self, former: Former) -> list[tuple[int, Node]]:
        """With their positions. A binder is no operand: it has no name."""
        metas = self.grammar.productions[former].operands
        return [(at, meta) for at, meta in enumerate(metas) if at not in former.binders]

    def can_mention(self, sort: Sort, kind: Sort) -> bool:
        return kind in reachable([self.carrier[sort]], self.parts)

    def can_be_ill_formed(self, sort: Sort) -> bool:
        """By having a loose index, or a set that is not sorted."""
        return any(self.can_mention(sort, part) for part in (*self.bindable, *self.sets))

    def sort(self, sort: Sort) -> str:
        return self.identifiers.of(sort, words(sort.name))

    def named(self, template: str, *sorts: Sort) -> str:
        """What belongs to some sorts, such as `fv_{}` or `{}_of_{}`."""
        wanted = template.format(*map(self.sort, sorts))
        return self.identifiers.of((template, sorts), wanted)

    def function(self, verb: str, sort: Sort) -> str:
        return self.named(f"{verb}_{{}}", self.carrier[sort])

    def rewriter(self, verb: str, kind: Sort, sort: Sort) -> str:
        """`open`, `close` or `subst`, of one kind of name in one sort."""
        if kind is self.bindable[0]:
            return self.function(verb, sort)
        return self.named(f"{verb}_{{}}_in_{{}}", kind, self.carrier[sort])

    def former(self, former: Former) -> str:
        return self.identifiers.of(former, f"{self.sort(former.sort)}_{_word_for(former)}")

    def builder(self, former: Former) -> str:
        """What makes its trees: the constructor, or for a set the function that keeps it sorted."""
        return self.named("{}_add", former.sort) if former.is_set else self.former(former)

    def metavariable(self, meta: Node) -> str:
        return self.identifiers.local(meta, meta.text)

    def operand_names(self, former: Former) -> list[str]:
        """For a pattern that takes it apart."""
        return pattern_variables(self.metavariable(meta) for _, meta in self.operands(former))

    def letter(self, sort: Sort) -> str:
        """For a pattern that stands for any of its trees."""
        return pattern_variables([self.metavariable(atom(sort.meta, self.grammar.letter(sort)))])[0]

    def free_names(self, expression: str, sort: Sort) -> list[str]:
        """A list of its names, unless it can have none."""
        return [] if sort in LABELS else [call(self.function("fv", sort), expression)]
