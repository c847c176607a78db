"""Reading `.mdot` text: programs, and the states that counterexamples may begin in."""

from __future__ import annotations

from collections.abc import Iterable

from attrs import frozen

from mdot import syntax
from mdot.limits import MAX_BINDERS, deep
from mdot.syntax import Former, Node, Sort
from mdot.text.lexer import Token
from mdot.text.parser import Bindings, Parser
from mdot.text.source import Source, suggestion


@frozen
class Program:
    tree: Node
    """Each of its binders has a name of its own."""
    source: Source
    offsets: dict[Node, list[int]]
    """Where each term and definition stands, each time that it does."""
    scopes: dict[Node, int]
    """Where the scope of each variable begins."""
    spellings: dict[Node, str]
    """How the source spells the variables that had to be renamed."""

    def place(self, term: Node, innermost: Node | None) -> int:
        """Where the term stands, given the variable that was bound last before it."""
        start = self.scopes.get(innermost, 0) if innermost else 0
        offsets = self.offsets.get(term, [start])
        return min((offset for offset in offsets if offset >= start), default=offsets[0])


class _ProgramParser(Parser):
    def __init__(self, source: Source, formers: Iterable[Former], closed: bool) -> None:
        super().__init__(source, formers, 0, len(source.text))
        self.spellings: dict[Node, str] = {}
        self.scopes: dict[Node, int] = {}
        self._closed = closed
        self._scope: dict[str, list[Node]] = {}
        self._uses: dict[str, int] = {}
        self._written = {token.raw for token in self.tokens.all}
        self._binders = 0
        self._type_binders: list[bool] = []

    def name(self, token: Token, sort: Sort) -> Node:
        text, error = token.text, self.tokens.source.error
        if sort in (Sort.FIELD, Sort.MEMBER):
            if syntax.label(text).former.sort is not sort:
                case = "upper" if sort is Sort.MEMBER else "lower"
                raise error(token.offset, f"expected a {sort}, which starts in {case} case")
            return syntax.label(text)
        if sort not in (Sort.TERM, Sort.VARIABLE):
            advice = "; a type member is selected from a variable, as in x.A" * (sort is Sort.TYPE)
            raise error(token.offset, f"expected a {sort}, but found `{text}`{advice}")
        if scope := self._scope.get(text):
            return scope[-1]
        if self._closed:
            in_scope = (spelling for spelling, scope in self._scope.items() if scope)
            raise error(token.offset, f"unbound variable {text}{suggestion(text, in_scope)}")
        return syntax.variable(text)

    def bind(self, token: Token, in_type: bool) -> Node:
        if token.text[0].isupper():
            raise self.tokens.source.error(token.offset, "a variable cannot start in upper case")
        self._type_binders.append(in_type)
        if in_type:
            # The name is gone once the type is made, so it need only differ from those around it.
            x = syntax.variable(f"%{len(self._type_binders)}")
        else:
            x = self._own_variable(token) if self._closed else syntax.variable(token.text)
        self.scopes[x] = self.tokens.current.offset
        self._scope.setdefault(token.text, []).append(x)
        return x

    def unbind(self, token: Token) -> None:
        self._scope[token.text].pop()
        self._type_binders.pop()

    def _own_variable(self, token: Token) -> Node:
        self._binders += 1
        if self._binders > MAX_BINDERS:
            message = f"the program is over the limit of {MAX_BINDERS:,} binders"
            raise self.tokens.source.error(token.offset, message)
        # A leading underscore is for the binders of types.
        stem = spelling = "u" if token.text[0] == "_" else token.text
        while spelling in self._uses or (spelling != token.text and spelling in self._written):
            self._uses[stem] = self._uses.get(stem, 1) + 1
            spelling = f"{stem}_{self._uses[stem]}"
        self._uses[spelling] = 1
        x = syntax.variable(spelling)
        if token.raw and spelling != token.text:
            self.spellings[x] = token.text
        return x

    def operand(self, term: Node, offset: int, bindings: Bindings) -> Node:
        if term.former is syntax.VARIABLE:
            return term
        bindings.append((self._own_variable(Token("_", offset)), term))
        return bindings[-1][0]

    def special(self, sort: Sort) -> Node | None:
        token = self.tokens.current
        if sort is not Sort.TERM or not token.text.startswith("@") or token.text == "@":
            return None
        return syntax.location(int(self.tokens.take().text[1:]))

    def state(self) -> Node:
        """A term, after any `stack x = v in` lines."""
        tokens = self.tokens
        if tokens.current.text != "stack" or tokens.ahead(2).text not in ("=", ":"):
            return self._store()
        offset = tokens.take().offset
        self._descend()
        node = self.let(syntax.ON_STACK, offset, self.state)
        value = node.args[1].args[0] if node.args[1].former is syntax.HINT else node.args[1]
        if Sort.VALUE not in value.former.fits:
            raise tokens.source.error(offset, "the stack holds only values")
        return node

    def _store(self) -> Node:
        """A term, after any `store l: T = t in` lines."""
        tokens = self.tokens
        if tokens.current.text != "store" or tokens.ahead(2).text != ":":
            return self.term()
        tokens.take()
        self._descend()
        cell = self.special(Sort.TERM)
        if cell is None:
            raise tokens.unexpected("a location, such as @0")
        tokens.expect(":")
        type_ = self.type()
        tokens.expect("=")
        content = self.term()
        tokens.expect("in")
        return syntax.make(syntax.IN_STORE, cell, type_, content, self._store())


@deep
def read_program(source: Source, formers: Iterable[Former] = ()) -> Program:
    parser = _ProgramParser(source, formers, closed=True)
    tree = parser.state()
    parser.tokens.expect("")
    parser.offsets[tree] = [parser.tokens.all[0].offset]
    return Program(tree, source, parser.offsets, parser.scopes, parser.spellings)


@deep
def read_tree(source: Source, sort: Sort, formers: Iterable[Former], closed: bool) -> Node:
    """A tree of any sort. Unless it must be closed, every name is kept as it is written."""
    parser = _ProgramParser(source, formers, closed)
    readers = {Sort.TYPE: parser.type, Sort.DEFINITION: parser.definitions}
    tree = (
        parser.label(sort)
        if sort in (Sort.FIELD, Sort.MEMBER)
        else readers.get(sort, parser.state)()
    )
    parser.tokens.expect("")
    return tree
