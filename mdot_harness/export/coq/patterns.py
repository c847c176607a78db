"""The patterns of a rule, which name their binders, as locally nameless terms."""

from __future__ import annotations

from mdot.syntax.rules import Formula, is_substitution
from mdot.syntax.sorts import Sort
from mdot.syntax.trees import Node
from mdot_harness.export.coq.scopes import Frame, Frames, Scopes, frames_over
from mdot_harness.export.coq.spelling import call
from mdot_harness.export.coq.vocabulary import Vocabulary


class _NeedsNameError(Exception):
    """Indices alone cannot say what is under this frame."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame


class Patterns:
    """A body stays as it is under its own binders, and is opened anywhere else.

    Where a rule moves it among binders, those get names: it is opened with them and closed again.
    """

    def __init__(self, scopes: Scopes, vocabulary: Vocabulary) -> None:
        self._scopes, self._words = scopes, vocabulary
        self._with_names: set[Frame] = set()
        self.mentioned: dict[Node, None] = {}
        """The metavariables in the terms so far."""
        self.under_others: dict[Node, None] = {}
        """Those that are put under a binder which they must not refer to, or substituted."""
        self.rewritings: set[tuple[str, Sort, Sort]] = set()
        """Each use of `open`, `close` or `subst`: with the kind of name, and the tree's sort."""

    def term(self, pattern: Node) -> str:
        return self._attempt([pattern], ())[0]

    def operands(self, line: Formula) -> list[str]:
        body = self._scopes.body_in(line)
        frames = tuple(Frame(x, body) for x in self._scopes.indexed[body]) if body else ()
        return self._attempt(list(line.operands), frames)

    def _attempt(self, patterns: list[Node], frames: Frames) -> list[str]:
        while True:
            before = dict(self.mentioned), dict(self.under_others)
            try:
                return [self._term(pattern, frames) for pattern in patterns]
            except _NeedsNameError as error:
                self.mentioned, self.under_others = before
                if error.frame in frames:
                    frames = ()
                else:
                    self._with_names.add(error.frame)

    def _term(self, pattern: Node, frames: Frames) -> str:
        if pattern.former.meta:
            return self._metavariable(pattern, frames)
        if is_substitution(pattern):
            x, new, body = pattern.args
            inside = self._term(body, (*frames, frame := Frame(x, pattern)))
            if frame not in self._with_names:
                return inside
            put = self._replacement(new, frames)
            return self._rewritten("subst", x, self._replacement(x, frames), put, inside, body.sort)
        operands = []
        for at, declared in self._words.operands(pattern.former):
            over = frames_over(pattern, at)
            operand = self._term(pattern.args[at], frames + over)
            for index, frame in enumerate(reversed(over)):
                if frame in self._with_names:
                    name = self._name(frame.name)
                    operand = self._rewritten(
                        "close", frame.name, str(index), name, operand, declared.sort
                    )
            operands.append(operand)
        return call(self._words.builder(pattern.former), *operands)

    def _metavariable(self, meta: Node, frames: Frames) -> str:
        if any(frame.name is meta for frame in frames):
            found = self._meaning(meta, frames)
            bound = self._words.named("bound_{}", meta.sort)
            return found if isinstance(found, str) else call(bound, str(found))
        for frame in frames:
            is_nameless = frame.name.former.meta and frame not in self._with_names
            if is_nameless and self._scopes.may_name(meta, frame.name):
                raise _NeedsNameError(frame)
        term, indexed, kept = self._name(meta), self._scopes.indexed[meta], 0
        for index, x in enumerate(reversed(indexed)):
            found = self._meaning(x, frames)
            if isinstance(found, str):
                term = self._rewritten("open", x, str(index), found, term, meta.sort)
            elif found == index:
                kept += 1
            else:
                raise _NeedsNameError(next(f for f in reversed(frames) if f.name is x))
        if sum(frame.is_binder for frame in frames) > kept:
            self.under_others[meta] = None
        return term

    def _meaning(self, x: Node, frames: Frames) -> str | int:
        """The index of the binder that x refers to, or else the term that it stands for."""
        for at in reversed(range(len(frames))):
            frame, inner = frames[at], frames[at + 1 :]
            if frame.name is not x:
                continue
            if frame in self._with_names:
                break
            if frame.is_binder:
                return sum(other.is_binder for other in inner)
            if self._with_names.intersection(inner):  # One of those might capture what is put in.
                raise _NeedsNameError(frame)
            return self._replacement(frame.site.args[1], frames[:at])
        return self._name(x)

    def _replacement(self, pattern: Node, frames: Frames) -> str:
        """It is put under further binders as it is, so it can have no index of these frames."""
        mentioned, self.mentioned = self.mentioned, {}
        self._term(pattern, ())
        free, self.mentioned = self.mentioned, mentioned
        self.under_others |= free
        for frame in frames:
            if frame.is_binder and frame.name in free and frame not in self._with_names:
                raise _NeedsNameError(frame)
        return self._term(pattern, frames)

    def _name(self, meta: Node) -> str:
        self.mentioned[meta] = None
        return self._words.metavariable(meta)

    def _rewritten(self, verb: str, x: Node, first: str, second: str, term: str, of: Sort) -> str:
        words = self._words
        if not words.can_mention(of, x.sort):
            return term
        # A name may have been opened to a path already.
        sort = words.replacement(of) if of is x.sort and verb != "close" else of
        self.rewritings.add((verb, x.sort, sort))
        return call(words.rewriter(verb, x.sort, sort), first, second, term)
