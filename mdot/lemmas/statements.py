"""A lemma, written out for contexts that bind certain names.

For a Γ with the names x1 and x2, `for all z: U ∈ Γ, inert U` becomes `inert Γ(x1)` and
`inert Γ(x2)`, in which Γ(x1) and Γ(x2) are two more metavariables. Δ and `Γ ~ stack` are written
out in the same way. What is left is a list of judgments, and the names that each metavariable may
mention. An *instance* gives each of those a tree.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache
from itertools import count
from typing import NamedTuple

from attrs import frozen

from mdot.calculi.calculus import Calculus
from mdot.calculi.lemmas import Claim, Lemma
from mdot.lemmas.lowering import lowered
from mdot.solving.clauses import clauses_of
from mdot.syntax.grammar import DISTINCT, HAS_TYPE, LOOKUP, NOT_FREE, STACK, STORE, Relation
from mdot.syntax.rules import Formula, Instance, instantiate, metavariables
from mdot.syntax.sorts import LOCATION, TYPE, VALUE, VARIABLE, Sort
from mdot.syntax.trees import Node, atom, location, replace, subtrees
from mdot.text.formulas import FURTHER
from mdot.text.language import NO_TYPE

Bindings = tuple[tuple[Node, Node], ...]


class Shape(NamedTuple):
    """The names of Γ and of Δ, oldest first."""

    context: tuple[Node, ...] = ()
    further: tuple[Node, ...] = ()


class Line(NamedTuple):
    """A judgment or a side condition, with all of its context. Its parts are patterns."""

    relation: Relation
    operands: tuple[Node, ...]
    context: Bindings
    prefix: Node | None = None
    is_precise: bool = False
    """Whether its derivation must not end in a rule such as Sub."""

    @property
    def metas(self) -> tuple[Node, ...]:
        return metavariables([*self.operands, *(part for pair in self.context for part in pair)])


def meta_for(name: Node) -> Node:
    """The metavariable that stands for a name of Γ or Δ."""
    return atom(name.sort.meta, name.text)


def type_of(name: Node) -> Node:
    return atom(TYPE.meta, f"Γ({name.text})")


@frozen(eq=False, slots=False)
class Subject:
    """A lemma and the calculus that it is about, both in the core."""

    calculus: Calculus
    lemma: Lemma

    @cached_property
    def claims(self) -> list[Claim]:
        lemma = self.lemma
        return [*lemma.premises, *(claim for each in lemma.alternatives for claim in each.claims)]

    @cached_property
    def formulas(self) -> list[Formula]:
        return [line for claim in self.claims for line in (*claim.formulas, claim.each) if line]

    @cached_property
    def metas(self) -> list[Node]:
        return [*dict.fromkeys(meta for claim in self.claims for meta in claim.metas)]

    @cached_property
    def has_further(self) -> bool:
        return any(x is FURTHER for formula in self.formulas for x, _ in formula.extension)

    @cached_property
    def substitutions(self) -> list[tuple[Node, Node]]:
        """The x and y of each `[x := y]T`."""
        parts = subtrees(*(pattern for formula in self.formulas for pattern in formula.patterns))
        return [(part.args[0], part.args[1]) for part in parts if part.former.is_substitution]

    @cached_property
    def bound(self) -> list[Node]:
        """The metavariables that stand for new names: not so the x of `Γ ⊢ x : μ(x: T)`."""
        formulas = [f for f in self.formulas if f.relation not in (NOT_FREE, DISTINCT)]
        assumed = [x for formula in formulas for x, _ in formula.extension if x is not FURTHER]
        patterns = [pattern for formula in formulas for pattern in formula.patterns]
        binders = [part.args[at] for part in subtrees(*patterns) for at in part.former.binders]
        loose = {m for p in patterns for m, around in _occurrences(p) if m not in around}
        return [*dict.fromkeys(assumed + [x for x in binders if x.former.meta and x not in loose])]

    @cached_property
    def name_sorts(self) -> list[Sort]:
        """Of the names that a context can have."""
        calculus = self.calculus
        if self.lemma.has_state:
            return [VARIABLE] * calculus.writes_stack + [LOCATION] * calculus.writes_store
        premises = [premise for rule in calculus.rules.values() for premise in rule.premises]
        names = [x for premise in premises for x, _ in premise.extension]
        names += [premise.left for premise in premises if premise.relation is LOOKUP]
        return [sort for sort in calculus.grammar.sorts if any(x.sort is sort for x in names)]

    @cached_property
    def untyped(self) -> set[Sort]:
        """The sorts of the names that rules enter only as `Γ, X ⊢` does."""
        rules = self.calculus.rules.values()
        entered = [
            pair for rule in rules for premise in rule.premises for pair in premise.extension
        ]
        typed = {x.sort for x, type_ in entered if type_ is not NO_TYPE}
        return {x.sort for x, _ in entered} - typed

    @cached_property
    def recursive(self) -> set[Sort]:
        """The sorts of the names that some rule enters with a type that mentions them."""
        return {
            x.sort
            for clause in clauses_of(self.calculus).all
            for premise in clause.rule.judgments
            for x, type_ in premise.extension
            if any(x in clause.under.get(meta, (meta,)) for meta in metavariables([type_]))
        }

    def content_of(self, name: Node) -> Node:
        """The metavariable for stack(x) or store(l), of the sort that the rules write there."""
        table = STORE if name.sort is LOCATION else STACK
        effects = [effect for rule in self.calculus.rules.values() for effect in rule.effects]
        written = [effect.right.sort for effect in effects if effect.relation is table]
        sort = min(written, key=lambda sort: len(self.calculus.grammar.within[sort]))
        if self.calculus.language.widened.get(VALUE) is sort:
            sort = VALUE  # The rule's v has become a term, with a premise that it is a value.
        return atom(sort.meta, table.spelling.partition(" ")[0].format(name.text))

    def shape(self, context: Iterable[Sort], further: Iterable[Sort] = ()) -> Shape:
        """With a standard name of each of these sorts."""
        taken = {meta.text for formula in self.formulas for meta in formula.metas}

        def name(sort: Sort) -> Node:
            letter = sort.letters[0]
            names = (atom(sort.atom, f"{letter}{number}") for number in count(1))
            candidates = map(location, count()) if sort is LOCATION else names
            taken.add((new := next(x for x in candidates if x.text not in taken)).text)
            return new

        return Shape(tuple(map(name, context)), tuple(map(name, further)))


@lru_cache(maxsize=64)
def subject_of(calculus: Calculus, lemma: Lemma) -> Subject:
    return Subject(*lowered(calculus, lemma))


def _occurrences(pattern: Node, around: tuple[Node, ...] = ()) -> Iterator[tuple[Node, set[Node]]]:
    """Each metavariable with the binders that it stands under. `[x := y]T` binds x in T."""
    if pattern.former.meta:
        yield pattern, {*around}
    elif pattern.former.is_substitution:
        x, new, body = pattern.args
        yield from _occurrences(new, around)
        yield from _occurrences(body, (*around, x))
    else:
        for at, over in pattern.former.subjects:
            yield from _occurrences(pattern.args[at], (*around, *(pattern.args[b] for b in over)))


class Statement:
    def __init__(self, subject: Subject, shape: Shape) -> None:
        self.subject, self.shape, lemma = subject, shape, subject.lemma
        self.names: Instance = {meta_for(x): x for x in (*shape.context, *shape.further)}
        """The metavariables that every instance gives the same name."""
        self.names |= {meta: atom(meta.sort.atom, meta.text) for meta in subject.bound}
        self.context = self._bindings(shape.context)
        self.contents = {x: subject.content_of(x) for x in shape.context if lemma.has_state}
        self.premises = [*self._state(), *self._lines(lemma.premises)]
        self.alternatives = [[*self._lines(each.claims)] for each in lemma.alternatives]
        self.scopes = self._scopes()
        """For each other universal metavariable, the names that it may mention."""

    def _bindings(self, names: Iterable[Node], pattern: Node = FURTHER) -> Bindings:
        untyped = self.subject.untyped
        return tuple(
            (meta_for(x), NO_TYPE if x.sort in untyped else replace(pattern, {FURTHER: type_of(x)}))
            for x in names
        )

    def _extended(self, under: Bindings) -> Bindings:
        context = self.context
        for x, type_ in under:
            context += self._bindings(self.shape.further, type_) if x is FURTHER else ((x, type_),)
        return context

    def _state(self) -> Iterator[Line]:
        """A value is typed before its own variable exists, and the content of a cell after all."""
        for at, (x, content) in enumerate(self.contents.items()):
            is_cell = x.sort is LOCATION
            context = self.context if is_cell else self.context[:at]
            yield Line(HAS_TYPE, (content, type_of(x)), context, is_precise=not is_cell)

    def _lines(self, claims: Iterable[Claim]) -> Iterator[Line]:
        for claim in claims:
            for local in self._repetitions(claim):
                for formula in claim.formulas:
                    operands = tuple(replace(operand, local) for operand in formula.operands)
                    under = tuple((x, replace(type_, local)) for x, type_ in formula.extension)
                    prefix = formula.prefix and replace(formula.prefix, local)
                    # In `for all z: U ∈ Γ, Δ, inert U`, the names of Δ are in scope.
                    if claim.each and not formula.relation.has_context:
                        under = claim.each.extension
                    yield Line(formula.relation, operands, self._extended(under), prefix)

    def _repetitions(self, claim: Claim) -> Iterator[dict[Node, Node]]:
        """What its own metavariables stand for, each time that a line is written out."""
        if not claim.each:
            yield {}
            return
        z, type_ = claim.each.operands
        elsewhere = {m for other in self.subject.claims if other is not claim for m in other.metas}
        own = [m for m in claim.metas if m not in elsewhere and m not in self.names]
        for x, pattern in self._extended(claim.each.extension):
            if x.sort is z.sort:
                copies = {meta: atom(meta.former, f"{meta.text}({x.text})") for meta in own}
                yield copies | {z: x, type_: pattern}

    def _scopes(self) -> dict[Node, frozenset[Node]]:
        """A metavariable may mention the names that are in scope wherever a premise has it."""
        below: list[tuple[Line, Node, set[Node]]] = []
        for each, lines in zip(self.subject.lemma.alternatives, self.alternatives, strict=True):
            exists = {meta.text for meta in each.exists}
            uses = self._uses(lines)
            below += [use for use in uses if use[1].text.partition("(")[0] not in exists]
        above = [*self._uses([Line(DISTINCT, (), self.context), *self.premises])]
        scopes = {}
        for meta in dict.fromkeys(meta for _, meta, _ in above + below if meta not in self.names):
            own = [u for u in above if u[1] is meta] or [u for u in below if u[1] is meta]
            # `value t` and `x ∉ fv(T)` say nothing of scope, if any other line does.
            placed = [u for u in own if u[0].relation.has_context or u[0].relation is LOOKUP] or own
            visible = set.intersection(*(names for _, _, names in placed))
            scopes[meta] = frozenset(self.names[x] for x in visible if x in self.names)
        for at, x in enumerate(self.shape.context):
            if type_of(x) in scopes:
                sees_itself = x.sort in self.subject.recursive and not self.contents
                scopes[type_of(x)] = frozenset(self.shape.context[: at + sees_itself])
        return scopes

    def _uses(self, lines: Iterable[Line]) -> Iterator[tuple[Line, Node, set[Node]]]:
        for line in lines:
            before: tuple[Node, ...] = ()
            for x, type_ in line.context:
                own = (x,) if x.sort in self.subject.recursive else ()
                yield from ((line, *use) for use in _occurrences(type_, before + own))
                before += (x,)
            for operand in line.operands:
                yield from ((line, *use) for use in _occurrences(operand, before))
                replaced = (p.args[0] for p in subtrees(operand) if p.former.is_substitution)
                yield from ((line, x, {*before}) for x in replaced)

    def is_well_formed(self, trees: Instance) -> bool:
        """Whether each tree is of its sort and in its scope, and no name escapes in a premise."""
        grammar = self.subject.calculus.grammar
        for meta, scope in self.scopes.items():
            tree = trees[meta]
            if not tree.free <= scope or not grammar.admits(tree, grammar.marks[meta.sort]):
                return False
            if self.subject.untyped and NO_TYPE in subtrees(tree):
                return False
        for line in self.premises:
            names = set[Node]()
            for x, type_ in line.context:
                names.add(trees[x])
                if not instantiate(type_, trees).free <= names:
                    return False
            operands = line.operands if line.relation.has_context else ()
            if not all(instantiate(operand, trees).free <= names for operand in operands):
                return False
        return True


statement_of = lru_cache(maxsize=512)(Statement)
