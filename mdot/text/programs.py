"""Reading `.mdot` text: programs, and the states that counterexamples may begin in."""

from __future__ import annotations

from contextlib import suppress
from functools import lru_cache

from attrs import frozen

from mdot.syntax.annotations import HINT, IN_STORE, ON_STACK, unhinted
from mdot.syntax.grammar import Grammar, Production
from mdot.syntax.limits import MAX_BINDERS, deep
from mdot.syntax.rules import UNSPOKEN
from mdot.syntax.sorts import LABELS, LOCATION, MEMBER, TERM, TYPE, VALUE, VARIABLE, Former, Sort
from mdot.syntax.trees import Node, atom, label, location, make
from mdot.text import paper
from mdot.text.abbreviations import with_abbreviations, with_members_apart
from mdot.text.forms import Phrase, Syntax, only, tokens_of, with_shorthand
from mdot.text.language import Language
from mdot.text.lexer import Token, tokenize
from mdot.text.parser import Mismatch, Parser
from mdot.text.source import InputError, Source, suggestion

_AT_RUN_TIME = "this form arises only at run time, and no program contains it"
_LETS_AT_ONCE = 750
"""The parser takes over 2 kB of stack for each, and so many fit the chunk that `deep` has ready."""


@frozen
class Program:
    tree: Node
    """Each of its binders has a name of its own."""
    source: Source
    offsets: dict[Node, list[int]]
    """Where each term and definition stands, each time that it does."""
    scopes: dict[Node, int]
    """Where each name is bound."""
    spellings: dict[Node, str]
    """How the source spells the names that had to be changed."""

    def place(self, term: Node, innermost: Node | None) -> int:
        """Where the term stands, given the name that was bound last before it."""
        start = self.scopes.get(innermost, 0) if innermost else 0
        offsets = self.offsets.get(term, [start])
        return min((offset for offset in offsets if offset >= start), default=offsets[0])


def _is_upper(spelling: str) -> bool:
    return spelling.lstrip("_")[:1].isupper()


class _Names:
    """The vocabulary of programs."""

    def __init__(self, grammar: Grammar) -> None:
        self._grammar, self._reserved = grammar, tokens_of(grammar)
        kinds = [sort for sort in grammar.sorts if sort.is_name and sort is not LOCATION]
        self._by_case = {
            upper: frozenset([k for k in kinds if _is_upper(k.letters) == upper] or [VARIABLE])
            for upper in (False, True)
        }

    def is_word(self, token: Token) -> bool:
        return bool(token.raw) and token.raw == token.text and token.text not in self._reserved

    def word(self, parser: Parser, wanted: Sort) -> Phrase:
        token = parser.current
        if wanted not in LABELS:
            if not self.is_word(token):
                raise parser.unexpected(f"a {wanted}")
            sorts = self._by_case[_is_upper(token.text)]
            # A former may begin with a label, as `a + e` does.
            if (kind := label(token.text).sort) in parser.syntax.leading_sorts(wanted):
                sorts |= {kind}
            return Phrase(None, (), parser.take().offset, sorts, token.text)
        if not token.raw or token.raw[0].isupper() != (wanted is MEMBER):
            case = "upper" if wanted is MEMBER else "lower"
            advice = f"; a {wanted} starts in {case} case" if token.raw else ""
            raise parser.unexpected(f"a {wanted}" if token.raw else "a label", advice)
        return Phrase(None, (), parser.take().offset, only(wanted), token.raw)

    def special(self, parser: Parser, wanted: Sort) -> Phrase | None:
        text = parser.current.text
        if text[:1] != "@" or not text[1:].isdigit():
            return None
        return Phrase(None, (), parser.take().offset, frozenset([LOCATION]), text)

    def wrong_sort(self, phrase: Phrase, wanted: Sort) -> str:
        if phrase.former:
            return f"expected a {wanted}, but found a {phrase.former.sort}"
        selects = wanted is TYPE and paper.SELECTION in self._grammar.productions
        advice = "; a type member is selected from a variable, as in x.A" if selects else ""
        if wanted.is_name and _is_upper(wanted.letters) != _is_upper(phrase.text):
            advice = (
                f"; a {wanted} starts in {'upper' if _is_upper(wanted.letters) else 'lower'} case"
            )
        return f"expected a {wanted}, but found `{phrase.text}`{advice}"


@lru_cache(maxsize=32)
def _language(grammar: Grammar) -> tuple[Syntax, _Names]:
    forms = with_abbreviations(with_shorthand(grammar), in_programs=True)
    return Syntax(grammar, forms, tokens_of(grammar)), _Names(grammar)


