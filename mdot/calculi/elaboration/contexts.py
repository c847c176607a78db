"""Evaluation contexts: the sorts of their trees and holes, and their alternatives as frames."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from mdot.calculi.elaboration.core import Fresh
from mdot.calculi.reading import holes
from mdot.calculi.renaming import renamed_pattern
from mdot.calculi.written import Span, Written
from mdot.syntax.rules import metavariables
from mdot.syntax.sorts import TERM, VALUE, Former, Sort, former
from mdot.syntax.trees import Node
from mdot.text.language import PLUG, Language


class Frame(NamedTuple):
    """One alternative, such as `v E`."""

    pattern: Node
    slot: Node
    """The metavariable that stands for its `[]` or its context."""
    inner: Sort | None
    """That context."""
    written: Written
    span: Span

    @property
    def is_hole(self) -> bool:
        return self.pattern is self.slot

    def apart(self, fresh: Fresh) -> Frame:
        others = [meta for meta in metavariables([self.pattern]) if meta is not self.slot]
        return self._replace(pattern=renamed_pattern(self.pattern, fresh.apart(others)))

    def around(self, content: Node) -> Node:
        return renamed_pattern(self.pattern, {self.slot: content})


def frames(
    context: Sort, language: Language, written: dict[str, Written], outer: tuple[Sort, ...] = ()
) -> Iterator[Frame]:
    """An alternative that is only another context gives way to the alternatives of that."""
    own = written.get(context.letters)
    for part in own.parts if own and own.kind == "context" and context not in outer else ():
        assert own
        pattern = part.conclusion.left
        (slot,) = holes(pattern, language)
        inner = language.context_of(slot)
        if inner and pattern is slot:
            yield from frames(inner, language, written, (*outer, context))
        else:
            yield Frame(pattern, slot, inner, own, own.spans[part.conclusion.offset])


def plugs(language: Language, written: dict[str, Written]) -> dict[Sort, Former]:
    """For each context, the former of `E[t]`, with the sort of the whole and that of the hole."""
    contexts = [language.letters[name] for name, each in written.items() if each.kind == "context"]
    own = {context: [*frames(context, language, written)] for context in contexts}
    whole = {context: _sort_of_whole(context, language, own) for context in contexts}
    hole: dict[Sort, Sort] = {}
    for context in contexts * len(contexts):
        for frame in own[context]:
            inner = frame.inner
            if inner and inner not in own:
                raise frame.span.source.error(frame.span.start, f"{inner} has been removed")
            at_end = whole[context] if frame.is_hole else frame.slot.sort
            found = hole.get(inner) if inner else at_end
            if found and hole.setdefault(context, found) is not found:
                message = f"this hole is for a {found}, and another for a {hole[context]}"
                raise frame.span.source.error(frame.span.start, message)
    for context in contexts:
        if context not in hole:
            span = written[context.letters].span
            raise span.source.error(span.start, f"{context} never ends in a hole; add `[]`")
    return {c: former(whole[c], PLUG, (c, hole[c]), (), False) for c in contexts}


def _sort_of_whole(context: Sort, language: Language, own: dict[Sort, list[Frame]]) -> Sort:
    within = language.within
    made = [frame for frame in own[context] if not frame.is_hole]
    wanted = {TERM if frame.pattern.sort is VALUE else frame.pattern.sort for frame in made}
    uses = [frame for each in own.values() for frame in each if frame.inner is context]
    fitting = (sort for sort in within if (wanted or {TERM}) <= within[sort])
    sort = min(fitting, key=lambda sort: len(within[sort]), default=None)
    if sort is None:
        message = f"the alternatives of {context} are not all of one sort"
        raise made[-1].span.source.error(made[-1].span.start, message)
    for frame in uses:
        if sort not in within[frame.slot.sort]:
            message = (
                f"only a {frame.slot.sort} can stand where {frame.slot} does, and not a {sort}"
            )
            raise frame.span.source.error(frame.span.start, message)
    return sort
