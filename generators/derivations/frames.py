"""Frames: the shapes of term that the rules of a calculus speak of, with holes for subterms.

The typing rule App gives the frame `_ _`. The reduction rule `hd (cons t u) ⟶ t` gives
`hd (cons _ _)`, `hd _` and `cons _ _`, which is how curried constants come to be applied. Each
frame is typed once with its holes left open, to learn what fits where.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from functools import cached_property, lru_cache
from itertools import islice
from typing import NamedTuple

from attrs import frozen

from generators.derivations.patterns import Patterns
from generators.weights import Derived
from mdot.calculi.calculus import Calculus
from mdot.solving.clauses import Clauses, clauses_of
from mdot.solving.enumeration import Sorts
from mdot.solving.goals import Goal, Scope
from mdot.solving.names import Supply
from mdot.solving.resolution import Resolver
from mdot.solving.unification import RIGID, Compound, Term, Unknown
from mdot.syntax.grammar import HAS_TYPE, SUBTYPE, Relation
from mdot.syntax.rules import Formula, Rule, metas_of
from mdot.syntax.sorts import TERM, TYPE, VARIABLE, Former, Sort
from mdot.syntax.trees import NO_NAMES, Node, subtrees
from mdot.text.names import size

Outline = tuple[Former, tuple[Former | None, ...]] | None
"""The two outermost levels of a type, with None for what is unknown."""
_MOST_TYPINGS = 3


class Hole(NamedTuple):
    meta: Node
    relation: Relation
    type: Outline
    is_inspected: bool
    """Whether the frame asks something of its type, as `hd _` does and `ref _` does not."""
    is_taken_apart: bool
    """Whether a reduction asks something of its value, as in `hd _` but not in `cons 0 _`."""
    is_scope: bool
    """Whether a term may do there what it may not around the frame, as in `letregion ρ in _`."""


@frozen(eq=False)
class Frame:
    pattern: Node
    type: Outline
    holes: tuple[Hole, ...]
    weight: int
    body: Node | None
    """The hole that runs once the others have, with their results bound, as in a let."""
    formers: frozenset[Former]
    """Those of its pattern, and the outermost of its type and of its holes' types."""


Place = tuple[Frame, Node]
"""A frame, and the one of its holes into which a term goes."""


class Choice(NamedTuple):
    """The frames that can fill one hole."""

    all: list[Frame]
    leaves: list[Frame]
    aborting: list[Frame]
    """Those that have whatever type is asked, since they never return, as `throw _` does not."""
    least: list[Frame]
    """The makers, and any other with holes that no reduction rule could contract."""
    sequences: list[Frame]
    lets: list[Frame]
    """The plainest of the sequences that are redexes whatever value is bound, and the plainest
    of those that take one of any type."""
    scopes: list[Place]
    """The holes that are scopes, in frames of one former that are no lets."""
    actions: list[Frame]
    """Those that bind nothing, and that abort or may need some permission to run."""
    makers: list[Frame]
    """Those that give a type of a known form and take nothing apart, as `ref _` and `λx. _` do."""


class Places(NamedTuple):
    inspecting: list[Place]
    passing: list[Place]
    taking_apart: list[Place]
    """Some of the first: those in which a value of the wrong form gets stuck."""


