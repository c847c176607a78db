"""From tokens to phrases, for any grammar: precedence climbing over its tries.

Where forms part ways it takes a token before an operand, and the longer before the shorter. If that
fails it backs up, and in the end reports the failure that got furthest.
"""

from __future__ import annotations

from collections.abc import Container, Iterable, Sequence
from typing import Protocol

from mdot.syntax.limits import MAX_NESTING
from mdot.syntax.sorts import LABELS, Sort
from mdot.text.forms import Branch, Form, Phrase, Slot, Syntax
from mdot.text.grouping import Level
from mdot.text.language import SetSort
from mdot.text.lexer import Token
from mdot.text.source import InputError, Source, quoted


class Mismatch(Exception):
    """The text does not read this way. `Parser.error` says why."""


class Vocabulary(Protocol):
    """What words mean: names in a program, and metavariables in a rule."""

    def is_word(self, token: Token) -> bool:
        """Whether it is free to be a name."""

    def word(self, parser: Parser, wanted: Sort) -> Phrase:
        """Reads a name, or a label if that is what is wanted."""

    def special(self, parser: Parser, wanted: Sort) -> Phrase | None:
        """Reads a form that only this kind of text has, if one starts here."""

    def wrong_sort(self, phrase: Phrase, wanted: Sort) -> str: ...


