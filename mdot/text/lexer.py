"""From text to tokens. Every spelling of a symbol becomes the paper's."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from mdot.limits import MAX_TOKENS
from mdot.text.source import UNDECODABLE, InputError, Source

ASCII = {
    "⊤": "Top",
    "⊥": "Bot",
    "∧": "&",
    "μ": "mu",
    "∀": "all",
    "→": "->",
    "λ": "fun",
    "ν": "new",
    "⊢": "|-",
    "⟶": "-->",
}
# These are ordinary names in a program.
RULE_ASCII = {"Γ": "G", "Σ": "Sigma", "∉": "notin", "∈": "in"}

_SYMBOLS = {ascii_: symbol for symbol, ascii_ in ASCII.items()} | {
    "≔": ":=",
    "⩴": "::=",
    "‥": "..",
    "/\\": "∧",
    "⟼": "⟶",
    "↦": "⟶",
}
_LOOKALIKES = {"⋀": "∧", "⋁": "∨", "′": "'", "’": "'", "∶": ":", "−": "-", "⟂": "⊥", "∑": "Σ"}
_LONG_SYMBOLS = ("-->", "::=", "->", "|-", ":=", "<:", "..", "/\\")
_INVISIBLE = "\u200b\u200c\u200d\u2060\ufeff\xad"
_GREEK_SYMBOLS = "λνμΓΣσ"
WORD = re.compile(rf"[^\W\d{_GREEK_SYMBOLS}](?:[^\W{_GREEK_SYMBOLS}]|['″])*")
KEYWORDS = frozenset({"let", "in", "ref", "Ref"})
PUNCTUATION = frozenset({*ASCII, *RULE_ASCII, *_SYMBOLS.values(), *"(){}[]:;,.=!@#σ", "<:"})


class Token(NamedTuple):
    text: str
    """Empty at the end."""
    offset: int
    raw: str = ""
    """The word as it was written, if it is one: a label may be spelled like a keyword."""


@lru_cache(maxsize=4096)
def _plain(character: str) -> str:
    """The character that a PDF's italic, subscript or look-alike stands for."""
    if character in _INVISIBLE:
        return " "
    normal = _LOOKALIKES.get(character) or unicodedata.normalize("NFKC", character)
    return _LOOKALIKES.get(normal, normal) if len(normal) == 1 else character


def plain(text: str) -> str:
    """Maps each character to one, so that columns keep their meaning."""
    return text if text.isascii() else "".join(map(_plain, text))


@lru_cache(maxsize=64)
def _pattern(symbols: frozenset[str]) -> re.Pattern[str]:
    spellings = [s for s in (*symbols, *_LONG_SYMBOLS) if not WORD.fullmatch(s)]
    longest_first = "|".join(map(re.escape, sorted(spellings, key=len, reverse=True)))
    escape = r"\\u[0-9a-f]{4}|\\U000[0-9a-f]{5}"
    return re.compile(rf"#.*|({WORD.pattern})|@[0-9]{{1,9}}|({escape})|{longest_first}|\S")


def tokenize(source: Source, symbols: frozenset[str], start: int, end: int) -> list[Token]:
    """`symbols` are those that `syntax` lines have added."""
    tokens, last = list[Token](), start
    for found in _pattern(symbols).finditer(plain(source.text[start:end])):
        text, offset = found[0], start + found.start()
        if text[0] == "#":
            continue
        if text == UNDECODABLE:
            raise source.error(offset, "this is not UTF-8 or UTF-16; save the file as UTF-8")
        if len(tokens) == MAX_TOKENS:
            raise source.error(offset, f"the file is over the limit of {MAX_TOKENS:,} tokens")
        if found[2]:
            text = chr(int(text[2:], 16))
        word = (found[1] or "").replace("″", "''")
        tokens.append(
            Token(text if text in symbols else _SYMBOLS.get(text, word or text), offset, word)
        )
        last = start + found.end()
    return [*tokens, Token("", last)]


def to_ascii(text: str) -> str:
    """The same text in ASCII. A symbol with no ASCII spelling becomes an escape that reads back."""
    spellings = ASCII | RULE_ASCII | {"…": "...", "↦": "|->", "∅": "(empty)", "σ": "store"}

    def spell(character: str) -> str:
        code = ord(character)
        return spellings.get(character) or (f"\\u{code:04x}" if code < 2**16 else f"\\U{code:08x}")

    return "".join(c if c.isascii() else spell(c) for c in text)


class Tokens:
    """A cursor over the tokens of a stretch of a source."""

    def __init__(self, source: Source, symbols: frozenset[str], start: int, end: int) -> None:
        self.source = source
        self.all = tokenize(source, symbols, start, end)
        self._index = 0
        self.current = self.all[0]

    def ahead(self, distance: int) -> Token:
        return self.all[min(self._index + distance, len(self.all) - 1)]

    def take(self) -> Token:
        token = self.current
        self.current = self.ahead(1)
        self._index += 1
        return token

    def accept(self, *texts: str) -> bool:
        found = self.current.text in texts
        if found:
            self.take()
        return found

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected(f"`{text}`" if text else "nothing more")

    def unexpected(self, wanted: str, advice: str = "") -> InputError:
        token = self.current
        found = f"`{(token.raw or token.text)[:40]}`" if token.text else "nothing more"
        return self.source.error(token.offset, f"expected {wanted}, but found {found}{advice}")