class Frames:
    """Those of one calculus."""

    def __init__(self, calculus: Calculus) -> None:
        self.clauses = clauses = clauses_of(calculus)
        self.typing = _typing_judgments(calculus, clauses)
        """The judgments that type code, each with the position of the type, if it has one."""
        self._signatures = {s.relation: s for s in reversed(calculus.grammar.signatures)}
        self._patterns = Patterns(calculus, clauses, self.typing)
        self._frames: dict[Relation, list[Frame]] = {}
        self._unwrapped: dict[Relation, list[Frame]] = {}
        self._choices: dict[tuple[Relation, Sorts, Outline], Choice] = {}
        self._places: dict[tuple[Relation, Sort, Outline], Places] = {}

    @cached_property
    def having(self) -> Counter[Former]:
        """How many frames have each former."""
        return Counter(former for frame in self._all for former in frame.formers)

    @cached_property
    def danger(self) -> Counter[Former]:
        """For each former of types, how much can go wrong if a value has such a type falsely."""
        found = Counter[Former]()
        for frame in self._all:
            weight = (
                Derived.WRITTEN if self._patterns.writes(frame.pattern) else Derived.TAKEN_APART
            )
            for outline in [hole.type for hole in frame.holes if hole.type and hole.is_taken_apart]:
                found |= Counter(dict.fromkeys(filter(None, (outline[0], *outline[1])), weight))
        return found

    @cached_property
    def names_operands(self) -> bool:
        """Whether some operands must be variables, as those of `x y` must."""
        within = self.clauses.grammar.within
        sorts = [within[hole.meta.sort] for frame in self._all for hole in frame.holes]
        return any(VARIABLE in each and TERM not in each for each in sorts)

    @cached_property
    def scopes(self) -> set[Former]:
        """The formers, such as `letregion ρ in _`, inside which a term may do more."""
        places = [place for choice in self._for_any_term for place in choice.scopes]
        return {frame.pattern.former for frame, _ in places}

    @cached_property
    def has_actions(self) -> bool:
        return any(choice.actions for choice in self._for_any_term)

    @cached_property
    def _for_any_term(self) -> list[Choice]:
        return [self.fitting(relation, self.clauses.within[TERM], None) for relation in self.typing]

    @property
    def term_judgments(self) -> list[Relation]:
        """Those that type terms, and not other code such as definitions."""
        pairs = zip(self.typing, self._for_any_term, strict=True)
        return [relation for relation, choice in pairs if choice.all] or [HAS_TYPE]

    def subject_of(self, typing: Rule) -> Node:
        return typing.conclusion.operands[self.clauses.subjects[typing.relation]]

    @cached_property
    def _all(self) -> list[Frame]:
        return [frame for relation in self.typing for frame in self._typed_by(relation)]

    def inspected_by(self, former: Former) -> list[Former]:
        """The form of type that each frame with this former of code asks of its first hole."""
        having = [
            frame for frame in self._all if former.sort is not TYPE and former in frame.formers
        ]
        return [hole.type[0] for frame in having for hole in frame.holes[:1] if hole.type]

    def goal(self, resolver: Resolver, relation: Relation, subject: Term, scope: Scope) -> Goal:
        """That the subject has some type."""
        operands: list[Term] = [
            resolver.unknown(meta.sort, scope) for meta in self._signatures[relation].operands
        ]
        operands[self.clauses.subjects[relation]] = subject
        return Goal(relation, tuple(operands), scope)

    def type_in(self, resolver: Resolver, typing: Goal) -> Term | None:
        at = self.typing[typing.relation]
        return None if at is None else resolver.resolve(typing.operands[at])

    def outline(self, resolver: Resolver, typing: Goal) -> Outline:
        type_ = self.type_in(resolver, typing)
        return outline_of(resolver, type_) if type_ else None

    def fitting(self, relation: Relation, sorts: Sorts, type_: Outline) -> Choice:
        key = relation, sorts, type_
        if key not in self._choices:
            frames = self._typed_by(relation)
            frames = [f for f in frames if f.pattern.sort in sorts and may_agree(f.type, type_)]
            frames = [frame for frame in frames if not self._is_absurd(frame)]
            returning = [frame for frame in frames if frame.weight != Derived.FROM_NOWHERE]
            aborting = [frame for frame in frames if frame.weight == Derived.FROM_NOWHERE]
            is_redex = self._patterns.is_redex
            introductions = [f for f in returning if f.holes and not is_redex(f.pattern)]
            leaves = [frame for frame in returning if not frame.holes]
            makers = [
                frame
                for frame in returning
                if frame.holes and frame.type
                if frame in introductions or not any(hole.is_inspected for hole in frame.holes)
            ]
            sequences = [frame for frame in frames if frame.body]
            lets = [frame for frame in sequences if frame.pattern in self._patterns.whole_redexes]
            lets.sort(key=_awkwardness)
            for_any_type = [f for f in lets if not any(hole.is_inspected for hole in f.holes)]
            lets = [*dict.fromkeys(lets[:1] + for_any_type[:1])]
            plain = [f for f in frames if f.weight == Derived.PLAIN and f not in lets]
            places = [(f, hole.meta) for f in plain for hole in f.holes if hole.is_scope]
            scopes = [(frame, meta) for frame, meta in places if meta is not frame.body]
            least = [*dict.fromkeys(introductions + makers)]
            needy = [f for f in returning if self._patterns.needs_more_than_values(f.pattern)]
            actions = [frame for frame in needy + aborting if not frame.pattern.binds]
            self._choices[key] = Choice(
                frames, leaves, aborting, least, sequences, lets, scopes, actions, makers
            )
        return self._choices[key]

    def _is_absurd(self, frame: Frame) -> bool:
        """Whether it makes any type of one that no value has. It is only put around a variable."""

        def is_empty(hole: Hole) -> bool:
            made = [other.type for other in self._typed_by(hole.relation) if other.type]
            if not hole.type or any(may_agree(type_, hole.type) for type_ in made):
                return False
            heads = [(type_[0], hole.type[0]) for type_ in made if type_[0] is not hole.type[0]]
            return not any(self.clauses.concluding(SUBTYPE, pair) for pair in heads)

        return frame.weight == Derived.FROM_NOWHERE and any(map(is_empty, frame.holes))

    def around(self, relation: Relation, sort: Sort, type_: Outline) -> Places:
        """Where a term of this sort and type can go."""
        key = relation, sort, type_
        if key not in self._places:
            self._places[key] = places = Places([], [], [])
            for frame in self._typed_by(relation):
                for hole in frame.holes:
                    fits = sort in self.clauses.grammar.within[hole.meta.sort]
                    if fits and may_agree(hole.type, type_) and hole.meta is not frame.body:
                        place = frame, hole.meta
                        (places.inspecting if hole.is_inspected else places.passing).append(place)
                        if hole.is_inspected and hole.is_taken_apart:
                            places.taking_apart.append(place)
        return self._places[key]

    def _typed_by(self, relation: Relation) -> list[Frame]:
        """Where `case` is only checked, `(case _ of … : A)` stands for it in synthesis."""
        if relation not in self._frames:
            frames = self._direct(relation)
            typed = {frame.pattern.former for frame in frames}
            adapters = [(frame, frame.holes[0]) for frame in frames if _is_adapter(frame, relation)]
            for adapter, hole in adapters[:1]:
                for inner in self._direct(hole.relation):
                    is_use = any(each.is_taken_apart for each in inner.holes)
                    if is_use and inner.pattern.former not in typed:
                        outer = self._patterns.wrapped(adapter.pattern, hole.meta, inner.pattern)
                        frames = [*frames, *islice(self._typings(relation, outer, inner.body), 1)]
            self._frames[relation] = frames
        return self._frames[relation]

    def _direct(self, relation: Relation) -> list[Frame]:
        if relation not in self._unwrapped:
            frames: dict[object, Frame] = {}
            for pattern, body in self._patterns.bodies.items():
                for frame in islice(self._typings(relation, pattern, body), _MOST_TYPINGS):
                    frames.setdefault((pattern, frame.type, frame.holes), frame)
            self._unwrapped[relation] = [*frames.values()]
        return self._unwrapped[relation]

    def _typings(self, relation: Relation, pattern: Node, body: Node | None) -> Iterator[Frame]:
        resolver, scope = Resolver(self.clauses, Supply()), Scope({}, NO_NAMES)
        terms: dict[Node, Term] = {}
        root = self.goal(resolver, relation, instantiate(resolver, pattern, scope, terms), scope)
        for left in self._unfolded(resolver, [root], []):
            typings = [goal for goal in left if goal.relation in self.typing]
            others = [goal for goal in left if goal.relation not in self.typing]
            asked_of = resolver.unknowns(*[term for goal in others for term in goal.inputs])
            holes: dict[Node, Hole] = {}
            for goal in typings:
                subject = resolver.awaited(goal.operands[self.clauses.subjects[goal.relation]])
                metas = [meta for meta, term in terms.items() if resolver.resolve(term) is subject]
                type_ = self.outline(resolver, goal)
                is_asked = any(u in asked_of for u in self._in_type(resolver, goal))
                is_scope = self._differs(resolver, root, goal) and pattern.sort is TERM
                for meta in metas:
                    is_taken_apart = self._patterns.takes_apart(pattern, meta)
                    is_inspected = bool(type_) or is_asked
                    may_run = is_scope and meta.sort is TERM and not is_taken_apart
                    holes[meta] = Hole(
                        meta, goal.relation, type_, is_inspected, is_taken_apart, may_run
                    )
            type_, given = self.outline(resolver, root), [*terms.values()]
            given += [operand for goal in left for operand in goal.operands]
            unknowns = self._in_type(resolver, root)
            if not type_ and unknowns and unknowns[0] not in resolver.unknowns(*given):
                weight = Derived.FROM_NOWHERE
            elif not holes:
                weight = Derived.LEAF
            else:
                is_deep = any(
                    arg.former in self.clauses.grammar.productions for arg in pattern.args
                )
                weight = Derived.DEEP if is_deep else Derived.PLAIN
            formers = {part.former for part in subtrees(pattern) if not part.former.meta}
            formers |= {each[0] for each in (type_, *[h.type for h in holes.values()]) if each}
            yield Frame(pattern, type_, tuple(holes.values()), weight, body, frozenset(formers))

    def _differs(self, resolver: Resolver, outer: Goal, inner: Goal) -> bool:
        """In its judgment, in a name that is no variable, or in an operand such as an effect."""
        names = inner.scope.names - outer.scope.names
        if names or inner.relation is not outer.relation:
            return all(name.sort is not VARIABLE for name in names)
        own = self.clauses.subjects[outer.relation], self.typing[outer.relation]
        pairs = enumerate(zip(outer.operands, inner.operands, strict=True))
        others = [pair for at, pair in pairs if at not in own]
        return any(resolver.resolve(one) is not resolver.resolve(other) for one, other in others)

    def _in_type(self, resolver: Resolver, goal: Goal) -> list[Unknown]:
        type_ = self.type_in(resolver, goal)
        return resolver.unknowns(type_) if type_ else []

    def _unfolded(
        self, resolver: Resolver, goals: list[Goal], left: list[Goal]
    ) -> Iterator[list[Goal]]:
        """The goals that are left by each way to type all the known parts, without Sub."""
        if not goals:
            yield left
            return
        goal, *rest = goals
        if goal.relation not in self.typing or not resolver.is_ready(goal):
            yield from self._unfolded(resolver, rest, [*left, goal])
            return
        mark = resolver.mark()
        for clause in resolver.clauses_for(goal):
            repeats = any(p.relation is goal.relation for p in clause.rule.judgments)
            if not (resolver.is_detour(goal, clause) and (repeats or goal.detours > 1)):
                if (premises := resolver.apply(goal, clause)) is not None:
                    yield from self._unfolded(resolver, premises + rest, left)
                resolver.undo(mark)


