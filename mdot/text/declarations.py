"""Reading and printing `sort`, `syntax` and `judgment` lines, each by itself."""

import re
from typing import NamedTuple

from mdot.syntax import sorts
from mdot.syntax.grammar import Production, Signature
from mdot.syntax.sorts import Bindings, Notation, Sort
from mdot.syntax.trees import Node
from mdot.text.formulas import metavariable
from mdot.text.lexer import SPELLED_OUT, WORD, Token, plain, standard
from mdot.text.printer import spell
from mdot.text.rulefile import Line
from mdot.text.source import Source

_PIECE = re.compile(
    rf"{WORD.pattern}|{SPELLED_OUT}|::=|:=|<:|[(){{}}\[\],:;]|[^\s\w(){{}}\[\],:;]+|\S"
)
_OF_RULES = {"⊢", "⟶", "Γ", "Σ", "σ", "::=", "∈", "∉", "@", "\\", "'", "G", "Sigma", "notin"}


class Row(NamedTuple):
    """Tokens and metavariables."""

    pieces: list[Token]
    notation: Notation
    operands: tuple[Node, ...]
    repeated: Token | None
    """The first metavariable to occur a second time."""


class SyntaxLine(NamedTuple):
    sort: Sort
    row: Row
    bindings: Bindings
    offset: int


class JudgmentLine(NamedTuple):
    has_context: bool
    row: Row
    spelling: str
    outputs: tuple[int, ...]
    offset: int


def _pieces(line: Line) -> list[Token]:
    # These two are read as others only where they are not declared.
    own = frozenset({"⊓", "!="})
    found = _PIECE.finditer(plain(line.text))
    return [Token(standard(piece[0], own), line.start + piece.start(), piece[0]) for piece in found]


def _row(source: Source, pieces: list[Token], known: tuple[Sort, ...]) -> Row:
    metas = [metavariable(piece.text, known) for piece in pieces]
    for piece, meta in zip(pieces, metas, strict=True):
        if not meta and (piece.text in _OF_RULES - {"⟶", "∈", "∉"} or piece.text.isdigit()):
            raise source.error(piece.offset, f"`{piece.raw}` already has a meaning")
    notation = tuple(None if m else piece.text for piece, m in zip(pieces, metas, strict=True))
    again = (pieces[at] for at, meta in enumerate(metas) if meta and meta in metas[:at])
    return Row(pieces, notation, tuple(filter(None, metas)), next(again, None))


def _position(source: Source, piece: Token, row: Row, word: str) -> int:
    names = [operand.text for operand in row.operands]
    if piece.text.replace("_", "") not in names:
        known = f"its operands are {', '.join(names)}" if names else "it has none"
        message = f"`{word}` names {piece.raw}, which is no operand of this form; {known}"
        raise source.error(piece.offset, message)
    return names.index(piece.text.replace("_", ""))


def _listed(source: Source, pieces: list[Token], row: Row, word: Token) -> tuple[int, ...]:
    """The positions of some operands, written with commas."""
    if len(pieces) % 2 == 0 or any(comma.text != "," for comma in pieces[1::2]):
        message = f"`{word.text}` lists operands, with commas between them"
        raise source.error((pieces or [word])[-1].offset, message)
    return tuple(sorted({_position(source, piece, row, word.text) for piece in pieces[::2]}))


def read_sort(source: Source, line: Line, known: tuple[Sort, ...]) -> Sort:
    name, *letters = [(m[0], line.start + m.start()) for m in re.finditer(r"[^\s,]+", line.text)]
    is_name = bool(letters) and letters[-1][0] == "names"
    letters = letters[:-1] if is_name else letters
    if not letters:
        raise source.error(line.end, "a sort has a name and its letters, as in `sort path p q r`")
    spelling = "".join(plain(letter) for letter, _ in letters)
    declared = sorts.sort(name[0], spelling, is_name)
    if declared in known:
        return declared
    if any(sort.name == name[0] for sort in known):
        raise source.error(name[1], f"there is already a sort {name[0]}")
    for at, (letter, offset) in enumerate(letters):
        if not re.fullmatch("[A-Za-z]", plain(letter)):
            raise source.error(offset, f"a metavariable starts with one letter, not with {letter}")
        owner = next((sort.name for sort in known if plain(letter) in sort.letters), None)
        if owner or letter == "G" or letter in spelling[:at]:
            owner = owner or ("Γ" if letter == "G" else name[0])
            raise source.error(offset, f"the letter {letter} is already taken, by {owner}")
        if is_name and letter.isupper() != spelling[0].isupper():
            raise source.error(offset, "the letters of a kind of name are all of one case")
    return declared


