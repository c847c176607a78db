"""Typing a term that was made from terms with derivations: by substitution, or else by search."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from attrs import define

from mdot.analysis.shapes import CODE, is_code
from mdot.proofs.prover import Found, Prover
from mdot.proofs.typed import hints_in
from mdot.search.strategy import context_of
from mdot.search.substitution import Substitution, assumed_names
from mdot.search.terms import Guide
from mdot.solving.tabling import Miss
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation, subderivations
from mdot.syntax.grammar import HAS_TYPE, SUBTYPE
from mdot.syntax.sorts import DEFINITION, VALUE
from mdot.syntax.trees import Node


def retype(
    prover: Prover,
    context: Context,
    term: Node,
    type_: Node,
    sources: Sequence[Derivation],
    mapping: dict[Node, Node],
    *,
    copied: bool = False,
    outer: Context | None = None,
) -> Found:
    """Γ ⊢ term : type, for a term made by `mapping` from what `sources` type.

    A name that is mapped to itself has been narrowed. Code that is `copied` gets new names for its
    binders. `outer` is the context in which the sources hold, if it is another.
    """
    copied = copied and term.binds and not (term.sort is VALUE and prover.shares_values)
    if not copied:
        if (ready := prover.retyped.get((term, type_))) and prover.accepts(context, ready):
            return ready
        for source in () if mapping else sources:
            for ready in (source, *source.premises):
                is_it = ready.left is term and ready.right is type_
                if is_it and ready.rule.relation is HAS_TYPE and prover.accepts(context, ready):
                    return ready
    moving = _Moving(prover, context, sources, term, type_, mapping, copied)
    found = prover.typing(context, term, type_, moving.moved)
    if isinstance(found, Derivation):
        if not term.former.is_let:  # The rest of a program does not come again.
            prover.retyped[term, type_] = found
        return found
    found = search_again(prover, context, term, type_, [*moving.renamed(), *sources])
    return judged(prover, found, outer or context, sources)


def _run_names(typing: Derivation) -> list[Node]:
    """Those that the term binds outside its values. A run may put them on the stack."""
    names, pending = [], [typing]
    for part in pending:
        if part.left.binds and part.left.sort is not VALUE:
            for x in part.rule.assumed:
                names.append(part.trees[part.rule.metas.index(x)])
            pending += part.premises
    return names


@define(eq=False, on_setattr=None)
class _Moving:
    _prover: Prover
    _context: Context
    _sources: Sequence[Derivation]
    _term: Node
    _type: Node
    _mapping: dict[Node, Node]
    _copied: bool

    def moved(self) -> Derivation | None:
        search, context, term = self._prover.search, self._context, self._term
        plain = Substitution(self._mapping, renames_binders=False)
        for body in _bodies(self._sources):
            is_alike = body.left.former is term.former or body.left in plain.domain
            if is_alike and plain.gives(body.left, term):
                how = self._copying(body) if self._copied else plain
                moved = search.rewriter.moved(body, context, how, self._mapping.keys(), self._again)
                if moved and (found := search.terms.coerce(context, moved, self._type)):
                    return found
        return None if is_code(term) else self._path(context, term, self._type)

    def _copying(self, body: Derivation) -> Substitution:
        like = self._prover.search.supply.like
        replaced = {x: new for x, new in self._mapping.items() if x is not new}
        names = _run_names(body) if self._prover.shares_values else assumed_names(body)
        return Substitution({x: like(x) for x in names} | replaced)

    def renamed(self) -> list[Derivation]:
        rewriter, mapping = self._prover.search.rewriter, self._mapping
        return [rewriter.renamed(body, mapping) for body in _bodies(self._sources) if mapping]

    def _again(self, context: Context, broken: Derivation) -> Derivation | None:
        if broken.rule.relation is HAS_TYPE:
            return self._path(context, broken.left, broken.right)
        for lemma in self._lemmas():
            if lemma.operands == broken.operands and lemma.rule.relation is broken.rule.relation:
                return lemma
        return self._prover.search.terms.prove_again(context, broken)

    def _lemmas(self) -> list[Derivation]:
        lemmas: list[Derivation] = []
        for source in self._sources:
            lemmas += (source, *source.premises)
        return lemmas

    def _path(self, context: Context, path: Node, wanted: Node) -> Derivation | None:
        about = [d for d in self._lemmas() if d.left is path and d.rule.relation is HAS_TYPE]
        for lemma in about:
            if lemma.right is wanted and self._prover.accepts(context, lemma):
                return lemma
        found = self._prover.search.typing.has(context, path, wanted)
        for lemma in about:
            if not found and self._prover.accepts(context, lemma):
                found = self._prover.search.terms.coerce(context, lemma, wanted)
        return found


def guide_from(reusable: Sequence[Derivation], thorough: bool = True) -> Guide:
    """For a search that may reuse any part of these derivations."""
    known: dict[Node, list[Derivation]] = {}
    for part in subderivations(*reusable):
        if part.rule.relation is HAS_TYPE and is_code(part.left):
            known.setdefault(part.left, []).append(part)
    return Guide(known=known, suggested=hints_in(*reusable), thorough=thorough)


def search_again(
    prover: Prover, context: Context, term: Node, type_: Node, reusable: Sequence[Derivation]
) -> Found:
    """The generous search."""
    terms = prover.search.guided(guide_from(reusable))

    def query() -> Derivation | None:
        found = terms.check(context, term, type_)
        return found and prover.search.rewriter.freshened(found)

    return prover.typing(context, term, type_, query)


def judged(prover: Prover, found: Found, context: Context, sources: Sequence[Derivation]) -> Found:
    """A search that could not have found the sources again proves nothing by failing."""

    def refinds() -> bool | None:
        pending, search = [(context, source) for source in sources], prover.search
        while pending:
            where, part = pending.pop()
            search.table.spend()
            relation = part.rule.relation
            is_searched = relation is SUBTYPE or (
                relation in search.paths and not is_code(part.left)
            )
            if is_searched and not search.terms.prove_again(where, part):
                return None
            pending += premises_in_context(where, part)
        return True

    is_evidence = isinstance(found, Miss) and found.is_evidence
    if is_evidence and isinstance(prover.search.attempt(refinds, prover.fuel), Miss):
        return Miss.DOUBTFUL
    return found


def premises_in_context(
    context: Context, derivation: Derivation
) -> list[tuple[Context, Derivation]]:
    pairs = zip(derivation.rule.judgments, derivation.premises, strict=True)
    return [(context_of(context, f, derivation.instance) or context, p) for f, p in pairs]


def _bodies(sources: Sequence[Derivation]) -> Iterator[Derivation]:
    """The sources, and the typings of the code just inside them, such as a function's body."""
    yield from sources
    pending = [*sources]
    for part in pending:
        whole = part.left
        for premise in part.premises if whole.sort in CODE else ():
            code = premise.left
            if code is whole or code.sort is DEFINITION:
                pending += () if premise in pending else (premise,)
                continue
            if whole.sort is DEFINITION and code.sort is VALUE:
                pending.append(premise)
            if premise.rule.relation is HAS_TYPE and premise not in sources:
                yield premise
