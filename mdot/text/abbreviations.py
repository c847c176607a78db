"""Hints, and the μDOT paper's abbreviations. Each is there while the formers that it needs are."""

from collections.abc import Callable, Iterator

from attrs import evolve

from mdot.syntax.annotations import HINT
from mdot.syntax.grammar import Grammar
from mdot.syntax.rules import UNSPOKEN
from mdot.syntax.sorts import (
    DEFINITION,
    EMPTY,
    INSERT,
    MEMBER,
    TERM,
    TYPE,
    VALUE,
    VARIABLE,
    Former,
    Sort,
)
from mdot.text import paper
from mdot.text.forms import Form, Phrase, Slot, form_of, tokens_of
from mdot.text.grouping import Level
from mdot.text.lexer import Token, standard

UNNAMED = ""
"""The variable of `t; u`."""

_X, _A = Slot(VARIABLE, Level.OPEN, is_binder=True), Slot(MEMBER, Level.OPEN)
_T, _TERM, _D = (Slot(sort, Level.OPEN) for sort in (TYPE, TERM, DEFINITION))
_WITH_A_DOT = [(former.notation, former.kinds) for former in (paper.ALL, paper.LAMBDA, paper.NEW)]
"""As in `λ(x: T).t`."""

_Abbreviation = tuple[set[Former], Sort, tuple[str | Slot, ...], Level, Callable[..., Phrase]]


def _binder(text: str, offset: int) -> Phrase:
    return Phrase(None, (), offset, frozenset([VARIABLE]), text)


def _member(at: int, label: Phrase, lower: Phrase | None, upper: Phrase | None) -> Phrase:
    bottom, top = Phrase.of(paper.BOTTOM, at), Phrase.of(paper.TOP, at)
    return Phrase.of(paper.TYPE_DECL, at, label, lower or bottom, upper or top)


def _hinted(let: Form) -> _Abbreviation:
    """`let x: T = t in u`, from the form for `let x = t in u`."""

    def build(at: int, x: Phrase, type_: Phrase, bound: Phrase, body: Phrase) -> Phrase:
        return let.build(at, x, Phrase.of(HINT, bound.offset, bound, type_), body)

    after = 1 + next(at for at, item in enumerate(let.items) if isinstance(item, Slot))
    return set(), TERM, (*let.items[:after], ":", _T, *let.items[after:]), let.level, build


def _sequence(let: Former) -> _Abbreviation:
    """`t; u`."""

    def build(at: int, first: Phrase, second: Phrase) -> Phrase:
        return Phrase.of(let, at, _binder(UNNAMED, second.offset), first, second)

    return {let}, TERM, (_TERM, ";", _TERM), Level.OPEN, build


_ABBREVIATIONS: list[_Abbreviation] = [
    (
        {paper.ALL},
        TYPE,
        (_T, "→", Slot(TYPE, Level.ARROW)),
        Level.ARROW,
        lambda at, s, t: Phrase.of(paper.ALL, at, _binder(UNSPOKEN.text, at), s, t),
    ),
    (
        {paper.TYPE_DECL, paper.TOP, paper.BOTTOM},
        TYPE,
        ("{", _A, "}"),
        Level.ATOM,
        lambda at, label: _member(at, label, None, None),
    ),
    (
        {paper.TYPE_DECL},
        TYPE,
        ("{", _A, ":", _T, "}"),
        Level.ATOM,
        lambda at, label, bound: _member(at, label, bound, bound),
    ),
    (
        {paper.TYPE_DECL, paper.BOTTOM},
        TYPE,
        ("{", _A, "<:", _T, "}"),
        Level.ATOM,
        lambda at, label, upper: _member(at, label, None, upper),
    ),
    (
        {paper.NEW},
        VALUE,
        ("ν", "(", _X, ")", _D, ":", _T),
        Level.ATOM,
        lambda at, x, d, type_: Phrase.of(paper.NEW, at, x, type_, d),
    ),
]


def with_abbreviations(grammar: Grammar, in_programs: bool) -> list[Form]:
    """The grammar's own forms come first, and so win where a text could be either."""
    names_operands = in_programs and bool(grammar.let)
    own = {
        former: form_of(grammar, production, names_operands)
        for former, production in grammar.productions.items()
        if former.notation not in (EMPTY, INSERT)
    }
    if in_programs and paper.REF in own:
        # In a rule, the arrow of `ref x T → l` is the reduction's.
        own[paper.REF] = evolve(own[paper.REF], items=(*own[paper.REF].items[:-1], _T))
    forms = list(own.values())
    for former, form in own.items():
        if (tuple(t and standard(t) for t in former.notation), former.kinds) in _WITH_A_DOT:
            forms.append(evolve(form, items=(*form.items[:-1], ".", form.items[-1])))
    abbreviations = [*_ABBREVIATIONS, *(_hinted(form) for f, form in own.items() if f.is_let)]
    if grammar.let and ";" not in grammar.let.notation:
        abbreviations.append(_sequence(grammar.let))
    for needed, sort, items, level, build in abbreviations:
        if needed <= own.keys():
            wanted = tuple(item.sort for item in items if isinstance(item, Slot))
            operands = tuple(grammar.within[each] for each in wanted)
            forms.append(Form(sort, items, operands, wanted, level, build))
    return forms


def with_members_apart(grammar: Grammar, tokens: list[Token]) -> list[Token]:
    """`{D1; D2}` as `({D1} ∧ {D2})`."""
    if all(token.text != ";" for token in tokens) or ";" in tokens_of(grammar):
        return tokens
    replaced = {at: [token.text] for at, token in enumerate(tokens) if token.text in "{;}"}
    for opening, separators, closing in _braces(tokens):
        for at in separators:
            replaced[at] = [] if at + 1 == closing else ["}", "∧", "{"]
        replaced[opening], replaced[closing] = ["(", "{"], ["}", ")"]
    return [
        new
        for at, token in enumerate(tokens)
        for new in ([Token(t, token.offset) for t in replaced[at]] if at in replaced else [token])
    ]


def _braces(tokens: list[Token]) -> Iterator[tuple[int, list[int], int]]:
    """Each pair of braces that has a `;` between members, with those."""
    texts = [token.text for token in tokens] + ["", ""]
    unclosed: list[tuple[int, list[int]]] = []
    for at, text in enumerate(texts):
        if text in ("(", "[", "{"):
            unclosed.append((at, []))
        elif text == ";" and unclosed and texts[unclosed[-1][0]] == "{":
            # In a definition it may be that of `t; u`.
            is_definition = texts[unclosed[-1][0] + 2] == "="
            if not is_definition or texts[at + 2] == "=" or texts[at + 1] == "}":
                unclosed[-1][1].append(at)
        elif text in (")", "]", "}") and unclosed:
            opening, separators = unclosed.pop()
            if separators and text == "}":
                yield opening, separators, at
