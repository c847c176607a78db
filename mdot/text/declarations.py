"""Reading and printing the lines that declare sorts, formers, judgments and functions."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import count, groupby
from typing import NamedTuple

from mdot.syntax import sorts
from mdot.syntax.grammar import Production, Signature
from mdot.syntax.sorts import Bindings, Notation, Sort
from mdot.syntax.trees import Node, atom
from mdot.text.language import Function, metavariable
from mdot.text.lexer import GREEK_BINDERS, SPELLED_OUT, Token, plain, standard, word_pattern
from mdot.text.printer import spell, with_turnstile
from mdot.text.rulefile import GRAMMAR, Directive, Line
from mdot.text.source import Source

Letters = Mapping[str, Sort]

_QUOTED_BAR = "'|'"
_SIGNS = r"::=|:=|<:|[(){}\[\],:;]|[^\s\w(){}\[\],:;]+|\S"
_OF_RULES = {"⊢", "⟶", "Γ", "::=", "∈", "∉", "@", "'", "G", "notin"}
_SORT = re.compile(
    r"(?P<name>(?:field|type) label(?=\s)|[^\s,]+)(?P<letters>.*?)"
    r"(?:\s(?P<names>names)|\sset\s+of\s+(?P<member>\S+))?"
)


class Row(NamedTuple):
    """Tokens and metavariables."""

    pieces: list[Token]
    notation: Notation
    operands: tuple[Node, ...]
    repeated: Token | None
    """The first metavariable to occur a second time."""

    @property
    def sorts(self) -> tuple[Sort, ...]:
        return tuple(operand.sort for operand in self.operands)

    @property
    def spelling(self) -> str:
        """With `{}` for each operand, and spaces where it was written with some."""
        spelling, last = "", self.pieces[0].offset
        for piece, token in zip(self.pieces, self.notation, strict=True):
            spelling += " " * (piece.offset > last)
            spelling += token.replace("{", "{{").replace("}", "}}") if token else "{}"
            last = piece.offset + len(piece.raw)
        return spelling


class SortLine(NamedTuple):
    name: Token
    letters: list[Token]
    is_name: bool
    member: Token | None
    """What follows `set of`."""


class SyntaxLine(NamedTuple):
    """One former."""

    sort: Sort
    row: Row
    bindings: Bindings
    offset: int
    directive: Directive

    @property
    def is_listed(self) -> bool:
        """Whether it is one of the alternatives of a grammar line."""
        return self.directive.word == GRAMMAR


class JudgmentLine(NamedTuple):
    has_context: bool
    row: Row
    outputs: tuple[int, ...]
    offset: int


def _pieces(
    lines: Sequence[Line], letters: Letters, known: frozenset[str], is_listed: bool = False
) -> list[Token]:
    """`known` are the words that the grammar has kept as they were declared."""
    # These two are read as others only where they are not declared.
    own, pieces = known | {"⊓", "!="}, []
    in_lists = rf"{re.escape(_QUOTED_BAR)}|::(?!=)|[0-9]+|" * is_listed
    pattern = re.compile(rf"{in_lists}{word_pattern(letters)}|{SPELLED_OUT}|{_SIGNS}")
    for line in lines:
        for found in pattern.finditer(plain(line.text)):
            text, offset = found[0], line.start + found.start()
            if text[0] in GREEK_BINDERS and metavariable(text[1:], letters):
                pieces.append(Token(text[0], offset, text[0]))
                text, offset = text[1:], offset + 1
            pieces.append(Token(standard(text, own), offset, text))
    return pieces


def _row(source: Source, pieces: list[Token], letters: Letters) -> Row:
    pieces = [piece._replace(text="|") if piece.text == _QUOTED_BAR else piece for piece in pieces]
    metas = [metavariable(piece.text, letters) for piece in pieces]
    for piece, meta in zip(pieces, metas, strict=True):
        if not meta and piece.text in _OF_RULES - {"⟶", "∈", "∉"}:
            raise source.error(piece.offset, f"`{piece.raw}` already has a meaning")
    notation = tuple(None if m else piece.text for piece, m in zip(pieces, metas, strict=True))
    again = (pieces[at] for at, meta in enumerate(metas) if meta and meta in metas[:at])
    return Row(pieces, notation, tuple(filter(None, metas)), next(again, None))


def numbered(metas: Sequence[Node]) -> tuple[Node, ...]:
    """(τ1, τ2) for (τ, τ)."""
    found, taken = [], {meta.text for meta in metas}
    for meta in metas:
        texts = (f"{meta.text.rstrip('0123456789')}{number}" for number in count(1))
        text = next(t for t in texts if t not in taken) if metas.count(meta) > 1 else meta.text
        found.append(atom(meta.former, text))
        taken.add(text)
    return tuple(found)


def _position(source: Source, piece: Token, row: Row, word: str) -> int:
    names, name = [operand.text for operand in row.operands], re.sub("[_{}]", "", piece.text)
    if name not in names:
        known = f"its operands are {', '.join(names)}" if names else "it has none"
        message = f"`{word}` names {piece.raw}, which is no operand of this form; {known}"
        raise source.error(piece.offset, message)
    if names.count(name) > 1:
        places = [p.offset for p in row.pieces if re.sub("[_{}]", "", p.text) == name]
        message = f"{name} stands twice in this form, and `{word}` names it; rename one"
        raise source.error(places[1], message)
    return names.index(name)


def _listed(source: Source, pieces: list[Token], row: Row, word: Token) -> tuple[int, ...]:
    """The positions of some operands, written with commas."""
    if len(pieces) % 2 == 0 or any(comma.text != "," for comma in pieces[1::2]):
        message = f"`{word.text}` lists operands, with commas between them"
        raise source.error((pieces or [word])[-1].offset, message)
    return tuple(sorted({_position(source, piece, row, word.text) for piece in pieces[::2]}))


def read_sort(source: Source, line: Line) -> SortLine:
    found = _SORT.fullmatch(plain(line.text))
    words = re.finditer(r"[^\s,]+", found["letters"] if found else "")
    start = line.start + (found.start("letters") if found else 0)
    letters = [Token(standard(word[0]), start + word.start(), word[0]) for word in words]
    if not found or not letters:
        raise source.error(line.end, "a sort has a name and its letters, as in `sort path p q r`")
    for letter in letters:
        if not letter.text.isalpha() or not re.fullmatch(word_pattern(letter.text), letter.text):
            message = f"a metavariable starts with a letter or a word, not with {letter.raw}"
            raise source.error(letter.offset, message)
    member = Token(found["member"], line.start + found.start("member")) if found["member"] else None
    return SortLine(Token(found["name"], line.start), letters, bool(found["names"]), member)


def sort_of(source: Source, piece: Token, letters: Letters) -> Node:
    """The metavariable, where only one can stand."""
    if meta := metavariable(piece.text, letters):
        return meta
    letter = piece.raw or piece.text
    advice = f"a `sort` line declares one, as `sort term {letter}` or `sort NAME {letter}` would"
    raise source.error(piece.offset, f"there is no sort with the letter {letter}; {advice}")


def read_formers(
    source: Source, directive: Directive, letters: Letters, known: frozenset[str]
) -> Iterator[SyntaxLine]:
    """The one of a `syntax` or `remove syntax` line, or the alternatives of a grammar line."""
    is_listed, first = directive.word == GRAMMAR, directive.argument
    first = first.after(len("syntax")) if directive.word == "remove" else first
    pieces = _pieces([first, *directive.body], letters, known, is_listed)
    sign = next((at for at, piece in enumerate(pieces) if piece.text == GRAMMAR), 0)
    if not sign or sign + 1 == len(pieces) or (sign > 1 and not is_listed):
        example = "T ::= Unit | S → T" if is_listed else "syntax T ::= Source T"
        kind = "grammar" if is_listed else "syntax"
        raise source.error(first.start, f"a {kind} line looks like `{example}`")
    if pieces[0].text == "Γ":
        raise source.error(first.start, "Γ is built in, and needs no grammar; drop this line")
    if pieces[0].text not in letters and [piece.text for piece in pieces[2:4]] == ["[", "]"]:
        advice = f"an evaluation context is declared as `context {pieces[0].raw} ::= [] | …`"
        raise source.error(
            first.start, f"there is no sort with the letter {pieces[0].raw}; {advice}"
        )
    head, *others = [sort_of(source, p, letters) for p in pieces[:sign] if p.text != ","]
    if any(other.sort is not head.sort for other in others):
        raise source.error(first.start, "the letters before `::=` are not all of one sort")
    if head.sort.is_name or head.sort in sorts.LABELS:
        raise source.error(first.start, f"a {head.sort} is only a name, and has no formers")
    for is_bar, group in groupby(pieces[sign + 1 :], lambda p: is_listed and p.text == "|"):
        alternative = [*group]
        is_ellipsis = is_listed and [piece.raw for piece in alternative] in (["..."], ["…"])
        if not is_bar and not is_ellipsis:
            row, bindings = _former(source, alternative, letters)
            row = row._replace(operands=numbered(row.operands)) if is_listed else row
            yield SyntaxLine(head.sort, row, bindings, alternative[0].offset, directive)


def _former(source: Source, pieces: list[Token], letters: Letters) -> tuple[Row, Bindings]:
    texts = [piece.text for piece in pieces]
    clauses = [
        at for at in range(1, len(texts)) if texts[at] == "binding" and "in" in texts[at + 1 :]
    ]
    row = _row(source, pieces[: min(clauses, default=len(pieces))], letters)
    for piece in row.pieces:
        if piece.text in _OF_RULES and piece.text not in letters:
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
    return row, tuple(sorted(bindings.items()))


def read_judgment(
    source: Source, line: Line, letters: Letters, known: frozenset[str]
) -> JudgmentLine:
    pieces = _pieces([line], letters, known)
    turnstile = re.match(r"⊢|\|-", pieces[1].text) if pieces[1:] else None
    has_context = bool(turnstile) and pieces[0].text in ("Γ", "G")
    if turnstile and has_context:
        # A marked turnstile is the first token of its judgment.
        mark = pieces[1].text[turnstile.end() :]
        pieces = [pieces[1]._replace(text=f"⊢{mark}")] * bool(mark) + pieces[2:]
    end = next((at for at, piece in enumerate(pieces) if piece.text == "giving"), len(pieces))
    row = _row(source, pieces[:end], letters)
    if not row.operands or not (has_context or any(row.notation)):
        message = "a judgment has words or symbols and operands, as in `judgment tight T`"
        raise source.error(line.start, message)
    outputs = _listed(source, pieces[end + 1 :], row, pieces[end]) if end < len(pieces) else ()
    return JudgmentLine(has_context, row, outputs, row.pieces[0].offset)


def read_function(
    source: Source, line: Line, letters: Letters, known: frozenset[str]
) -> tuple[Row, Node]:
    """Its head, and the metavariable after `giving`."""
    pieces = _pieces([line], letters, known)
    row = _row(source, pieces[:-2], letters)
    if [piece.text for piece in pieces[-2:-1]] != ["giving"] or not any(row.notation):
        message = "a function starts as `function cv(t) giving C` does"
        raise source.error(line.start, message)
    if not row.operands:
        raise source.error(line.start, "a function has one or more operands")
    if pieces[1].text == "(" and row.notation[0] is None:
        message = f"{pieces[0].raw} is a metavariable, and cannot name a function"
        raise source.error(line.start, message)
    return row._replace(operands=numbered(row.operands)), sort_of(source, pieces[-1], letters)


def show_inclusion(inner: Sort, outer: Sort) -> str:
    return f"syntax {outer.letters[0]} ::= {inner.letters[0]}"


def show_former(production: Production) -> str:
    """What follows `::=`."""
    former, operands = production.former, production.operands
    if former.is_set:
        return f"{{{operands[0]}, …}}"
    clauses = "".join(
        f"  binding {operands[binder]} in {', '.join(operands[at].text for at in scope)}"
        for binder, scope in former.bindings
    )
    return spell(former.notation, [operand.text for operand in operands]) + clauses


def show_production(production: Production) -> str:
    return f"syntax {production.former.sort.letters[0]} ::= {show_former(production)}"


def show_signature(signature: Signature) -> str:
    relation, operands = signature.relation, signature.operands
    outputs = ", ".join(operands[at].text for at in relation.outputs)
    form = relation.spelling.format(*operands)
    form = f"Γ {with_turnstile(form)}" if relation.has_context else form
    return f"judgment {form}{f' giving {outputs}' if outputs else ''}"


def show_function(function: Function) -> str:
    return f"function {function.spelling.format(*function.call.operands)} giving {function.result}"