class Parser:
    def __init__(
        self, source: Source, tokens: list[Token], syntax: Syntax, vocabulary: Vocabulary
    ) -> None:
        self.source, self.tokens = source, tokens
        self.syntax, self._vocabulary = syntax, vocabulary
        self.index, self.current = 0, tokens[0]
        self._nesting = self._deepest = 0
        self._read_ahead: dict[tuple[int, Sort, Level], tuple[Phrase, int, int]] = {}
        """Each with where it ends, and how deeply it nests."""
        self._furthest = -1, 0, ""
        self._failed: set[tuple[tuple[int, Sort, Level], bool]] = set()
        self._before_selection: tuple[Phrase, Phrase, int] | None = None

    def ahead(self, distance: int) -> Token:
        return self.tokens[min(self.index + distance, len(self.tokens) - 1)]

    def move_to(self, index: int) -> None:
        self.index, self.current = index, self.tokens[index]

    def take(self) -> Token:
        token = self.current
        self.move_to(self.index + bool(token.text))
        return token

    def accept(self, *texts: str) -> bool:
        return self.current.text in texts and bool(self.take())

    def expect(self, text: str) -> None:
        if not self.accept(text):
            found, advice = self.current.text, ""
            if self.index > self._furthest[0] and self.syntax.is_infix(found):
                advice = f"; if `{found}` joins two operands, put parentheses around them"
            raise self.unexpected(f"`{text}`" if text else "nothing more", advice)

    def mismatch(self, offset: int, message: str) -> Mismatch:
        if self.index > self._furthest[0]:
            self._furthest = self.index, offset, message
        return Mismatch()

    def unexpected(self, wanted: str, advice: str = "") -> Mismatch:
        token = self.current
        found = quoted(token.raw or token.text) if token.text else "nothing more"
        return self.mismatch(token.offset, f"expected {wanted}, but found {found}{advice}")

    def error(self) -> InputError:
        _, offset, message = self._furthest
        return self.source.error(offset, message)

    def descend(self, levels: int = 1) -> None:
        self._nesting += levels
        self._deepest = max(self._deepest, self._nesting)
        # The innermost phrase has nothing nested in it, and is no level.
        if self._nesting > MAX_NESTING + 1:
            message = f"this is nested beyond the limit of {MAX_NESTING:,} levels"
            raise self.source.error(self.current.offset, message)

    def read_ahead(self, starts: Sequence[int], sort: Sort) -> None:
        """Reads a phrase at each of these tokens, the last first, and keeps it for when it is met.

        A long chain then takes little of the stack. It upsets the choice of an error message.
        """
        for start in reversed(starts):
            self.move_to(start)
            self._deepest = 0
            self._read_ahead[start, sort, Level.OPEN] = self.phrase(sort), self.index, self._deepest
        self.move_to(0)

    def phrase(
        self,
        sort: Sort,
        level: Level = Level.OPEN,
        until: Container[str] = (),
        is_group: bool = False,
    ) -> Phrase:
        """The longest that holds together at this level. For `is_group`, see `Slot`."""
        if sort in LABELS:
            return self._vocabulary.word(self, sort)
        start, nesting = (self.index, sort, level), self._nesting
        if (start, is_group) in self._failed:
            raise Mismatch
        try:
            if start in self._read_ahead and not until:
                phrase, end, depth = self._read_ahead[start]
                self.descend(depth)
                self.move_to(end)
                return phrase
            # One pair of parentheses is no level, or a deep tree would not read back as printed.
            self.descend(int(not is_group or self.current.text == "("))
            phrase = self._opening(sort)
            while longer := self._continued(phrase, sort, level, until):
                self.descend()
                phrase = longer
            if not (is_group or phrase.sorts & self.syntax.grammar.within[sort]):
                raise self.mismatch(phrase.offset, self._vocabulary.wrong_sort(phrase, sort))
        except Mismatch:
            self._failed.add((start, is_group))
            raise
        finally:
            self._nesting = nesting
        return phrase if is_group else self.syntax.written_out(phrase, sort)

    def _opening(self, sort: Sort) -> Phrase:
        if special := self._vocabulary.special(self, sort):
            return special
        branch, start = self.syntax.openings(sort).tokens.get(self.current.text), self.index
        if self.current.text == "{" and (sets := self.syntax.sets(sort)):
            for reading in filter(None, [branch, *sets]):
                try:
                    offset = self.take().offset
                    if isinstance(reading, Branch):
                        return self._rest(reading, offset, ())
                    return self._set(reading, offset)
                except Mismatch:
                    self.move_to(start)
            raise Mismatch
        if branch:
            return self._rest(branch, self.take().offset, ())
        if self.current.text == "∅" and (sets := self.syntax.sets(sort)):
            return Phrase.of(sets[0].empty.former, self.take().offset)
        return self._vocabulary.word(self, sort)

    def _set(self, kind: SetSort, offset: int) -> Phrase:
        """What follows the `{` of `{x, y}`."""
        members: list[Phrase] = []
        while self.accept(",") if members else self.current.text != "}":
            self.descend()
            members.append(self.phrase(kind.member, until=(",", "}")))
        self.expect("}")
        phrase = Phrase.of(kind.empty.former, offset)
        for member in reversed(members):
            phrase = Phrase.of(kind.insert, offset, member, phrase)
        return phrase

    def _continued(
        self, left: Phrase, sort: Sort, level: Level, until: Container[str]
    ) -> Phrase | None:
        forms = self.syntax.continuations(sort, left.sorts)
        text, start = self.current.text, self.index
        branch = forms.tokens.get(text)
        if branch and branch.level >= level and (branch.level is Level.ATOM or text not in until):
            try:
                self.take()
                longer = self._rest(branch, left.offset, (left,))
            except Mismatch:
                self.move_to(start)
            else:
                self._before_selection = longer, left, start
                return longer
        slots = [
            (slot, onward)
            for slot, onward in forms.slots.items()
            if onward.level >= level and text not in until and self._begins(slot.sort)
        ]
        return self._longest(slots, left.offset, (left,))

    def _longest(
        self, slots: Iterable[tuple[Slot, Branch]], offset: int, parts: tuple[Phrase, ...]
    ) -> Phrase | None:
        """Of the readings that go on with an operand."""
        start, end, longest = self.index, self.index, None
        for slot, onward in slots:
            try:
                phrase = self._operand(slot, onward, offset, parts)
                if self.index > end:
                    end, longest = self.index, phrase
            except Mismatch:
                pass
            self.move_to(start)
        self.move_to(end)
        return longest

    def _begins(self, sort: Sort) -> bool:
        # A `let` in this place is far likelier to follow a forgotten `in`.
        text = self.current.text
        return text != "let" and (
            self._vocabulary.is_word(self.current)
            or text.startswith("@")
            or text in self.syntax.openings(sort).tokens
            or (text in ("{", "∅") and bool(self.syntax.sets(sort)))
        )

    def _rest(self, branch: Branch, offset: int, parts: tuple[Phrase, ...]) -> Phrase:
        start = self.index
        if onward := branch.tokens.get(self.current.text):
            try:
                self.take()
                return self._rest(onward, offset, parts)
            except Mismatch:
                self.move_to(start)
        if longest := self._longest(branch.slots.items(), offset, parts):
            return longest
        for form in branch.forms:
            if self._takes(form, parts):
                if self.syntax.shorthand and form.wanted:
                    parts = tuple(map(self.syntax.written_out, parts, form.wanted))
                return form.build(offset, *parts)
        if branch.tokens and not branch.forms:
            raise self.unexpected(" or ".join(f"`{token}`" for token in branch.tokens))
        raise Mismatch

    def _operand(
        self, slot: Slot, onward: Branch, offset: int, parts: tuple[Phrase, ...]
    ) -> Phrase:
        if slot.is_binder:
            return self._rest(onward, offset, (*parts, self._vocabulary.word(self, slot.sort)))
        operand = self.phrase(slot.sort, slot.level, onward.tokens, slot.is_group)
        last = self._before_selection
        try:
            return self._rest(onward, offset, (*parts, operand))
        except Mismatch:
            # In `foo p.a`, the operand p may have taken the `.a` that belongs to the former.
            if not last or last[0] is not operand or self.tokens[last[2]].text not in onward.tokens:
                raise
        self.move_to(last[2])
        return self._rest(onward, offset, (*parts, last[1]))

    def _takes(self, form: Form, parts: tuple[Phrase, ...]) -> bool:
        for part, allowed, wanted in zip(parts, form.operands, form.wanted, strict=False):
            if not part.sorts & allowed:
                self.mismatch(part.offset, self._vocabulary.wrong_sort(part, wanted))
                return False
        return True
