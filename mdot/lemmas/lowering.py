"""A lemma in the core calculus: calls, sets and special cases become lines, as in a rule."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache

from attrs import evolve

from mdot.calculi.calculus import Calculus
from mdot.calculi.elaboration.core import Core
from mdot.calculi.elaboration.lowering import Lowering
from mdot.calculi.elaboration.rules import core_of, finished
from mdot.calculi.lemmas import Alternative, Claim, Lemma
from mdot.calculi.written import Written
from mdot.syntax.grammar import relation
from mdot.syntax.rules import Formula, Rule
from mdot.syntax.trees import Node, atom
from mdot.text.language import EQUAL

SAME = relation("{} = {}", (0, 1), False)
"""Equality up to bound names. Either side gives the other."""


@lru_cache(maxsize=64)
def lowered(calculus: Calculus, lemma: Lemma) -> tuple[Calculus, Lemma]:
    """With the calculus itself, unless the lemma needs the rules of `∪`, `∈ fv` or the like."""
    language = calculus.language
    core = core_of(language, calculus.written, calculus.declares_answer)
    rules_before = len(core.rules)
    lowering = _Lowering(core, lemma)
    below = [m for each in lemma.alternatives for m in _metas(each.claims) if m not in each.exists]
    premises = (*map(lowering.claim, lemma.premises), *lowering.sorts_of(below))
    universal = {*_metas(premises), *map(lowering.widened, below)}
    alternatives = []
    for each in lemma.alternatives:
        lowering.begin_again()
        claims = tuple(map(lowering.claim, each.claims))
        alternatives += [
            Alternative(tuple(m for m in _metas(claims) if m not in universal), claims)
        ]
    if len(core.rules) > rules_before:
        grammar, rules, origins = finished(core, calculus.rules)
        calculus = evolve(calculus.with_rules(rules), grammar=grammar, origins=origins)
    return calculus, evolve(lemma, premises=premises, alternatives=tuple(alternatives))


def _metas(claims: Iterable[Claim]) -> list[Node]:
    return [*dict.fromkeys(meta for claim in claims for meta in claim.metas)]


class _Lowering:
    def __init__(self, core: Core, lemma: Lemma) -> None:
        claims = [*lemma.premises, *(c for each in lemma.alternatives for c in each.claims)]
        lines = [line for claim in claims for line in (*claim.formulas, claim.each) if line]
        self._core, self._rule = core, Rule(lemma.name, tuple(lines), lines[0]) if lines else None
        self._written = Written(lemma.name, "rule", (), lemma.span.source, lemma.directive, {})
        self._fresh = core.fresh(*filter(None, [self._rule]))
        self._lowering: Lowering | None = None

    def begin_again(self) -> None:
        """What one part of a lemma has worked out is not known in another."""
        self._lowering = None

    def _current(self) -> Lowering:
        if not self._lowering:
            assert self._rule
            self._lowering = Lowering(self._core, self._rule, self._written)
            self._lowering.fresh = self._fresh
        return self._lowering

    def widened(self, meta: Node) -> Node:
        wider = self._core.language.widened.get(meta.sort)
        return atom(wider.meta, meta.text) if wider else meta

    def sorts_of(self, metas: list[Node]) -> list[Claim]:
        """`v is a value`, for a v that stands only below the bar."""
        equations = (Formula(EQUAL, (m, m)) for m in metas if self.widened(m) is not m)
        return [self.claim(Claim((equation,))) for equation in equations]

    def claim(self, claim: Claim) -> Claim:
        if claim.each:
            self.begin_again()
        lowering, signatures = self._current(), self._core.language.signatures
        start = len(lowering.premises)
        for line in claim.formulas:
            if line.relation is EQUAL and all(each.relation is not EQUAL for each in signatures):
                equation = evolve(lowering.formula(line), relation=SAME)
                lowering.premises.append(equation)
            else:
                lowering.premise(line)
        formulas = tuple(lowering.premises[start:])
        if claim.each:
            self.begin_again()
        return Claim(formulas, claim.each)
