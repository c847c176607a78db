"""Files as people save them, and the one kind of error that bad input gives."""

from __future__ import annotations

import codecs
import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path

from attrs import frozen

from mdot.syntax.limits import MAX_BYTES

UNDECODABLE = "\ufffd"
NOT_UNICODE = "this is not UTF-8 or UTF-16; save the file as UTF-8"
_EXCERPT = 60
_LINE_ENDS = re.compile("\r\r\n|\r\n|[\r\x85\u2028\u2029]")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class InputError(Exception):
    """Something is wrong with what the user gave. The message is ready to show."""


@frozen
class Source:
    name: str
    text: str

    @staticmethod
    def of(text: str, name: str = "<text>") -> Source:
        # \x1a is the mark that DOS tools leave at the end of a file.
        text = _LINE_ENDS.sub("\n", text.lstrip("\ufeff").rstrip("\x1a\0"))
        return Source(name, unicodedata.normalize("NFC", text))

    @staticmethod
    def read(path: Path) -> Source:
        try:
            with path.open("rb") as file:
                data = file.read(MAX_BYTES + 1)
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(f"{path}: error: cannot read it: {reason}") from None
        if len(data) > MAX_BYTES:
            raise InputError(
                f"{path}:1:1: error: the file is over the limit of {MAX_BYTES:,} bytes"
            )
        return Source.of(_decode(data), str(path))

    def position(self, offset: int) -> tuple[int, int]:
        """Line and column, from 1."""
        return self.text.count("\n", 0, offset) + 1, offset - self.text.rfind("\n", 0, offset)

    def part(self, start: int, end: int) -> Source:
        """Only this stretch, at the same lines and columns."""
        line, column = self.position(start)
        return Source(self.name, "\n" * (line - 1) + " " * (column - 1) + self.text[start:end])

    def remark(self, offset: int, level: str, message: str) -> str:
        """The message, with its place and a caret under that."""
        line, column = self.position(offset)
        before = self.text[offset - column + 1 : offset]
        after = self.text[offset : offset + _EXCERPT + 1].partition("\n")[0]
        before = f"...{before[-_EXCERPT:]}" if len(before) > _EXCERPT else before
        after = f"{after[:_EXCERPT]}..." if len(after) > _EXCERPT else after
        excerpt = (before + after).replace("\t", " ")
        headline, _, details = message.partition("\n")
        lines = [
            f"{self.name}:{line}:{column}: {level}: {headline}",
            f"  {excerpt}",
            f"  {' ' * len(before)}^",
        ]
        return "\n".join(lines + details.splitlines())

    def error(self, offset: int, message: str) -> InputError:
        return InputError(self.remark(offset, "error", message))


def _decode(data: bytes) -> str:
    """A byte that is not UTF-8 does no harm in a comment; elsewhere the lexer reports it."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    odd, even = data[1::2].count(0), data[::2].count(0)
    if max(odd, even) > len(data) // 8:
        return data.decode("utf-16-le" if odd > even else "utf-16-be", "replace")
    # Every legacy Western code page has its non-breaking space here.
    text = data.decode("utf-8", "surrogateescape").replace("\udca0", " ")
    return re.sub("[\udc80-\udcff]", UNDECODABLE, text)


def quoted(text: str) -> str:
    """A token for a message. One that cannot be seen is named."""
    if len(text) == 1 and (not text.isprintable() or unicodedata.category(text)[0] == "M"):
        return f"U+{ord(text):04X} {unicodedata.name(text, '')}".strip()
    return f"`{text[:40]}`"


def nearest(word: str, candidates: Iterable[str], cutoff: float = 0.6) -> str | None:
    by_folded = {candidate.casefold(): candidate for candidate in candidates}
    close = get_close_matches(word.casefold()[:100], by_folded, n=1, cutoff=cutoff)
    return by_folded[close[0]] if close else None


def suggestion(word: str, candidates: Iterable[str]) -> str:
    """The end of a message about an unknown name."""
    close = nearest(word, candidates)
    return f"; did you mean {close}?" if close else ""