def _state(parser: Parser, names: _Names) -> Phrase:
    """A term, after any `stack x = v in` lines."""
    if parser.current.text != "stack" or parser.ahead(2).text not in ("=", ":"):
        return _store(parser, names)
    offset, x = parser.take().offset, names.word(parser, VARIABLE)
    parser.descend()
    hint = parser.phrase(TYPE) if parser.accept(":") else None
    parser.expect("=")
    value = parser.phrase(TERM)
    parser.expect("in")
    bound = Phrase.of(HINT, value.offset, value, hint) if hint else value
    return Phrase.of(ON_STACK, offset, x, bound, _state(parser, names))


def _store(parser: Parser, names: _Names) -> Phrase:
    """A term, after any `store l: T = t in` lines."""
    if parser.current.text != "store" or parser.ahead(2).text != ":":
        return parser.phrase(TERM)
    offset, cell = parser.take().offset, names.special(parser, LOCATION)
    if cell is None:
        raise parser.unexpected("a location, such as @0")
    parser.descend()
    parser.expect(":")
    type_ = parser.phrase(TYPE)
    parser.expect("=")
    content = parser.phrase(TERM)
    parser.expect("in")
    return Phrase.of(IN_STORE, offset, cell, type_, content, _store(parser, names))


class _Resolver:
    """From phrases to trees: finds each name's binder, and adds the lets of `t u` and its like."""

    def __init__(self, source: Source, grammar: Grammar, closed: bool, written: set[str]) -> None:
        self.offsets: dict[Node, list[int]] = {}
        self.scopes: dict[Node, int] = {}
        self.spellings: dict[Node, str] = {}
        self.barred: frozenset[Former] = frozenset()
        """The formers that the text may not have."""
        self._source, self._grammar, self._closed, self._written = source, grammar, closed, written
        self._scope: dict[str, list[Node]] = {}
        self._uses: dict[str, int] = {}
        self._bare: dict[Node, Node] = {}
        self._binders = self._depth = 0

    def tree(self, phrase: Phrase, wanted: Sort) -> Node:
        former = phrase.former
        if former is None:
            return self._name(phrase, wanted)
        if former in self.barred:
            raise self._source.error(phrase.offset, _AT_RUN_TIME)
        production = self._grammar.productions.get(former)
        sorts = production.sorts if production else former.kinds
        binders: dict[int, Node] = {}
        args: list[Node] = []
        named: list[tuple[Node, Node]] = []
        for at, part in enumerate(phrase.parts):
            over = former.binders_over[at]
            for binder in over:
                if binder not in binders:
                    binders[binder] = self._new(phrase, binder, sorts[binder])
                    self.scopes[binders[binder]] = part.offset
                self._scope.setdefault(phrase.parts[binder].text, []).append(binders[binder])
            self._depth += len(over)
            args.append(UNSPOKEN if at in former.binders else self.tree(part, sorts[at]))
            self._depth -= len(over)
            for binder in over:
                self._scope[phrase.parts[binder].text].pop()
            if not part.former and sorts[at] is TERM:
                self.offsets.setdefault(args[at], []).append(part.offset)
        args = [binders.get(at, arg) for at, arg in enumerate(args)]
        if production and not all(map(self._grammar.fits, args, sorts)):
            production = self._lookalike(production, args)
            former, sorts = production.former, production.sorts
        for at, part in enumerate(phrase.parts):
            if not self._grammar.fits(args[at], sorts[at]):
                named.append((self._stand_in(part, args[at], sorts[at]), args[at]))
                args[at] = named[-1][0]
        if former is ON_STACK and not self._grammar.fits(unhinted(args[1]), VALUE):
            raise self._source.error(phrase.offset, "the stack holds only values")
        node = self._placed(phrase.offset, make(former, *args))
        for x, bound in reversed(named):
            assert self._grammar.let, "only with a let can a term stand for a variable"
            node = self._placed(phrase.offset, make(self._grammar.let, x, bound, node))
        return node

    def _lookalike(self, read: Production, args: list[Node]) -> Production:
        """Only the binder of α tells whether `t α` applies t to a term or to a type."""
        shape = read.former.sort, read.former.notation, read.former.bindings
        for former, other in self._grammar.productions.items():
            is_alike = (former.sort, former.notation, former.bindings) == shape
            if is_alike and all(map(self._grammar.fits, args, other.sorts)):
                return other
        return read

    def _stand_in(self, part: Phrase, tree: Node, wanted: Sort) -> Node:
        if VARIABLE not in self._grammar.within[wanted] or not self._grammar.fits(tree, TERM):
            raise self._source.error(part.offset, f"expected a {wanted}, but found a {tree.sort}")
        return self._own_name("", part.offset, VARIABLE)

    def _placed(self, offset: int, node: Node) -> Node:
        if node.sort is not TYPE:
            # The search sees the tree without its hints, and asks where that stands.
            args = tuple([self._bare.get(arg, arg) for arg in node.args])
            if node.former is HINT or args != node.args:
                self._bare[node] = args[0] if node.former is HINT else make(node.former, *args)
            self.offsets.setdefault(self._bare.get(node, node), []).append(offset)
        return node

    def _name(self, phrase: Phrase, wanted: Sort) -> Node:
        text = phrase.text
        fitting = phrase.sorts & self._grammar.within[wanted]
        if fitting & {*LABELS} and not (fitting - {*LABELS} and self._scope.get(text)):
            return label(text)
        if LOCATION in phrase.sorts:
            if LOCATION.atom in self.barred:
                raise self._source.error(phrase.offset, _AT_RUN_TIME)
            return location(int(text[1:]))
        if scope := self._scope.get(text):
            return scope[-1]
        kinds = [s for s in self._grammar.sorts if s in (fitting or phrase.sorts) and s.is_name]
        kind = max(kinds, key=lambda sort: text.lstrip("_")[:1] in sort.letters)
        if self._closed:
            in_scope = (spelling for spelling, scope in self._scope.items() if scope)
            advice = suggestion(text, in_scope)
            raise self._source.error(phrase.offset, f"unbound {kind} {text}{advice}")
        return atom(kind.atom, text)

    def _new(self, phrase: Phrase, position: int, sort: Sort) -> Node:
        """The name for one of the phrase's binders."""
        binder = phrase.parts[position]
        text = binder.text
        if text[:1].isalpha() and text[0].isupper() != _is_upper(sort.letters):
            case = "upper" if text[0].isupper() else "lower"
            raise self._source.error(binder.offset, f"a {sort} cannot start in {case} case")
        if phrase.former and phrase.former.nameless:
            # The name is gone once the type is made, so it need only differ from those around it.
            return atom(sort.atom, f"%{self._depth}.{position}")
        if self._closed or not text:
            return self._own_name(text, binder.offset, sort)
        return atom(sort.atom, text)

    def _own_name(self, text: str, offset: int, sort: Sort) -> Node:
        self._binders += 1
        if self._binders > MAX_BINDERS:
            message = f"the program is over the limit of {MAX_BINDERS:,} binders"
            raise self._source.error(offset, message)
        # A leading underscore is for the binders of types.
        unnamed = "u" if sort is VARIABLE else sort.letters[0]
        stem = spelling = unnamed if text[:1] in "_" else text
        while spelling in self._uses or (spelling != text and spelling in self._written):
            self._uses[stem] = self._uses.get(stem, 1) + 1
            spelling = f"{stem}_{self._uses[stem]}"
        self._uses[spelling] = 1
        name = atom(sort.atom, spelling)
        if text and spelling != text:
            self.spellings[name] = text
        return name


