"""Reading one line of a rule."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from mdot.syntax import grammar as relations
from mdot.syntax.grammar import Grammar, Relation
from mdot.syntax.limits import MAX_RULE_TOKENS, deep
from mdot.syntax.rules import UNSPOKEN, Formula, substitution
from mdot.syntax.sorts import DEFINITION, LABELS, LOCATION, TERM, TYPE, VALUE, VARIABLE, Sort
from mdot.syntax.trees import Node, atom, make
from mdot.text.abbreviations import UNNAMED, with_abbreviations, with_members_apart
from mdot.text.forms import Phrase, Syntax, tokens_of, tokens_of_rules
from mdot.text.grouping import Level
from mdot.text.lexer import Token, tokenize
from mdot.text.parser import Mismatch, Parser
from mdot.text.source import Source, nearest

_METAVARIABLE = re.compile(r"([A-Za-z])(?:_?[0-9]+)?'*[0-9]*")
_IN_WORDS = {"G": "Γ", "Sigma": "Σ", "σ": "store", "notin": "∉"}
RULE_WORDS = frozenset({*_IN_WORDS, "stack", "store", "with", "fv", "disjoint", "fresh", "and"})


def metavariable(text: str, sorts: tuple[Sort, ...]) -> Node | None:
    if found := _METAVARIABLE.fullmatch(text):
        for sort in sorts:
            if found[1] in sort.letters:
                return atom(sort.meta, text.replace("_", ""))
    return None


def _spelled(sort: Sort) -> str:
    return f"a {sort} is {', '.join(sorted(sort.letters))}, then any digits or primes"


class _Reading(NamedTuple):
    """One way to spell a judgment or a side condition."""

    relation: Relation
    items: tuple[str | Sort, ...]


def _readings(grammar: Grammar) -> Iterator[_Reading]:
    for signature in grammar.signatures:
        sorts = iter(operand.sort for operand in signature.operands)
        yield _Reading(signature.relation, tuple(t or next(sorts) for t in signature.notation))
    yield _Reading(relations.STEPS, (TERM, "→", TERM))
    for sort in grammar.sorts:
        if sort.is_name:
            context = "Σ" if sort is LOCATION else "Γ"
            yield _Reading(relations.LOOKUP, (context, "(", sort, ")", "=", TYPE))
            for sign, member in ((":", "∈"), (":", "in"), ("<:", "∈"), ("<:", "in")):
                yield _Reading(relations.LOOKUP, (sort, sign, TYPE, member, context))
                yield _Reading(relations.LOOKUP, ("(", sort, sign, TYPE, ")", member, context))
            yield _Reading(relations.FRESH, ("fresh", "(", sort, ")"))
        yield _Reading(relations.DISTINCT, (sort, "≠", sort))
    yield _Reading(relations.STACK, ("stack", "(", VARIABLE, ")", "=", VALUE))
    yield _Reading(relations.STORE, ("store", "(", LOCATION, ")", "=", TERM))
    yield _Reading(relations.DISJOINT, ("disjoint", "(", DEFINITION, ",", DEFINITION, ")"))
    yield _Reading(relations.DEFINES, (DEFINITION, "∈", DEFINITION))
    yield _Reading(relations.DEFINES, (DEFINITION, "in", DEFINITION))


class _Metavariables:
    """The vocabulary of rules."""

    def __init__(self, grammar: Grammar) -> None:
        self.grammar, self.readings = grammar, list(_readings(grammar))
        symbols = tokens_of_rules(grammar)
        self.syntax = Syntax(grammar, with_abbreviations(grammar, in_programs=False), symbols)
        self._reserved = symbols | RULE_WORDS

    def is_word(self, token: Token) -> bool:
        return bool(token.raw) and token.raw == token.text and token.text not in self._reserved

    def word(self, parser: Parser, wanted: Sort) -> Phrase:
        token = parser.current
        if not (token.raw if wanted in LABELS else self.is_word(token)):
            raise parser.unexpected(f"a {wanted}")
        meta = metavariable(token.raw, self.grammar.sorts)
        if meta is None:
            close = nearest(token.raw, sorted(tokens_of(self.grammar) | {"Top", "Bot"}), 0.75)
            advice = "; new syntax needs a `syntax` line" * (len(token.raw) > 2)
            advice = f"; did you mean {close}?" if close else advice
            message = f"unknown metavariable {token.raw}: {_spelled(wanted)}{advice}"
            raise parser.mismatch(token.offset, message)
        phrase = Phrase(None, (), token.offset, frozenset([meta.sort]), meta.text)
        if wanted in LABELS and meta.sort is not wanted:
            raise parser.mismatch(token.offset, self.wrong_sort(phrase, wanted))
        parser.take()
        return phrase

    def special(self, parser: Parser, wanted: Sort) -> Phrase | None:
        """`[x := y]T`, `[x ↦ y]T` or `[y/x]T`."""
        if parser.current.text != "[":
            return None
        texts = [token.text for token in parser.tokens[parser.index :]] + ["", ""]
        slash = next(
            (at for at, text in enumerate(texts) if text == "/" and texts[at + 2] == "]"), 0
        )
        is_forward = texts[2] in (":=", "⟶")
        x = metavariable(texts[1 if is_forward else slash + 1], self.grammar.sorts)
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
        (sort,) = new.sorts if body.sorts == name.sorts else body.sorts
        return Phrase.of(substitution(sort), offset, name, new, body)

    def wrong_sort(self, phrase: Phrase, wanted: Sort) -> str:
        (sort,) = phrase.sorts
        message = f"wrong sort: {phrase.text or 'this'} is a {sort}, but a {wanted} must stand here"
        return f"{message}; {_spelled(wanted)}" if phrase.text else message


_vocabulary = lru_cache(maxsize=32)(_Metavariables)


def _could_be(reading: _Reading, tokens: list[str]) -> bool:
    """Whether its own tokens are all among these, in order."""
    rest = iter(tokens)
    for item in reading.items:  # noqa: SIM110 - this is a third of loading, with a generator
        if isinstance(item, str) and item not in rest:
            return False
    return True


class _Line:
    def __init__(self, source: Source, grammar: Grammar, start: int, end: int) -> None:
        self._grammar, self._words = grammar, _vocabulary(grammar)
        syntax = self._words.syntax
        tokens = [
            token._replace(text=_IN_WORDS[token.text])
            if token.text in _IN_WORDS and not metavariable(token.text, grammar.sorts)
            else token
            for token in tokenize(source, syntax.symbols, start, end)
        ]
        if len(tokens) > MAX_RULE_TOKENS:
            raise source.error(start, f"the line is over the limit of {MAX_RULE_TOKENS} tokens")
        self.parser = Parser(source, with_members_apart(grammar, tokens), syntax, self._words)

    def _pattern(self, phrase: Phrase) -> Node:
        if phrase.former:
            return make(phrase.former, *[self._pattern(part) for part in phrase.parts])
        if phrase.text == UNNAMED:
            raise self.parser.source.error(phrase.offset, "in a rule, write `t; u` as a let")
        (sort,) = phrase.sorts
        return UNSPOKEN if phrase.text == UNSPOKEN.text else atom(sort.meta, phrase.text)

    def _items(self, items: tuple[str | Sort, ...]) -> tuple[Node, ...]:
        operands = []
        for item, following in zip(items, (*items[1:], ""), strict=True):
            if isinstance(item, str):
                self.parser.expect(item)
            else:
                level = Level.PREFIX if isinstance(following, Sort) else Level.OPEN
                operands.append(self._pattern(self.parser.phrase(item, level, [str(following)])))
        return tuple(operands)

    def _name(self) -> Node:
        phrase = self._words.word(self.parser, VARIABLE)
        name = self._pattern(phrase)
        if not name.sort.is_name or name.sort is LOCATION:
            raise self.parser.mismatch(phrase.offset, self._words.wrong_sort(phrase, VARIABLE))
        return name

    def formulas(self) -> tuple[list[Formula], list[Formula]]:
        """Most lines are one formula; `x ∉ fv(S, T)` is one for each tree."""
        parser, offset = self.parser, self.parser.current.offset
        if parser.ahead(1).text == "∉":
            return self._not_free(), self._effects()
        has_context = parser.current.text == "Γ" and parser.ahead(1).text != "("
        under, upto = self._context() if has_context else ((), None)
        start = parser.index
        rest = [token.text for token in parser.tokens[start:]]
        readings = [r for r in self._words.readings if _could_be(r, rest)]
        for reading in readings:
            if reading.relation.has_context == has_context:
                try:
                    operands = self._items(reading.items)
                    formula = Formula(reading.relation, operands, under, upto, offset)
                    return [formula], self._effects()
                except Mismatch:
                    parser.move_to(start)
        if any(reading.relation.has_context == has_context for reading in readings):
            raise Mismatch
        if not has_context and (readings or any(token.text == "⊢" for token in parser.tokens)):
            raise parser.unexpected("`Γ ⊢`, with which a judgment starts")
        message = "this is no judgment, reduction or side condition"
        raise parser.mismatch(offset, f"{message}; a new judgment needs a `judgment` line")

    def _context(self) -> tuple[tuple[tuple[Node, Node], ...], Node | None]:
        parser, under = self.parser, []
        parser.take()
        upto = self._name() if parser.accept("upto") else None
        while parser.accept(",", ";"):
            if not parser.accept("Σ"):
                name = self._name()
                if not parser.accept("<:"):
                    parser.expect(":")
                under.append((name, *self._items((TYPE,))))
        parser.expect("⊢")
        return tuple((name, type_) for name, type_ in under), upto

    def _not_free(self) -> list[Formula]:
        parser, offset = self.parser, self.parser.current.offset
        name, trees = self._name(), list[Node]()
        self._items(("∉", "fv", "("))
        while not trees or parser.accept(","):
            trees.append(self._any_pattern())
        parser.expect(")")
        return [Formula(relations.NOT_FREE, (name, tree), offset=offset) for tree in trees]

    def _any_pattern(self) -> Node:
        parser, start = self.parser, self.parser.index
        for sort in dict.fromkeys((TYPE, TERM, *self._grammar.sorts)):
            try:
                (pattern,) = self._items((sort,))
                if parser.current.text in (",", ")"):
                    return pattern
                parser.unexpected("`)`")
            except Mismatch:
                pass
            parser.move_to(start)
        raise Mismatch

    def _effects(self) -> list[Formula]:
        """What follows `with`, to the end of the line."""
        parser, effects = self.parser, list[Formula]()
        while parser.accept("with", *((",", "and") if effects else ())):
            offset, word = parser.current.offset, parser.current.text
            if word not in ("stack", "store"):
                raise parser.unexpected("`stack(x) := v` or `store(l) := t`")
            relation, name, content = (
                (relations.STACK, VARIABLE, VALUE)
                if word == "stack"
                else (relations.STORE, LOCATION, TERM)
            )
            operands = self._items((word, "(", name, ")", ":=", content))
            effects.append(Formula(relation, operands, offset=offset))
        if parser.current.text == "[":
            advice = "; a substitution goes in front, as in [z := y]T"
            raise parser.unexpected("the end of the line", advice)
        if parser.current.text:
            advice = "; a rule has one premise a line, and a new symbol needs a `syntax` line"
            raise parser.unexpected("the end of the line", advice)
        return effects


@deep
def read_line(
    source: Source, grammar: Grammar, start: int, end: int
) -> tuple[list[Formula], list[Formula]]:
    """What a line of a rule says, and what it writes `with`."""
    line = _Line(source, grammar, start, end)
    try:
        return line.formulas()
    except Mismatch:
        raise line.parser.error() from None
