"""From text to tokens. Every spelling of a symbol becomes the paper's."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from mdot.syntax.limits import MAX_TOKENS
from mdot.text.source import NOT_UNICODE, UNDECODABLE, Source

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
RULE_ASCII = {"Γ": "G", "Σ": "Sigma", "∉": "notin", "∈": "in", "≠": "!="}

_SYMBOLS = {ascii_: symbol for symbol, ascii_ in ASCII.items()} | {
    "≔": ":=",
    "⩴": "::=",
    "‥": "..",
    "/\\": "∧",
    "⟼": "⟶",
    "↦": "⟶",
    "!=": "≠",
    "⊓": "∧",
}
_LATEX_NAMES = r"""
    ⊢ vdash  Γ Gamma  Σ Sigma  σ sigma  ⊤ top  ⊥ bot  ∧ wedge land  ∨ vee lor  ⊓ sqcap  ⊔ sqcup
    ∀ forall  ∃ exists  λ lambda  Λ Lambda  ν nu  μ mu  Π Pi  ∈ in  ∉ notin  ≠ neq ne  ≔ coloneqq
    → to rightarrow  ⟶ longrightarrow  ↦ mapsto longmapsto  ⇒ Rightarrow  × times  ⊕ oplus
    ⊗ otimes  ⟨ langle  ⟩ rangle  ‥ ldots dots  | mid  { { lbrace  } } rbrace  & &
    ∪ cup  ⊆ subseteq  \ setminus  ∅ emptyset  τ tau
"""
_LATEX = {
    f"\\{name}": symbol
    for symbol, *names in map(str.split, re.split(r"\s{2,}", _LATEX_NAMES.strip()))
    for name in names
}
COMMENT_MARKS = ("//", "%", "--")
"""Each starts a comment as `#` does, unless the grammar has it as a symbol."""
_LOOKALIKES = dict(zip("⋀⋁′’∶−⟂∑∖", "∧∨'':-⊥Σ\\", strict=True))
_LONG_SYMBOLS = ("-->", "::=", "->", "|-", ":=", "<:", "..", "/\\", "!=")
_GREEK_SYMBOLS = "λνμΓΣσ"
WORD = re.compile(rf"[^\W\d{_GREEK_SYMBOLS}](?:[^\W{_GREEK_SYMBOLS}]|['″])*")
_ESCAPED_LETTER = r"\\u0(?!0[df]7|39b|3a[03]|3c3)(?:0[c-f]|[1-4][0-9a-f])[0-9a-f]"
"""A Latin, Greek or Cyrillic letter as `to_ascii` writes it, but for the symbols × ÷ Λ Π Σ σ."""
GREEK_BINDERS = "ΛΠ"
_SUFFIX = "[0-9_']*"
_SUBSCRIPT = r"(?:(?<=_)\{[0-9]+\}'*)?"
"""The end of `T_{1}`."""
SPELLED_OUT = rf"\\u[0-9a-f]{{4}}|\\U000[0-9a-f]{{5}}|(?:{'|'.join(map(re.escape, _LATEX))})" + (
    r"(?:(?<![A-Za-z])|(?![A-Za-z]))"
)
"""An escape, or one of LaTeX's names."""


class Token(NamedTuple):
    text: str
    """Empty at the end."""
    offset: int
    raw: str = ""
    """The word as it was written, if it is one: a label may be spelled like a keyword."""


@lru_cache(maxsize=4096)
def _plain(character: str) -> str:
    """The character that a PDF's italic, subscript or look-alike stands for."""
    if unicodedata.category(character) == "Cf" or "\ufe00" <= character <= "\ufe0f":
        # Marks of direction, joiners and variation selectors, none of which can be seen.
        return " "
    normal = _LOOKALIKES.get(character) or unicodedata.normalize("NFKC", character)
    return _LOOKALIKES.get(normal, normal) if len(normal) == 1 else character


def plain(text: str) -> str:
    """Maps each character to one, so that columns keep their meaning."""
    return text if text.isascii() else "".join(map(_plain, text))


