"""Reading one line of a rule."""

import re
from collections.abc import Iterable

from mdot import syntax
from mdot.limits import MAX_RULE_TOKENS, deep
from mdot.rules import Formula, Kind
from mdot.syntax import Former, Node, Sort
from mdot.text.lexer import Token
from mdot.text.parser import Bindings, Parser
from mdot.text.source import Source, nearest

INITIALS = {
    Sort.VARIABLE: "xyz",
    Sort.FIELD: "abc",
    Sort.MEMBER: "ABC",
    Sort.TYPE: "STU",
    Sort.TERM: "stu",
    Sort.VALUE: "v",
    Sort.DEFINITION: "d",
    Sort.LOCATION: "l",
}
_METAVARIABLE = re.compile(r"([A-Za-z])(?:_?[0-9]+)?'*[0-9]*")
_GAMMA, _SIGMA = ("Γ", "G"), ("Σ", "Sigma")
_TABLES = {
    **dict.fromkeys(_GAMMA, (Kind.LOOKUP, Sort.VARIABLE, Sort.TYPE)),
    **dict.fromkeys(_SIGMA, (Kind.LOOKUP, Sort.LOCATION, Sort.TYPE)),
    "stack": (Kind.STACK, Sort.VARIABLE, Sort.VALUE),
    **dict.fromkeys(("store", "σ"), (Kind.STORE, Sort.LOCATION, Sort.TERM)),
}
RULE_WORDS = frozenset({*_TABLES, "with", "notin", "fv", "disjoint", "fresh", "and"})


def metavariable(text: str) -> Node | None:
    if found := _METAVARIABLE.fullmatch(text):
        for sort, initials in INITIALS.items():
            if found[1] in initials:
                return syntax.atom(syntax.METAVARIABLE[sort], text.replace("_", ""))
    return None


def _sort_of(pattern: Node) -> Former:
    while pattern.former is syntax.SUBSTITUTION:
        pattern = pattern.args[2]
    return pattern.former