frames_of = lru_cache(maxsize=32)(Frames)


def _is_adapter(frame: Frame, relation: Relation) -> bool:
    """Whether it only takes a term of one judgment to another, as an ascription does."""
    holes, pattern = frame.holes, frame.pattern
    is_plain = len(holes) == 1 and pattern.sort is TERM and not (pattern.binds or frame.type)
    return is_plain and holes[0].relation is not relation and not holes[0].is_inspected


def _awkwardness(let: Frame) -> tuple[bool, int, int]:
    return let.type is not None, len(let.holes), size(let.pattern)


def outline_of(resolver: Resolver, type_: Term) -> Outline:
    type_ = resolver.resolve(type_)
    if not isinstance(type_, RIGID):
        return None
    parts = [resolver.resolve(arg) for arg in type_.args]
    return type_.former, tuple([part.former if isinstance(part, RIGID) else None for part in parts])


def may_agree(one: Outline, other: Outline) -> bool:
    if one is None or other is None:
        return True
    return one[0] is other[0] and all(
        [a is b or a is None or b is None for a, b in zip(one[1], other[1], strict=True)]
    )


def instantiate(resolver: Resolver, pattern: Node, scope: Scope, terms: dict[Node, Term]) -> Term:
    """With fresh binders, and an unknown for each metavariable that is not yet in `terms`."""
    former = pattern.former
    if former.meta:
        if pattern not in terms:
            terms[pattern] = resolver.unknown(pattern.sort, scope)
        return terms[pattern]
    if not metas_of(pattern):
        return pattern
    names = {at: resolver.supply.fresh(pattern.args[at].sort) for at in former.binders}
    terms.update({pattern.args[at]: name for at, name in names.items()})
    args = []
    for at, over in enumerate(former.binders_over):
        inside = scope.opened([names[binder] for binder in over]) if over else scope
        args.append(names.get(at) or instantiate(resolver, pattern.args[at], inside, terms))
    return Compound(former, tuple(args))


