"""Reading a `syntax` line."""

import re
from collections.abc import Iterable
from functools import cache

from mdot.syntax import Former, Sort
from mdot.text.formulas import INITIALS, RULE_WORDS, metavariable
from mdot.text.lexer import ASCII, KEYWORDS, PUNCTUATION, WORD, plain
from mdot.text.source import UNDECODABLE, Source

_PIECE = re.compile(rf"{WORD.pattern}|::=|[(){{}}\[\],:;]|[^\s\w(){{}}\[\],:;]+|\S")
_TAKEN = {*KEYWORDS, *PUNCTUATION, *RULE_WORDS, *ASCII.values(), "≔", "/\\", "↦", "⟼", "'"}
_IN_TYPES = (Sort.TYPE, Sort.VARIABLE, Sort.FIELD, Sort.MEMBER)
_TERMS = (Sort.TERM, Sort.VALUE, Sort.VARIABLE)
_LETTERS = {Sort.TYPE: "T", Sort.TERM: "t", Sort.VALUE: "v"}
_SHAPES = "write a keyword and its operands, as in `Source T`, or an infix symbol, as in `S ∨ T`"


@cache
def _former(sort: Sort, operands: tuple[Sort, ...], notation: tuple[str | None, ...]) -> Former:
    """One object for each production, so that two calculi can share a tree."""
    letters = [_LETTERS.get(operand) or INITIALS[operand][0] for operand in operands]
    metas = (
        f"{c}{letters[:at].count(c) + 1}" if letters.count(c) > 1 else c
        for at, c in enumerate(letters)
    )
    name = " ".join(word or next(metas) for word in notation)
    return Former(name, sort, operands, notation=notation)


def show_notation(former: Former) -> str:
    return f"syntax {_LETTERS[former.sort]} ::= {former.name}"


def _opening_word(former: Former) -> str | None:
    return former.notation[0] or former.notation[1]


def read_notation(source: Source, start: int, end: int, known: Iterable[Former]) -> Former:
    """From the text after the word `syntax`."""
    pieces = [(m[0], start + m.start()) for m in _PIECE.finditer(plain(source.text[start:end]))]
    head = metavariable(pieces[0][0]) if pieces else None
    if len(pieces) < 3 or pieces[1][0] not in ("::=", "⩴"):
        raise source.error(start, "a syntax line looks like `syntax T ::= Source T`")
    if head is None or head.former.sort not in (Sort.TYPE, Sort.VALUE, Sort.TERM):
        raise source.error(pieces[0][1], "new syntax is for types (T), values (v) or terms (t)")
    sort, operands = head.former.sort, []
    notation: list[str | None] = []
    for text, offset in pieces[2:]:
        if meta := metavariable(text):
            if sort is Sort.TYPE and meta.former.sort not in _IN_TYPES:
                raise source.error(offset, f"a type cannot hold a {meta.former.sort}")
            operands.append(meta.former.sort)
        elif text in _TAKEN or (text[0] in "@\\" and len(text) == 1) or text.isdigit():
            message = (
                f"`{text}` already has a meaning; {_SHAPES}. New syntax cannot bind a variable"
            )
            raise source.error(offset, message)
        elif UNDECODABLE in text:
            raise source.error(offset, "this is not UTF-8 or UTF-16; save the file as UTF-8")
        notation.append(None if meta else text)

    offset = pieces[2][1]
    if notation[0] is None:
        if len(notation) != 3 or notation[1] is None or notation[2] is not None:
            raise source.error(offset, _SHAPES)
        allowed = (Sort.TYPE,) if sort is Sort.TYPE else _TERMS
        if any(operand not in allowed for operand in operands):
            raise source.error(offset, "an infix symbol stands between two types or two terms")
    elif "|" in notation[1:]:
        raise source.error(offset, "give each alternative a `syntax` line of its own")
    former = _former(sort, tuple(operands), tuple(notation))
    for other in known:
        shared = _opening_word(former) in other.notation or _opening_word(other) in former.notation
        if shared and other is not former:
            raise source.error(offset, f"this would be confused with `{show_notation(other)}`")
    return former
