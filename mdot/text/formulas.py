"""Reading one line of a rule, a function or a context."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from attrs import evolve

from mdot.syntax import grammar as relations
from mdot.syntax.limits import MAX_RULE_TOKENS, deep
from mdot.syntax.rules import UNSPOKEN, Formula, substitution
from mdot.syntax.sorts import LOCATION, TERM, TYPE, VALUE, VARIABLE, Sort
from mdot.syntax.trees import Node, atom, make
from mdot.text import language as written
from mdot.text.abbreviations import UNNAMED, with_members_apart
from mdot.text.forms import Phrase
from mdot.text.grouping import Level
from mdot.text.language import NO_TYPE, Function, Language, for_all
from mdot.text.lexer import Token
from mdot.text.parser import Mismatch, Parser
from mdot.text.rule_words import Reading, could_be, in_symbols, tokens_in, vocabulary_of
from mdot.text.source import Source

_T = TypeVar("_T")
_Said = tuple[list[Formula], list[Formula]]
"""What a line says, and what it writes `with`."""
FURTHER = atom(TYPE.meta, "Δ")
"""In a context of a lemma it stands for each further name, and in a pattern for its type."""


class _Line:
    def __init__(
        self, source: Source, language: Language, tokens: list[Token], is_alternative: bool = False
    ) -> None:
        self._language, self._words = language, vocabulary_of(language, is_alternative)
        if len(tokens) > MAX_RULE_TOKENS + 1:
            message = f"the line is over the limit of {MAX_RULE_TOKENS} tokens"
            raise source.error(tokens[0].offset, message)
        tokens = with_members_apart(language, in_symbols(tokens, self._words))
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
        readings = [r for r in self._words.readings if could_be(r, rest)]

        def read(reading: Reading) -> _Said:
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