@lru_cache(maxsize=64)
def _aliases(symbols: frozenset[str]) -> dict[str, str]:
    """The other spellings of a grammar's symbols: as printed in ASCII, and `ν` for its `new`."""
    printed = {to_ascii(symbol): symbol for symbol in sorted(symbols)}
    words = {symbol: word for symbol, word in ASCII.items() if word.isalpha() and word in symbols}
    return {alias: symbol for alias, symbol in (printed | words).items() if alias not in symbols}


def standard(text: str, symbols: frozenset[str] = frozenset()) -> str:
    """The paper's spelling of a token, unless it is one of a grammar's own symbols."""
    if text not in symbols and text[0] == "\\" and re.fullmatch(SPELLED_OUT, text):
        text = _LATEX.get(text) or chr(int(text[2:], 16))
    text = text if text in symbols else _SYMBOLS.get(text, text)
    return _aliases(symbols).get(text, text)


def word_pattern(letters: Iterable[str]) -> str:
    """Of words, and of metavariables with a letter such as σ, which no word has."""
    symbols = sorted(letter for letter in letters if letter in _GREEK_SYMBOLS)
    return f"(?:{'|'.join([WORD.pattern, *(s + _SUFFIX for s in symbols)])}){_SUBSCRIPT}"


@lru_cache(maxsize=64)
def _pattern(symbols: frozenset[str], letters: frozenset[str]) -> re.Pattern[str]:
    def any_of(spellings: Iterable[str]) -> str:
        return "|".join(map(re.escape, sorted(spellings, key=len, reverse=True))) or "(?!)"

    signs = [s for s in (*symbols, *_aliases(symbols), *_LONG_SYMBOLS) if not WORD.fullmatch(s)]
    marks = r"#|//|%|(?<!\S)--(?=[^\S\n])"
    comment = f"(?!{any_of(s for s in signs if s.startswith(COMMENT_MARKS))})(?:{marks}).*"
    escaped = any_of(alias for alias in _aliases(symbols) if "\\" in alias)
    # A binder needs no space after it, though Λ is a letter as far as Unicode knows.
    words = any_of(s for s in symbols if len(s) > 1 and s[0] in GREEK_BINDERS)
    binder = f"(?!{words})(?:{any_of((symbols - letters) & {*GREEK_BINDERS})})"
    rest = rf"{_ESCAPED_LETTER}[A-Za-z0-9_']*"
    word = rf"(?:{word_pattern(letters)}|{rest})(?:{rest})*"
    return re.compile(
        rf"({comment})|{escaped}|{binder}|({word})|@[0-9]{{1,9}}|{SPELLED_OUT}"
        rf"|{any_of(signs)}|\S"
    )


def tokenize(
    source: Source,
    symbols: frozenset[str],
    start: int,
    end: int,
    letters: frozenset[str] = frozenset(),
) -> list[Token]:
    """`symbols` are the tokens of the grammar, and `letters` those of metavariables.

    An empty token ends the list.
    """
    tokens, last = list[Token](), start
    for found in _pattern(symbols, letters).finditer(plain(source.text[start:end])):
        if found[1]:
            continue
        offset, word = start + found.start(), (found[2] or "").replace("″", "''")
        if "\\" in word:
            word = re.sub(_ESCAPED_LETTER, lambda escape: chr(int(escape[0][2:], 16)), word)
        if found[0] == UNDECODABLE:
            raise source.error(offset, NOT_UNICODE)
        if len(tokens) == MAX_TOKENS:
            raise source.error(offset, f"the file is over the limit of {MAX_TOKENS:,} tokens")
        text = word or found[0]
        tokens.append(Token(text if text in symbols else standard(text, symbols), offset, word))
        last = start + found.end()
    return [*tokens, Token("", last)]


def to_ascii(text: str) -> str:
    """The same text in ASCII. A symbol with no ASCII spelling becomes an escape that reads back."""
    spellings = ASCII | RULE_ASCII | {"…": "...", "↦": "|->"}

    def spell(character: str) -> str:
        code = ord(character)
        return spellings.get(character) or (f"\\u{code:04x}" if code < 2**16 else f"\\U{code:08x}")

    # A binder that becomes a word, as in `λx: T. t` and not in `μDOT`, needs a space after it.
    text = re.sub(r"([λμ∀])(?!DOT)(?=\w[\w']*(\.\s|:| <:))", r"\1 ", text)
    return "".join(c if c.isascii() else spell(c) for c in text)
