"""Which binders of a rule each metavariable is under, worked out without the kernel's help."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from mdot.analysis.modes import plan
from mdot.syntax.grammar import DEFINES, DISJOINT, FRESH, LOOKUP, NOT_FREE, STACK, STORE
from mdot.syntax.rules import Formula, Rule, is_substitution, metavariables
from mdot.syntax.trees import Node
from mdot_harness.export.coq.vocabulary import Vocabulary


class Frame(NamedTuple):
    """A binder or a substitution that a pattern is under."""

    name: Node
    """A metavariable, unless it is the unspoken binder of `S → T`."""
    site: Node
    """The pattern that binds it."""

    @property
    def is_binder(self) -> bool:
        return not is_substitution(self.site)


Frames = tuple[Frame, ...]
"""Outermost first."""


class _Occurrence(NamedTuple):
    meta: Node
    frames: Frames
    is_binder: bool = False

    @property
    def under(self) -> list[Node]:
        return [frame.name for frame in self.frames]


def frames_over(pattern: Node, at: int) -> Frames:
    return tuple(Frame(pattern.args[binder], pattern) for binder in pattern.former.binders_over[at])


def _occurrences(pattern: Node, frames: Frames = ()) -> Iterator[_Occurrence]:
    if pattern.former.meta:
        yield _Occurrence(pattern, frames)
    elif is_substitution(pattern):
        x, new, body = pattern.args
        yield from _occurrences(new, frames)
        yield from _occurrences(body, (*frames, Frame(x, pattern)))
    else:
        binders = [pattern.args[at] for at in pattern.former.binders]
        yield from (_Occurrence(x, frames, is_binder=True) for x in binders if x.former.meta)
        for at, arg in enumerate(pattern.args):
            if at not in pattern.former.binders:
                yield from _occurrences(arg, frames + frames_over(pattern, at))


def inputs_of(formula: Formula) -> list[Node]:
    return [o for at, o in enumerate(formula.operands) if at not in formula.relation.outputs]


class Scopes:
    """In Coq, a metavariable under binders is a body, with an index for each of them."""

    def __init__(self, rule: Rule, vocabulary: Vocabulary) -> None:
        self._rule, self._vocabulary = rule, vocabulary
        self._is_run = not rule.relation.has_context
        """A rule without Γ is used by matching, and one with Γ as it is read."""
        self.new: list[Node] = []
        """The binders that stand for no name that exists already."""
        self.indexed: dict[Node, tuple[Node, ...]] = {}
        """For each metavariable, the binders that it has indices for, outermost first."""
        self.made_fresh: list[Node] = []
        """The names that bind nothing, and that a premise `fresh(l)` is the first to give."""
        self.kept_from: dict[Node, set[Node]] = {}
        """The new names that a premise could pass on to a result, but must not leave there."""
        self._by_name: dict[Node, set[Node]] = {}
        lookups = [f for f in rule.formulas if f.relation in (LOOKUP, STACK, STORE, FRESH)]
        self._keys = {f.left for f in lookups} | {f.prefix for f in rule.formulas if f.prefix}
        if self._is_run:
            self._follow_the_machine()
        else:
            self._read_the_whole_rule()

    def may_name(self, meta: Node, x: Node) -> bool:
        """Whether x can be free in it."""
        if x in self.indexed.get(meta, ()) or not self._vocabulary.can_mention(meta.sort, x.sort):
            return False
        return x not in self.new or x in self._by_name.get(meta, ())

    def body_in(self, line: Formula) -> Node | None:
        """A condition on the members of a body is decided under its binders, with no names."""
        operands = line.operands if line.relation is DISJOINT else line.operands[1:]
        bodies = [operand for operand in operands if self.indexed.get(operand)]
        is_on_members = self._is_run and line.relation in (DEFINES, DISJOINT)
        return bodies[0] if is_on_members and bodies else None

    def _indices(self, meta: Node, frames: Frames) -> tuple[Node, ...]:
        if meta in self._keys:
            return ()
        return tuple(
            frame.name
            for frame in frames
            if frame.name.former.meta
            and (frame.is_binder or frame.name in self.new)
            and self._vocabulary.can_mention(meta.sort, frame.name.sort)
        )

    def _read_the_whole_rule(self) -> None:
        """A metavariable may mention a binder that it is under anywhere."""
        rule = self._rule
        lines = [f for f in (rule.conclusion, *rule.premises) if f.relation is not NOT_FREE]
        found = [o for line in lines for pattern in line.patterns for o in _occurrences(pattern)]
        uses = [o for o in found if not o.is_binder]
        existing = {o.meta for o in uses if o.meta not in o.under} - {*rule.assumed}
        existing -= self._only_in_syntactic_premises()
        binders = dict.fromkeys([*(o.meta for o in found if o.is_binder), *rule.assumed])
        self.new = [x for x in binders if x not in existing]
        for meta in rule.metas:
            own = [o for o in uses if o.meta is meta and meta not in binders]
            self.indexed[meta] = max(
                (self._indices(meta, o.frames) for o in own), key=len, default=()
            )
            self._by_name[meta] = {x for o in own for x in o.under}
        for x in rule.assumed:
            before: set[Node] = set()
            after: set[Node] = set()
            for line in rule.premises:
                if x in (names := [name for name, _ in line.extension]):
                    types, place = [type_ for _, type_ in line.extension], names.index(x) + 1
                    before.update(metavariables(types[:place]))
                    after.update(metavariables([*types[place:], *line.operands]))
            for meta in after - before - {*self.new}:
                self._by_name[meta].add(x)
        self._pass_names_on()

    def _only_in_syntactic_premises(self) -> set[Node]:
        """A binder of the subject is still new if only a premise like `t returns x` names it."""
        rule = self._rule
        subject = [o for pattern in inputs_of(rule.conclusion) for o in _occurrences(pattern)]
        lines = [f for f in rule.premises if f.relation.has_context or f.relation is LOOKUP]
        others = [o for line in lines for pattern in line.patterns for o in _occurrences(pattern)]
        loose = {o.meta for o in (*subject, *others) if not o.is_binder and o.meta not in o.under}
        return {o.meta for o in subject if o.is_binder} - loose

    def _pass_names_on(self) -> None:
        """Under x, `cv(t) = C` lets C mention x as t may, unless C is in the conclusion."""
        rule = self._rule
        lines = [
            f for f in rule.premises if not f.relation.has_context and f.relation is not LOOKUP
        ]
        declared = metavariables(type_ for line in rule.premises for _, type_ in line.extension)
        for line in lines * len(lines):
            given = metavariables(inputs_of(line))
            names = {x for m in given for x in (m, *self.indexed[m], *self._by_name[m])}
            for meta in {*line.metas} - {*given, *declared, *rule.conclusion.metas}:
                self._by_name[meta] |= names.intersection(self.new)

    def _follow_the_machine(self) -> None:
        """A metavariable may mention what is in scope where it is first matched."""
        rule, given = self._rule, inputs_of(self._rule.conclusion)
        patterns = [
            p for line in rule.formulas if line.relation is not FRESH for p in line.patterns
        ]
        binders = {o.meta for pattern in patterns for o in _occurrences(pattern) if o.is_binder}
        self._meet(given, (), set())
        for move in plan(rule, frozenset(metavariables(given))):
            line = move.formula
            if not move.given:  # It only guesses.
                continue
            if line.relation is FRESH and line.left in binders:  # It is new where it is bound.
                continue
            if line.relation is FRESH and line.left not in self.indexed:
                self.made_fresh.append(line.left)
            if body := self.body_in(line):
                frames = tuple(Frame(x, body) for x in self.indexed[body])
                self._meet(list(line.operands), frames, self._by_name[body])
            else:
                self._meet(list(line.operands), (), self._passed_on(line))
        self._meet(patterns, (), set())
        self.indexed = {meta: self.indexed.get(meta, ()) for meta in rule.metas}
        bound = {(o.meta, x) for p in patterns for o in _occurrences(p) for x in o.under}
        for meta in rule.conclusion.metas:
            self.kept_from[meta] = {
                x for x in self._by_name.get(meta, ()) if (meta, x) not in bound
            }

    def _passed_on(self, line: Formula) -> set[Node]:
        """The binders that a premise is given by name, and so may give back."""
        if line.relation in (STACK, STORE):
            return set()
        known = [o for p in line.operands for o in _occurrences(p) if o.meta in self.indexed]
        return {
            x
            for o in known
            for x in (o.meta, *self.indexed[o.meta], *self._by_name[o.meta])
            if x in self.new and x not in o.under and not o.is_binder
        }

    def _meet(self, patterns: list[Node], frames: Frames, named: set[Node]) -> None:
        for found in (o for pattern in patterns for o in _occurrences(pattern, frames)):
            if found.meta not in self.indexed:
                self.new += [found.meta] if found.is_binder else []
                indices = () if found.is_binder else self._indices(found.meta, found.frames)
                self.indexed[found.meta] = indices
                self._by_name[found.meta] = set() if found.is_binder else set(named)


class NamedScopes(Scopes):
    """For a lemma: no metavariable has an index, and any may mention any name."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self._vocabulary, self._is_run = vocabulary, False
        self.new, self.indexed = [], defaultdict(tuple)