def _parsed(source: Source, grammar: Grammar, sort: Sort) -> tuple[Phrase, set[str], int]:
    """With the words of the text, and where it begins. The tokens are let go."""
    syntax, names = _language(grammar)
    tokens = with_members_apart(grammar, tokenize(source, syntax.symbols, 0, len(source.text)))
    written, start = {token.raw for token in tokens}, tokens[0].offset

    def whole(parser: Parser) -> Phrase:
        phrase = _state(parser, names) if sort is TERM else parser.phrase(sort)
        parser.expect("")
        return phrase

    first, *_, last = grammar.let.notation[:-1] if grammar.let else (None, None)
    lets = [at for at, token in enumerate(tokens) if token.text == first]
    if starts := [at for at in lets if tokens[at - 1].text == last][_LETS_AT_ONCE::_LETS_AT_ONCE]:
        with suppress(Mismatch, InputError):
            parser = Parser(source, tokens, syntax, names)
            parser.read_ahead(starts, TERM)
            return whole(parser), written, start
    parser = Parser(source, tokens, syntax, names)
    try:
        return whole(parser), written, start
    except Mismatch:
        raise parser.error() from None


@deep
def _read(source: Source, grammar: Grammar, sort: Sort, closed: bool, is_program: bool) -> Program:
    phrase, written, start = _parsed(source, grammar, sort)
    resolver = _Resolver(source, grammar, closed, written)
    if is_program and isinstance(grammar, Language) and phrase.former not in (ON_STACK, IN_STORE):
        resolver.barred = grammar.runtime
    tree = resolver.tree(phrase, sort)
    resolver.offsets[tree] = [start]
    return Program(tree, source, resolver.offsets, resolver.scopes, resolver.spellings)


def read_program(source: Source, grammar: Grammar) -> Program:
    return _read(source, grammar, TERM, closed=True, is_program=True)


def read_tree(source: Source, sort: Sort, grammar: Grammar, closed: bool) -> Node:
    """A tree of any sort. Unless it must be closed, every name is kept as it is written."""
    return _read(source, grammar, sort, closed, is_program=False).tree
