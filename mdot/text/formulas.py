"""Reading one line of a rule, a function or a context."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import NamedTuple, TypeVar

from attrs import evolve

from mdot.syntax import grammar as relations
from mdot.syntax.grammar import Relation
from mdot.syntax.limits import MAX_RULE_TOKENS, deep
from mdot.syntax.rules import UNSPOKEN, Formula, substitution
from mdot.syntax.sorts import DEFINITION, LABELS, LOCATION, TERM, TYPE, VALUE, VARIABLE, Sort
from mdot.syntax.trees import Node, atom, make
from mdot.text import language as written
from mdot.text.abbreviations import UNNAMED, with_abbreviations, with_members_apart
from mdot.text.forms import Phrase, Syntax, form_of, tokens_of, tokens_of_rules, with_shorthand
from mdot.text.grouping import Level
from mdot.text.language import HOLE, NO_TYPE, Function, Language, for_all, metavariable
from mdot.text.lexer import Token, tokenize
from mdot.text.parser import Mismatch, Parser
from mdot.text.source import Source, nearest

_T = TypeVar("_T")
_Said = tuple[list[Formula], list[Formula]]
"""What a line says, and what it writes `with`."""
_IN_WORDS = {"G": "Γ", "Sigma": "Σ", "σ": "store", "notin": "∉", "FV": "fv"}
FURTHER = atom(TYPE.meta, "Δ")
"""In a context of a lemma it stands for each further name, and in a pattern for its type."""
RULE_WORDS = frozenset({"Sigma", "stack", "store", "with", "fv", "disjoint", "fresh", "and"})


def _spelled(sort: Sort, language: Language) -> str:
    letters = sorted(letter for letter, owner in language.letters.items() if owner is sort)
    return f"a {sort} is {', '.join(letters)}, then any digits or primes"


class _Reading(NamedTuple):
    """One way to spell a judgment or a side condition."""

    relation: Relation
    items: tuple[str | Sort, ...]


def _readings(language: Language) -> Iterator[_Reading]:
    for signature in language.signatures:
        sorts = iter(operand.sort for operand in signature.operands)
        yield _Reading(signature.relation, tuple(t or next(sorts) for t in signature.notation))
    yield _Reading(relations.STEPS, (TERM, "→", TERM))
    for sort in language.sorts:
        yield from _about_a_name(sort) if sort.is_name else ()
        yield _Reading(relations.DISTINCT, (sort, "≠", sort))
    value = language.widened.get(VALUE, VALUE)
    yield _Reading(relations.STACK, ("stack", "(", VARIABLE, ")", "=", value))
    yield _Reading(relations.STORE, ("store", "(", LOCATION, ")", "=", TERM))
    yield _Reading(relations.DISJOINT, ("disjoint", "(", DEFINITION, ",", DEFINITION, ")"))
    for member in ("∈", "in"):
        yield _Reading(relations.DEFINES, (DEFINITION, member, DEFINITION))
        for each in language.sets.values():
            yield _Reading(relations.DEFINES, (each.member, member, each.sort))
    for each in language.sets.values():
        yield _Reading(written.NOT_IN, (each.member, "∉", each.sort))
        yield _Reading(written.SUBSET, (each.sort, "⊆", each.sort))
    for sort in language.sorts:
        yield _Reading(written.EQUAL, (sort, "=", sort))


def _about_a_name(sort: Sort) -> Iterator[_Reading]:
    context, state = ("Σ", "store") if sort is LOCATION else ("Γ", "stack")
    yield _Reading(relations.LOOKUP, (context, "(", sort, ")", "=", TYPE))
    for sign, member in ((":", "∈"), (":", "in"), ("<:", "∈"), ("<:", "in")):
        yield _Reading(relations.LOOKUP, (sort, sign, TYPE, member, context))
        yield _Reading(relations.LOOKUP, ("(", sort, sign, TYPE, ")", member, context))
    yield _Reading(relations.FRESH, ("fresh", "(", sort, ")"))
    yield _Reading(relations.FRESH, (sort, "∉", "dom", "(", state, ")"))
    if sort is LOCATION:
        yield _Reading(written.IN_STORE, (sort, "∈", "dom", "(", state, ")"))
    else:
        yield _Reading(written.IN_CONTEXT, (sort, "∈", "dom", "(", context, ")"))
        yield _Reading(written.IN_CONTEXT, (sort, "∈", context))
        yield _Reading(written.NOT_IN_CONTEXT, (sort, "∉", "dom", "(", context, ")"))
        yield _Reading(written.NOT_IN_CONTEXT, (sort, "∉", context))


class _Metavariables:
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


_vocabulary = lru_cache(maxsize=32)(_Metavariables)


def _could_be(reading: _Reading, tokens: list[str]) -> bool:
    """Whether its own tokens are all among these, in order."""
    rest = iter(tokens)
    for item in reading.items:  # noqa: SIM110 - this is a third of loading, with a generator
        if isinstance(item, str) and item not in rest:
            return False
    return True


def _in_symbols(tokens: list[Token], words: _Metavariables) -> list[Token]:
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
    words = _vocabulary(language, False)
    return tokenize(source, words.syntax.symbols, start, end, words.letters)


class _Line:
    def __init__(
        self, source: Source, language: Language, tokens: list[Token], is_alternative: bool = False
    ) -> None:
        self._language, self._words = language, _vocabulary(language, is_alternative)
        if len(tokens) > MAX_RULE_TOKENS + 1:
            message = f"the line is over the limit of {MAX_RULE_TOKENS} tokens"
            raise source.error(tokens[0].offset, message)
        tokens = with_members_apart(language, _in_symbols(tokens, self._words))
        self.parser = Parser(source, tokens, self._words.syntax, self._words)

    def read(self, how: Callable[[], _T]) -> _T:
        try:
            return deep(how)()
        except Mismatch:
            raise self.parser.error() from None

    def _first(self, *ways: Callable[[], _T]) -> _T:
        start = self.parser.index
        for way in ways:
            try:
                return way()
            except Mismatch:
                self.parser.move_to(start)
        raise Mismatch

    def _pattern(self, phrase: Phrase, wanted: Sort) -> Node:
        if former := phrase.former:
            production = self._language.productions.get(former)
            sorts = production.sorts if production else former.kinds
            return make(former, *map(self._pattern, phrase.parts, sorts))
        if phrase.text == UNNAMED:
            raise self.parser.source.error(phrase.offset, "in a rule, write `t; u` as a let")
        # A hole has the sort of its place.
        sort, *others = phrase.sorts
        meta = (wanted if others else sort).meta
        return UNSPOKEN if phrase.text == UNSPOKEN.text else atom(meta, phrase.text)

    def _items(self, items: tuple[str | Sort, ...], until: str = "") -> tuple[Node, ...]:
        operands = []
        for item, following in zip(items, (*items[1:], until), strict=True):
            if isinstance(item, str):
                self.parser.expect(item)
            else:
                level = Level.PREFIX if isinstance(following, Sort) else Level.OPEN
                phrase = self.parser.phrase(item, level, [str(following)])
                operands.append(self._pattern(phrase, item))
        return tuple(operands)

    def _name(self) -> Node:
        phrase = self._words.word(self.parser, VARIABLE)
        name = self._pattern(phrase, VARIABLE)
        if not name.sort.is_name or name.sort is LOCATION:
            raise self.parser.mismatch(phrase.offset, self._words.wrong_sort(phrase, VARIABLE))
        return name

    def formulas(self, until: str = "") -> _Said:
        """With what it writes. Most lines are one formula; `x ∉ fv(S, T)` is one for each tree."""
        parser = self.parser
        ways: list[Callable[[], _Said]] = [partial(self._judgment, until)]
        texts = [parser.ahead(distance).text for distance in range(4)]
        if texts[1] in ("∉", "∈") and texts[2] == "fv":
            ways.append(partial(self._free_names, until))
        if texts[:2] in (["for", "∀"], ["for", "all"]) or (texts[0], texts[2]) == ("∀", "∈"):
            ways.append(self._for_all)
        return self._first(*ways)

    def _judgment(self, until: str) -> _Said:
        parser, offset = self.parser, self.parser.current.offset
        has_context = parser.current.text == "Γ" and parser.ahead(1).text != "("
        extension, prefix = self._context() if has_context else ((), None)
        rest = [token.text for token in parser.tokens[parser.index :]]
        readings = [r for r in self._words.readings if _could_be(r, rest)]

        def read(reading: _Reading) -> _Said:
            if has_context and not str(reading.items[0]).startswith("⊢"):
                parser.expect("⊢")
            operands = self._items(reading.items, until)
            return [Formula(reading.relation, operands, extension, prefix, offset)], self._effects(
                until
            )

        if ways := [partial(read, r) for r in readings if r.relation.has_context == has_context]:
            return self._first(*ways)
        if not has_context and (readings or any(token.text == "⊢" for token in parser.tokens)):
            raise parser.unexpected("`Γ ⊢`, with which a judgment starts")
        if has_context:
            parser.expect("⊢")
        message = "this is no judgment, reduction or side condition"
        raise parser.mismatch(offset, f"{message}; a new judgment needs a `judgment` line")

    def _context(self) -> tuple[tuple[tuple[Node, Node], ...], Node | None]:
        parser, extension = self.parser, []
        parser.take()
        prefix = self._name() if parser.accept("upto") else None
        while parser.accept(",", ";"):
            if parser.accept("Σ"):
                continue
            extension.append(self._binding())
        return tuple(extension), prefix

    def _binding(self) -> tuple[Node, Node]:
        parser, name = self.parser, self._name()
        if parser.current.text[:1] in (",", ";", "⊢"):
            return name, NO_TYPE
        if not parser.accept("<:"):
            parser.expect(":")
        return name, self._items((TYPE,))[0]

    def _for_all(self) -> _Said:
        parser, offset = self.parser, self.parser.current.offset
        parser.accept("for")
        parser.take()

        def each(kind: written.SetSort, sign: str) -> tuple[Node, ...]:
            return self._items((kind.member, "∈", kind.sort, sign))

        sets = self._language.sets.values()
        if not sets:
            raise parser.mismatch(offset, "`for all` needs a set: `sort captures C set of x`")
        bound = self._first(*(partial(each, kind, sign) for kind in sets for sign in ",."))
        formulas, effects = self.formulas()
        return [
            evolve(f, relation=for_all(f.relation), operands=(*bound, *f.operands), offset=offset)
            for f in formulas
        ], effects

    def _free_names(self, until: str) -> _Said:
        parser, offset = self.parser, self.parser.current.offset
        name, trees = self._name(), list[Node]()
        relation = relations.NOT_FREE if parser.take().text == "∉" else written.FREE
        self._items(("fv", "("))
        while not trees or (relation is relations.NOT_FREE and parser.accept(",")):
            trees.append(self.any_pattern(",", ")"))
        parser.expect(")")
        formulas = [Formula(relation, (name, tree), offset=offset) for tree in trees]
        return formulas, self._effects(until)

    def any_pattern(self, *ends: str, first: Sort = TYPE) -> Node:
        def read(sort: Sort) -> Node:
            (pattern,) = self._items((sort,))
            if self.parser.current.text not in ends:
                raise self.parser.unexpected(f"`{ends[-1]}`" if ends[-1] else "nothing more")
            return pattern

        sorts = dict.fromkeys((first, TERM, *self._language.sorts))
        return self._first(*(partial(read, sort) for sort in sorts))

    def clause(self, function: Function) -> tuple[Formula, list[Formula]]:
        """`cv(t) = C`, and the conditions after `if`."""
        parser, offset, call = self.parser, self.parser.current.offset, function.call
        sorts = iter(call.sorts)
        items = (*(t or next(sorts) for t in call.former.notation), "=", function.result.sort)
        *operands, result = self._items(items, "if")
        head = Formula(written.EQUAL, (make(call.former, *operands), result), offset=offset)
        conditions: list[Formula] = []
        parser.accept(",")
        while parser.accept("and" if conditions else "if"):
            conditions += self.formulas("and")[0]
        parser.accept("otherwise")
        if parser.current.text:
            raise parser.unexpected("`if`, or the end of the clause")
        return head, conditions

    def _effects(self, until: str) -> list[Formula]:
        """What follows `with`, to the end of the line."""
        parser, effects = self.parser, list[Formula]()
        while not until and parser.accept("with", *((",", "and") if effects else ())):
            offset, word = parser.current.offset, parser.current.text
            if word not in ("stack", "store"):
                raise parser.unexpected("`stack(x) := v` or `store(l) := t`")
            relation, name, content = (
                (relations.STACK, VARIABLE, self._language.widened.get(VALUE, VALUE))
                if word == "stack"
                else (relations.STORE, LOCATION, TERM)
            )
            operands = self._items((word, "(", name, ")", ":=", content))
            effects.append(Formula(relation, operands, offset=offset))
        if parser.current.text == "[":
            advice = "; a substitution goes in front, as in [z := y]T"
            raise parser.unexpected("the end of the line", advice)
        if parser.current.text not in ("", until):
            advice = "; premises stand three spaces apart, and a new symbol needs a `syntax` line"
            raise parser.unexpected("the end of the line", advice)
        return effects


class _LineOfLemma(_Line):
    """It may also say `S = T`, `Γ, Δ ⊢` and `for all z: U ∈ Γ,`."""

    def claim(self) -> tuple[Formula | None, list[Formula]]:
        parser = self.parser
        is_quantified = parser.current.text in ("for", "∀")
        each = self._first(self._each, lambda: None) if is_quantified else None
        equations = [partial(self._equation, sort) for sort in self._language.sorts]
        formulas, effects = self._first(self.formulas, *equations)
        if effects:
            raise parser.source.error(effects[0].offset, "only a rule can write `with`")
        return each, formulas

    def _equation(self, sort: Sort) -> _Said:
        offset = self.parser.current.offset
        operands = self._items((sort, "=", sort))
        return [Formula(written.EQUAL, operands, offset=offset)], self._effects("")

    def _each(self) -> Formula:
        """`for all z: U ∈ Γ, x: T,` as a lookup of z in that context."""
        parser, offset = self.parser, self.parser.current.offset
        parser.accept("for")
        parser.take()
        name = self._name()
        if not parser.accept("<:"):
            parser.expect(":")
        type_ = self._pattern(self._words.word(parser, TYPE), TYPE)
        if not parser.accept("in"):
            parser.expect("∈")
        self._items(("Γ", ","))
        extension = []
        while binding := self._first(self._listed_binding, lambda: None):
            extension.append(binding)
        return Formula(relations.LOOKUP, (name, type_), tuple(extension), offset=offset)

    def _listed_binding(self) -> tuple[Node, Node]:
        binding = self._binding()
        self.parser.expect(",")
        return binding

    def _binding(self) -> tuple[Node, Node]:
        return self._first(lambda: (FURTHER, self._further()), super()._binding)

    def _further(self) -> Node:
        """`Δ`, or `[x := y]Δ`."""
        if not self.parser.accept("["):
            if not self.parser.accept("Δ", "Delta"):
                raise Mismatch
            return FURTHER
        name = self._name()
        self.parser.expect(":=")
        new = self.any_pattern("]", first=TERM)
        self.parser.expect("]")
        return make(substitution(TYPE), name, new, self._further())


def read_claim(
    source: Source, language: Language, start: int, end: int
) -> tuple[Formula | None, list[Formula]]:
    """A line of a lemma: its `for all`, if it has one, and what it says."""
    line = _LineOfLemma(source, language, tokens_in(source, language, start, end))
    return line.read(line.claim)


def read_line(source: Source, language: Language, start: int, end: int) -> _Said:
    """What a line of a rule says, and what it writes `with`."""
    line = _Line(source, language, tokens_in(source, language, start, end))
    return line.read(line.formulas)


def read_clause(
    source: Source, language: Language, function: Function, start: int, end: int
) -> tuple[Formula, list[Formula]]:
    line = _Line(source, language, tokens_in(source, language, start, end))
    return line.read(partial(line.clause, function))


def read_pattern(source: Source, language: Language, tokens: list[Token], likely: Sort) -> Node:
    """Of any sort. In it, `[]` and the letter of a context are metavariables."""
    line = _Line(source, language, tokens, is_alternative=True)
    return line.read(partial(line.any_pattern, "", first=likely))
