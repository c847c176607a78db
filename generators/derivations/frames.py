"""Frames: the shapes of term that the rules of a calculus speak of, with holes for subterms.

The typing rule App gives the frame `_ _`. The reduction rule `hd (cons t u) ⟶ t` gives
`hd (cons _ _)`, `hd _` and `cons _ _`, which is how curried constants come to be applied. Each
frame is typed once with its holes left open, to learn what fits where.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from functools import cached_property, lru_cache
from itertools import count, islice
from typing import NamedTuple

from attrs import frozen

from generators.weights import Derived
from mdot.calculi.calculus import Calculus
from mdot.solving.clauses import Clauses, clauses_of
from mdot.solving.enumeration import Sorts
from mdot.solving.goals import Goal, Scope
from mdot.solving.names import Supply
from mdot.solving.resolution import Resolver
from mdot.solving.unification import RIGID, Compound, Term, Unknown
from mdot.syntax.grammar import HAS_TYPE, STEPS, Relation
from mdot.syntax.rules import Formula, Rule, metas_of
from mdot.syntax.sorts import TERM, TYPE, VARIABLE, Former, Sort
from mdot.syntax.trees import NO_NAMES, Node, atom, make, subtrees

Outline = tuple[Former, tuple[Former | None, ...]] | None
"""The two outermost levels of a type, with None for what is unknown."""
_MOST_TYPINGS = 3


class Hole(NamedTuple):
    meta: Node
    type: Outline
    is_inspected: bool
    """Whether the frame asks something of its type, as `hd _` does and `ref _` does not."""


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


class Choice(NamedTuple):
    """The frames that can fill one hole."""

    all: list[Frame]
    leaves: list[Frame]
    introductions: list[Frame]
    """Those with holes that no reduction rule could contract, whatever the holes become."""
    sequences: list[Frame]
    makers: list[Frame]
    """Those that give a type of a known form and take nothing apart, as `ref _` and `λx. _` do."""


Place = tuple[Frame, Node]
"""A frame, and the one of its holes into which a term goes."""


class Frames:
    """Those of one calculus."""

    def __init__(self, calculus: Calculus) -> None:
        self.clauses = clauses = clauses_of(calculus)
        self.typing = _typing_judgments(calculus, clauses)
        """The judgments that type code, each with the position of the type, if it has one."""
        self._signatures = {s.relation: s for s in reversed(calculus.grammar.signatures)}
        self._patterns = _Patterns(calculus, clauses, self.typing)
        self._frames: dict[Relation, list[Frame]] = {}
        self._choices: dict[tuple[Relation, Sorts, Outline], Choice] = {}
        self._places: dict[tuple[Relation, Sort, Outline], tuple[list[Place], list[Place]]] = {}

    @cached_property
    def having(self) -> Counter[Former]:
        """How many frames have each former."""
        return Counter(former for frame in self._all for former in frame.formers)

    @cached_property
    def names_operands(self) -> bool:
        """Whether some operands must be variables, as those of `x y` must."""
        within = self.clauses.grammar.within
        sorts = [within[hole.meta.sort] for frame in self._all for hole in frame.holes]
        return any(VARIABLE in each and TERM not in each for each in sorts)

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

    def outline(self, resolver: Resolver, goal: Goal) -> Outline:
        """Of the type in a typing."""
        at = self.typing[goal.relation]
        return None if at is None else outline_of(resolver, goal.operands[at])

    def fitting(self, relation: Relation, sorts: Sorts, type_: Outline) -> Choice:
        key = relation, sorts, type_
        if key not in self._choices:
            frames = self._typed_by(relation)
            frames = [f for f in frames if f.pattern.sort in sorts and may_agree(f.type, type_)]
            returning = [frame for frame in frames if frame.weight != Derived.FROM_NOWHERE]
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
            self._choices[key] = Choice(frames, leaves, introductions, sequences, makers)
        return self._choices[key]

    def around(
        self, relation: Relation, sort: Sort, type_: Outline
    ) -> tuple[list[Place], list[Place]]:
        """Where a term of this sort and type can go: to be inspected, and only to be passed on."""
        key = relation, sort, type_
        if key not in self._places:
            self._places[key] = [], []
            inspecting, passing = self._places[key]
            for frame in self._typed_by(relation):
                for hole in frame.holes:
                    if sort in self.clauses.grammar.within[hole.meta.sort]:
                        places = inspecting if hole.is_inspected else passing
                        if may_agree(hole.type, type_) and hole.meta is not frame.body:
                            places.append((frame, hole.meta))
        return self._places[key]

    def _typed_by(self, relation: Relation) -> list[Frame]:
        if relation not in self._frames:
            frames: dict[object, Frame] = {}
            for pattern, body in self._patterns.bodies.items():
                for frame in islice(self._typings(relation, pattern, body), _MOST_TYPINGS):
                    frames.setdefault((pattern, frame.type, frame.holes), frame)
            self._frames[relation] = [*frames.values()]
        return self._frames[relation]

    def _typings(self, relation: Relation, pattern: Node, body: Node | None) -> Iterator[Frame]:
        resolver, scope = Resolver(self.clauses, Supply()), Scope({}, NO_NAMES)
        terms: dict[Node, Term] = {}
        root = self.goal(resolver, relation, instantiate(resolver, pattern, scope, terms), scope)
        for left in self._unfolded(resolver, [root], []):
            typings = [goal for goal in left if goal.relation in self.typing]
            others = [goal for goal in left if goal.relation not in self.typing]
            asked_of = resolver.unknowns(*[term for goal in others for term in goal.operands])
            holes: dict[Node, Hole] = {}
            for goal in typings:
                subject = resolver.awaited(goal.operands[self.clauses.subjects[goal.relation]])
                metas = [meta for meta, term in terms.items() if resolver.resolve(term) is subject]
                type_ = self.outline(resolver, goal)
                is_asked = any(u in asked_of for u in self._in_type(resolver, goal))
                holes |= {meta: Hole(meta, type_, bool(type_) or is_asked) for meta in metas}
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

    def _in_type(self, resolver: Resolver, goal: Goal) -> list[Unknown]:
        at = self.typing[goal.relation]
        return [] if at is None else resolver.unknowns(goal.operands[at])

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
            types = [at for at in others if operands[at].sort is TYPE]
            positions.setdefault(relation, (types or others)[-1] if others else None)
    return positions


def _subject(clauses: Clauses, formula: Formula) -> list[int]:
    return [clauses.subjects[formula.relation]] if formula.relation in clauses.subjects else []


class _Patterns:
    """The patterns of code in the conclusions of the rules, with any term allowed in each hole."""

    def __init__(
        self, calculus: Calculus, clauses: Clauses, typing: dict[Relation, int | None]
    ) -> None:
        self._grammar = calculus.grammar
        self._subject_sorts = {
            signature.operands[clauses.subjects[signature.relation]].sort
            for signature in self._grammar.signatures
            if signature.relation in typing
        }
        self.bodies: dict[Node, Node | None] = {}
        """Each pattern, and its `Frame.body`."""
        reductions = [rule for rule in calculus.concluding(STEPS) if not _steps_inside(rule)]
        self._redexes = [rule.conclusion.left for rule in reductions]
        for former, production in self._grammar.productions.items():
            self._add(make(former, *production.operands), None)
        for rule in calculus.rules.values():
            if rule.relation is STEPS:
                self._add(rule.conclusion.left, _body(rule))
            elif rule.relation in typing:
                self._add(rule.conclusion.operands[clauses.subjects[rule.relation]], None)

    def _add(self, subject: Node, body: Node | None) -> None:
        """The pattern and its parts, each also with a hole in place of one of its operands."""
        for part in subtrees(subject):
            if part.former not in self._grammar.productions or not self._is_code(part.sort):
                continue
            nested = [at for at, arg in enumerate(part.args) if arg.args]
            for cut in (None, *nested):
                renamed: dict[Node, Node] = {}
                pattern = self._widened(part, cut, renamed, count())
                if not self.bodies.get(pattern):
                    self.bodies[pattern] = renamed.get(body) if body and part is subject else None

    def is_redex(self, pattern: Node) -> bool:
        return any(_generalises(pattern, redex) for redex in self._redexes)

    def _is_code(self, sort: Sort) -> bool:
        within = self._grammar.within
        return sort in within[TERM] or any(sort in within[each] for each in self._subject_sorts)

    def _widened(
        self, pattern: Node, cut: int | None, renamed: dict[Node, Node], numbers: Iterator[int]
    ) -> Node:
        """With standard metavariables, each of the widest sort, and one for the operand `cut`."""
        production = self._grammar.productions[pattern.former]
        args = []
        for at, (arg, sort) in enumerate(zip(pattern.args, production.sorts, strict=True)):
            if at != cut and arg.former in self._grammar.productions:
                args.append(self._widened(arg, None, renamed, numbers))
            elif arg in renamed and not self._is_code(sort):
                args.append(renamed[arg])
            else:
                args.append(atom(sort.meta, f"{sort.letters[0]}{next(numbers)}"))
                renamed[arg] = args[-1]
        return make(pattern.former, *args)


def _generalises(pattern: Node, other: Node) -> bool:
    if pattern.former is not other.former:
        return pattern.former.meta
    return all(map(_generalises, pattern.args, other.args))


def _steps_inside(rule: Rule) -> bool:
    return any(premise.relation is STEPS for premise in rule.premises)


def _body(rule: Rule) -> Node | None:
    """The term under a binder that a reduction goes on with, as `let x = v in t` does with t."""
    redex, result = rule.conclusion.operands
    for part in () if _steps_inside(rule) else subtrees(redex):
        for at, over in part.former.subjects:
            body = part.args[at]
            binds_variable = any(part.former.kinds[binder] is VARIABLE for binder in over)
            if binds_variable and body.former is TERM.meta and body in metas_of(result):
                return body
    return None
