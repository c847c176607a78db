"""The words of a rule file: its tokens, its metavariables, and the forms that a line can have."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from mdot.syntax import grammar as relations
from mdot.syntax.grammar import Relation
from mdot.syntax.rules import substitution
from mdot.syntax.sorts import DEFINITION, LABELS, LOCATION, TERM, TYPE, VALUE, VARIABLE, Sort
from mdot.text import language as written
from mdot.text.abbreviations import with_abbreviations
from mdot.text.forms import Phrase, Syntax, form_of, tokens_of, tokens_of_rules, with_shorthand
from mdot.text.grouping import Level
from mdot.text.language import HOLE, Language, metavariable
from mdot.text.lexer import Token, tokenize
from mdot.text.parser import Parser
from mdot.text.source import Source, nearest

_IN_WORDS = {"G": "Γ", "Sigma": "Σ", "σ": "store", "notin": "∉", "FV": "fv"}
RULE_WORDS = frozenset({"Sigma", "stack", "store", "with", "fv", "disjoint", "fresh", "and"})


def _spelled(sort: Sort, language: Language) -> str:
    letters = sorted(letter for letter, owner in language.letters.items() if owner is sort)
    return f"a {sort} is {', '.join(letters)}, then any digits or primes"


class Reading(NamedTuple):
    """One way to spell a judgment or a side condition."""

    relation: Relation
    items: tuple[str | Sort, ...]


def _readings(language: Language) -> Iterator[Reading]:
    for signature in language.signatures:
        sorts = iter(operand.sort for operand in signature.operands)
        yield Reading(signature.relation, tuple(t or next(sorts) for t in signature.notation))
    yield Reading(relations.STEPS, (TERM, "→", TERM))
    for sort in language.sorts:
        yield from _about_a_name(sort) if sort.is_name else ()
        yield Reading(relations.DISTINCT, (sort, "≠", sort))
    value = language.widened.get(VALUE, VALUE)
    yield Reading(relations.STACK, ("stack", "(", VARIABLE, ")", "=", value))
    yield Reading(relations.STORE, ("store", "(", LOCATION, ")", "=", TERM))
    yield Reading(relations.DISJOINT, ("disjoint", "(", DEFINITION, ",", DEFINITION, ")"))
    for member in ("∈", "in"):
        yield Reading(relations.DEFINES, (DEFINITION, member, DEFINITION))
        for each in language.sets.values():
            yield Reading(relations.DEFINES, (each.member, member, each.sort))
    for each in language.sets.values():
        yield Reading(written.NOT_IN, (each.member, "∉", each.sort))
        yield Reading(written.SUBSET, (each.sort, "⊆", each.sort))
    for sort in language.sorts:
        yield Reading(written.EQUAL, (sort, "=", sort))


def _about_a_name(sort: Sort) -> Iterator[Reading]:
    context, state = ("Σ", "store") if sort is LOCATION else ("Γ", "stack")
    yield Reading(relations.LOOKUP, (context, "(", sort, ")", "=", TYPE))
    for sign, member in ((":", "∈"), (":", "in"), ("<:", "∈"), ("<:", "in")):
        yield Reading(relations.LOOKUP, (sort, sign, TYPE, member, context))
        yield Reading(relations.LOOKUP, ("(", sort, sign, TYPE, ")", member, context))
    yield Reading(relations.FRESH, ("fresh", "(", sort, ")"))
    yield Reading(relations.FRESH, (sort, "∉", "dom", "(", state, ")"))
    if sort is LOCATION:
        yield Reading(written.IN_STORE, (sort, "∈", "dom", "(", state, ")"))
    else:
        yield Reading(written.IN_CONTEXT, (sort, "∈", "dom", "(", context, ")"))
        yield Reading(written.IN_CONTEXT, (sort, "∈", context))
        yield Reading(written.NOT_IN_CONTEXT, (sort, "∉", "dom", "(", context, ")"))
        yield Reading(written.NOT_IN_CONTEXT, (sort, "∉", context))


class Metavariables:
    """The vocabulary of rules. In the alternatives of a `context`, its letter stands for a tree."""

    def __init__(self, language: Language, in_alternatives: bool) -> None:
        self.grammar, self.readings = language, list(_readings(language))
        symbols, spelled = tokens_of_rules(language), with_shorthand(language)
        forms = with_abbreviations(spelled, in_programs=False)
        forms += [form_of(spelled, function.call, False) for function in language.calls.values()]
        self.syntax = Syntax(language, forms, symbols)
        self.letters = frozenset(language.letters)
        self._reserved, self._in_alternatives = symbols | RULE_WORDS, in_alternatives

    def is_word(self, token: Token) -> bool:
        return bool(token.raw) and token.raw == token.text and token.text not in self._reserved

    def word(self, parser: Parser, wanted: Sort) -> Phrase:
        token = parser.current
        if not (token.raw if wanted in LABELS else self.is_word(token)):
            raise parser.unexpected(f"a {wanted}")
        meta = metavariable(token.raw, self.grammar.letters)
        if meta is None:
            close = nearest(token.raw, sorted(tokens_of(self.grammar) | {"Top", "Bot"}), 0.75)
            advice = "; new syntax needs a `syntax` line" * (len(token.raw) > 2)
            advice = f"; did you mean {close}?" if close else advice
            message = f"unknown metavariable {token.raw}: {_spelled(wanted, self.grammar)}{advice}"
            raise parser.mismatch(token.offset, message)
        phrase = Phrase(None, (), token.offset, frozenset([meta.sort]), meta.text)
        if wanted in LABELS and meta.sort is not wanted:
            raise parser.mismatch(token.offset, self.wrong_sort(phrase, wanted))
        parser.take()
        return phrase

    def special(self, parser: Parser, wanted: Sort) -> Phrase | None:
        token = parser.current
        if token.text == "[":
            return self._substitution(parser, wanted)
        meta = metavariable(token.raw, self.grammar.letters)
        if token.text != HOLE and (meta is None or meta.sort in self.grammar.within):
            return None
        parser.take()
        if self._in_alternatives or meta is None:
            return Phrase(None, (), token.offset, frozenset(self.grammar.sorts), token.text)
        if not parser.accept("["):
            raise parser.unexpected("`[`", f"; a context is filled, as in {meta}[t]")
        if not (plug := self.grammar.contexts.get(meta.sort)):
            raise parser.mismatch(token.offset, f"{meta.sort} has been removed")
        content = parser.phrase(plug.kinds[1], until=["]"])
        parser.expect("]")
        context = Phrase(None, (), token.offset, frozenset([meta.sort]), meta.text)
        return Phrase.of(plug, token.offset, context, content)

    def _substitution(self, parser: Parser, wanted: Sort) -> Phrase | None:
        """`[x := y]T`, `[x ↦ y]T` or `[y/x]T`."""
        texts = [token.text for token in parser.tokens[parser.index :]] + ["", ""]
        slash = next(
            (at for at, text in enumerate(texts) if text == "/" and texts[at + 2] == "]"), 0
        )
        is_forward = texts[2] in (":=", "⟶")
        x = metavariable(texts[1 if is_forward else slash + 1], self.grammar.letters)
        if not (is_forward or slash) or x is None or not x.sort.is_name:
            return None
        offset = parser.take().offset
        within = self.grammar.within
        widest = max((s for s in within if x.sort in within[s]), key=lambda s: len(within[s]))
        if is_forward:
            name = self.word(parser, x.sort)
            parser.take()
            new = parser.phrase(widest)
        else:
            new = parser.phrase(widest, until=["/"])
            parser.expect("/")
            name = self.word(parser, x.sort)
        parser.expect("]")
        body = parser.phrase(wanted, Level.PREFIX)
        sort, *others = new.sorts if body.sorts == name.sorts else body.sorts
        if others:
            raise parser.mismatch(offset, "a context has no substitution in it")
        return Phrase.of(substitution(sort), offset, name, new, body)

    def wrong_sort(self, phrase: Phrase, wanted: Sort) -> str:
        sort, *_ = phrase.sorts
        message = f"wrong sort: {phrase.text or 'this'} is a {sort}, but a {wanted} must stand here"
        return f"{message}; {_spelled(wanted, self.grammar)}" if phrase.text else message


vocabulary_of = lru_cache(maxsize=32)(Metavariables)


def could_be(reading: Reading, tokens: list[str]) -> bool:
    """Whether its own tokens are all among these, in order."""
    rest = iter(tokens)
    for item in reading.items:  # noqa: SIM110 - this is a third of loading, with a generator
        if isinstance(item, str) and item not in rest:
            return False
    return True


def in_symbols(tokens: list[Token], words: Metavariables) -> list[Token]:
    """`G` as `Γ`, and so on. A file's own σ is the store only in `σ(l) = …` and `dom(σ)`."""
    texts, language = [token.text for token in tokens] + [""] * 4, words.grammar

    def respelled(at: int) -> str:
        text = texts[at]
        if text not in words.syntax.symbols and not metavariable(text, language.letters):
            return _IN_WORDS.get(text, text)
        if text == "σ":
            cell = metavariable(texts[at + 2], language.letters)
            is_entry = texts[at + 1] == "(" and texts[at + 4] in ("=", ":=")
            if texts[at - 2] == "dom" or (is_entry and cell and cell.sort is LOCATION):
                return "store"
        return text

    return [
        t._replace(text=respelled(at)) if t.text in _IN_WORDS else t for at, t in enumerate(tokens)
    ]


def tokens_in(source: Source, language: Language, start: int, end: int) -> list[Token]:
    words = vocabulary_of(language, False)
    return tokenize(source, words.syntax.symbols, start, end, words.letters)