def _typing_judgments(calculus: Calculus, clauses: Clauses) -> dict[Relation, int | None]:
    """`:`, and each judgment to which a typing rule leaves the typing of a part of its subject.

    Of `Γ ⊢ t has T` and `value t` in one rule, that is the first.
    """
    found = [HAS_TYPE]

    def rank(premise: Formula) -> tuple[bool, ...]:
        relation, has_type = premise.relation, any(p.sort is TYPE for p in premise.operands)
        return relation in found, relation.has_context, has_type

    for relation in found:
        for rule in calculus.concluding(relation):
            about = [(p, p.operands[at]) for p in rule.judgments for at in _subject(clauses, p)]
            for meta in [meta for meta in rule.conclusion.metas if clauses.is_code(meta.sort)]:
                premises = [premise for premise, code in about if meta in metas_of(code)]
                if premises and (best := max(premises, key=rank).relation) not in found:
                    found.append(best)
    positions: dict[Relation, int | None] = {}
    for signature in calculus.grammar.signatures:
        relation, operands = signature.relation, signature.operands
        if relation in found:
            others = [at for at in range(len(operands)) if at != clauses.subjects[relation]]
            # Of `e : τ ! α ⇒ β` that is τ, and of `M implements R for A` it is R.
            given = [at for at in others if at in relation.outputs]
            types = [at for at in given if operands[at].sort is TYPE]
            later = [at for at in others if at > clauses.subjects[relation]]
            positions.setdefault(relation, next(iter(types or given or later or others), None))
    return positions


def _subject(clauses: Clauses, formula: Formula) -> list[int]:
    return [clauses.subjects[formula.relation]] if formula.relation in clauses.subjects else []