class _FormulaParser(Parser):
    def name(self, token: Token, sort: Sort) -> Node:
        meta, error = metavariable(token.text), self.tokens.source.error
        spelled = f"a {sort} is {', '.join(INITIALS[sort])}, then any digits or primes"
        if meta is None:
            close = nearest(token.text, sorted(self._reserved | {"Top", "Bot"}), cutoff=0.75)
            advice = "; new syntax needs a `syntax` line" * (len(token.text) > 2)
            advice = f"; did you mean {close}?" if close else advice
            raise error(token.offset, f"unknown metavariable {token.text}: {spelled}{advice}")
        if sort not in meta.former.fits:
            message = f"wrong sort: {meta} is a {meta.former.sort}, but a {sort} must stand here"
            raise error(token.offset, f"{message}; {spelled}")
        return meta

    def bind(self, token: Token, in_type: bool) -> Node:
        if not token.raw:
            raise self.tokens.source.error(token.offset, "in a rule, write `t; u` as a let")
        return self.name(token, Sort.VARIABLE)

    def unbind(self, token: Token) -> None:
        """A metavariable belongs to the whole rule."""

    def operand(self, term: Node, offset: int, bindings: Bindings) -> Node:
        return self._sorted(term, offset, Sort.VARIABLE)

    def special(self, sort: Sort) -> Node | None:
        if not self.tokens.accept("["):
            return None
        x = self._meta(Sort.VARIABLE)
        self.tokens.expect(":=")
        y = self._meta(Sort.VARIABLE)
        self.tokens.expect("]")
        body = {Sort.TYPE: self.tight_type, Sort.TERM: self.tight_term}.get(
            sort, self.tight_definition
        )
        return syntax.make(syntax.SUBSTITUTION, x, y, body())

    def cell_type(self) -> Node:
        """In `ref x T → l` the arrow is the reduction's."""
        return self.tight_type()

    def at_name(self) -> bool:
        return super().at_name() and self.tokens.current.text not in RULE_WORDS

    def _meta(self, sort: Sort) -> Node:
        return self.name(self.word(f"a {sort}"), sort)

    def _sorted(self, pattern: Node, offset: int, sort: Sort) -> Node:
        former = _sort_of(pattern)
        if sort not in former.fits:
            message = f"wrong sort: {pattern} is a {former.sort}, but a {sort} must stand here"
            raise self.tokens.source.error(offset, message)
        return pattern

    def _pattern(self, sort: Sort) -> Node:
        if sort is Sort.TYPE:
            return self.type()
        if sort is Sort.DEFINITION:
            return self.definitions()
        offset = self.tokens.current.offset
        return self._sorted(self.term(), offset, sort)

    def _sort_ahead(self) -> Sort:
        """The sort of the pattern that starts here, told from its first words."""
        ahead, at = self.tokens.ahead, 0
        while ahead(at).text in ("(", "["):
            at += 1 if ahead(at).text == "(" else 5
        text, meta = ahead(at).text, metavariable(ahead(at).text)
        if text == "{":
            return Sort.DEFINITION if ahead(at + 2).text == "=" else Sort.TYPE
        if meta and meta.former.sort in (Sort.TYPE, Sort.DEFINITION):
            return meta.former.sort
        selects_type = ahead(at + 1).text == "." and ahead(at + 2).text[:1].isupper()
        is_type = text in ("⊤", "⊥", "μ", "∀", "Ref") or (True, text) in self._prefix
        return Sort.TYPE if selects_type or is_type else Sort.TERM

    def formulas(self) -> list[Formula]:
        """Most lines are one formula; `x ∉ fv(S, T)` is one for each tree."""
        tokens = self.tokens
        first, second, offset = tokens.current.text, tokens.ahead(1).text, tokens.current.offset
        if first in _TABLES and second == "(":
            return [self.entry("=")]
        if first in _GAMMA:
            return [self._judgment()]
        if second in ("∉", "notin"):
            return self._not_free()
        if tokens.accept("fresh"):
            tokens.expect("(")
            sort = (
                Sort.VARIABLE
                if tokens.current.text[:1] in INITIALS[Sort.VARIABLE]
                else Sort.LOCATION
            )
            name = self._parenthesized(lambda: self._meta(sort))
            return [Formula(Kind.FRESH, name, name, offset=offset)]
        if tokens.accept("disjoint"):
            tokens.expect("(")
            left = self.definitions()
            tokens.expect(",")
            return [
                Formula(Kind.DISJOINT, left, self._parenthesized(self.definitions), offset=offset)
            ]
        texts = {token.text for token in tokens.all}
        if (texts & {"⊢", "<:"} and "⟶" not in texts) or self._sort_ahead() is Sort.TYPE:
            raise tokens.unexpected("`Γ ⊢`, with which a judgment starts")
        if self._sort_ahead() is Sort.DEFINITION:
            left = self.definitions()
            if not tokens.accept("∈", "in"):
                raise tokens.unexpected("`∈`")
            return [Formula(Kind.DEFINES, left, self.definitions(), offset=offset)]
        left = self.term()
        if not tokens.accept("⟶", "→"):
            advice = "; a line is a judgment, a reduction or one of the side conditions"
            raise tokens.unexpected("`⟶`", advice)
        return [Formula(Kind.STEPS, left, self.term(), offset=offset)]

    def entry(self, sign: str) -> Formula:
        """`Γ(x) = T` and its like."""
        offset = self.tokens.current.offset
        kind, key_sort, sort = _TABLES[self.tokens.take().text]
        self.tokens.expect("(")
        key = self._parenthesized(lambda: self._meta(key_sort))
        self.tokens.expect(sign)
        return Formula(kind, key, self._pattern(sort), offset=offset)

    def _not_free(self) -> list[Formula]:
        offset, x = self.tokens.current.offset, self._meta(Sort.VARIABLE)
        self.tokens.take()
        self.tokens.expect("fv")
        self.tokens.expect("(")
        trees = [self._pattern(self._sort_ahead())]
        while self.tokens.accept(","):
            trees.append(self._pattern(self._sort_ahead()))
        self.tokens.expect(")")
        return [Formula(Kind.NOT_FREE, x, tree, offset=offset) for tree in trees]

    def _judgment(self) -> Formula:
        tokens, under = self.tokens, []
        offset = tokens.take().offset
        while tokens.accept(",", ";"):
            if not tokens.accept(*_SIGMA):
                x = self._meta(Sort.VARIABLE)
                tokens.expect(":")
                under.append((x, self.type()))
        tokens.expect("⊢")
        sort, start = self._sort_ahead(), tokens.current.offset
        left = self._pattern(sort)
        kind = Kind.SUBTYPE if sort is Sort.TYPE else Kind.HAS_TYPE
        if tokens.current.text != kind and tokens.current.text in (":", "<:"):
            wanted = "a term or a definition" if sort is Sort.TYPE else "a type"
            message = f"wrong sort: {left} is a {_sort_of(left).sort}, but {wanted} must stand"
            raise tokens.source.error(start, f"{message} before `{tokens.current.text}`")
        tokens.expect(kind)
        return Formula(kind, left, self.type(), tuple(under), offset)

    def effects(self) -> list[Formula]:
        effects: list[Formula] = []
        while self.tokens.accept("with", *((",", "and") if effects else ())):
            if self.tokens.current.text not in ("stack", "store", "σ"):
                raise self.tokens.unexpected("`stack(x) := v` or `store(l) := t`")
            effects.append(self.entry(":="))
        return effects


@deep
def read_line(
    source: Source, formers: Iterable[Former], start: int, end: int
) -> tuple[list[Formula], list[Formula]]:
    """What a line of a rule says, and what it writes `with`."""
    parser = _FormulaParser(source, formers, start, end)
    if len(parser.tokens.all) > MAX_RULE_TOKENS:
        raise source.error(start, f"the line is over the limit of {MAX_RULE_TOKENS} tokens")
    formulas, effects = parser.formulas(), parser.effects()
    if parser.tokens.current.text:
        advice = "; a rule has one premise a line, and a new symbol needs a `syntax` line"
        if parser.tokens.current.text == "[":
            advice = "; a substitution goes in front, as in [z := y]T"
        raise parser.tokens.unexpected("the end of the line", advice)
    return formulas, effects