def read_syntax(source: Source, line: Line, known: tuple[Sort, ...]) -> SyntaxLine:
    pieces = _pieces(line)
    if len(pieces) < 3 or pieces[1].text != "::=":
        raise source.error(line.start, "a syntax line looks like `syntax T ::= Source T`")
    head = metavariable(pieces[0].text, known)
    if head is None:
        message = f"there is no sort with the letter {pieces[0].raw}; a `sort` line declares one"
        raise source.error(pieces[0].offset, message)
    if head.sort.is_name or head.sort in sorts.LABELS:
        raise source.error(pieces[0].offset, f"a {head.sort} is only a name, and has no formers")
    texts = [piece.text for piece in pieces]
    clauses = [
        at for at in range(3, len(texts)) if texts[at] == "binding" and "in" in texts[at + 1 :]
    ]
    row = _row(source, pieces[2 : min(clauses, default=len(pieces))], known)
    for piece in row.pieces:
        if piece.text in _OF_RULES:
            raise source.error(piece.offset, f"`{piece.raw}` already has a meaning")
    bindings: dict[int, tuple[int, ...]] = {}
    for start, end in zip(clauses, [*clauses[1:], len(pieces)], strict=False):
        middle = texts.index("in", start)
        scope = _listed(source, pieces[middle + 1 : end], row, pieces[start])
        for binder in _listed(source, pieces[start + 1 : middle], row, pieces[start]):
            name = row.operands[binder]
            if not name.sort.is_name or name.sort is sorts.LOCATION:
                message = (
                    f"{name} is a {name.sort}; only a variable or a declared name can be bound"
                )
                raise source.error(pieces[start + 1].offset, message)
            bindings[binder] = tuple(sorted({*bindings.get(binder, ()), *scope}))
    if any(at in bindings for scope in bindings.values() for at in scope):
        raise source.error(pieces[clauses[0]].offset, "a binder cannot be in the scope of a binder")
    return SyntaxLine(head.sort, row, tuple(sorted(bindings.items())), pieces[2].offset)


def read_judgment(source: Source, line: Line, known: tuple[Sort, ...]) -> JudgmentLine:
    pieces = _pieces(line)
    has_context = [piece.text for piece in pieces[:2]] in (["Γ", "⊢"], ["G", "⊢"])
    pieces = pieces[2:] if has_context else pieces
    end = next((at for at, piece in enumerate(pieces) if piece.text == "giving"), len(pieces))
    row = _row(source, pieces[:end], known)
    if not row.operands or not (has_context or any(row.notation)):
        message = "a judgment has words or symbols and operands, as in `judgment tight T`"
        raise source.error(line.start, message)
    outputs = _listed(source, pieces[end + 1 :], row, pieces[end]) if end < len(pieces) else ()
    spelling, last = "", row.pieces[0].offset
    for piece, token in zip(row.pieces, row.notation, strict=True):
        spelling += " " * (piece.offset > last)
        spelling += token.replace("{", "{{").replace("}", "}}") if token else "{}"
        last = piece.offset + len(piece.raw)
    return JudgmentLine(has_context, row, spelling, outputs, row.pieces[0].offset)


def show_sort(sort: Sort) -> str:
    return f"sort {sort} {' '.join(sort.letters)}{' names' * sort.is_name}"


def show_inclusion(inner: Sort, outer: Sort) -> str:
    return f"syntax {outer.letters[0]} ::= {inner.letters[0]}"


def show_production(production: Production) -> str:
    former, operands = production.former, production.operands
    clauses = "".join(
        f"  binding {operands[binder]} in {', '.join(operands[at].text for at in scope)}"
        for binder, scope in former.bindings
    )
    row = spell(former.notation, [operand.text for operand in operands])
    return f"syntax {former.sort.letters[0]} ::= {row}{clauses}"


def show_signature(signature: Signature) -> str:
    relation, operands = signature.relation, signature.operands
    outputs = ", ".join(operands[at].text for at in relation.outputs)
    form = "Γ ⊢ " * relation.has_context + relation.spelling.format(*operands)
    return f"judgment {form}{f' giving {outputs}' if outputs else ''}"
