"""The grammar of types, terms and definitions, which programs and rules share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable

from mdot import syntax
from mdot.limits import MAX_NESTING
from mdot.syntax import Former, Node, Sort, make
from mdot.text.lexer import KEYWORDS, Token, Tokens
from mdot.text.source import Source

Bindings = list[tuple[Node, Node]]
"""The lets that an abbreviation such as `t u` puts around its core form."""

_OPEN_ENDED = ("let", "λ", "ν")


class Parser(ABC):
    """Recursive descent. What a name means is left to a subclass."""

    def __init__(self, source: Source, formers: Iterable[Former], start: int, end: int) -> None:
        formers = tuple(formers)
        words = frozenset(word for former in formers for word in former.notation if word)
        self.tokens = Tokens(source, words, start, end)
        self.offsets: dict[Node, list[int]] = {}
        self._bare: dict[Node, Node] = {}
        self._reserved = KEYWORDS | words
        self._prefix = {(f.sort is Sort.TYPE, f.notation[0]): f for f in formers if f.notation[0]}
        self._infix = {
            (f.sort is Sort.TYPE, f.notation[1]): f for f in formers if not f.notation[0]
        }
        self._nesting = 0

    @abstractmethod
    def name(self, token: Token, sort: Sort) -> Node:
        """The tree for a word that stands where the grammar wants this sort."""

    @abstractmethod
    def bind(self, token: Token, in_type: bool) -> Node:
        """Brings a variable into scope."""

    @abstractmethod
    def unbind(self, token: Token) -> None: ...

    @abstractmethod
    def operand(self, term: Node, offset: int, bindings: Bindings) -> Node:
        """A variable that stands for the term."""

    @abstractmethod
    def special(self, sort: Sort) -> Node | None:
        """A form that only this kind of text has, if one starts here."""

    def cell_type(self) -> Node:
        return self.type()

    def _descend(self) -> None:
        self._nesting += 1
        if self._nesting > MAX_NESTING:
            message = f"this is nested beyond the limit of {MAX_NESTING:,} levels"
            raise self.tokens.source.error(self.tokens.current.offset, message)

    def at_name(self) -> bool:
        token = self.tokens.current
        return bool(token.raw) and token.raw == token.text and token.text not in self._reserved

    def word(self, wanted: str) -> Token:
        if not self.at_name():
            raise self.tokens.unexpected(wanted)
        return self.tokens.take()

    def label(self, sort: Sort | None = None) -> Node:
        token = self.tokens.current
        if not token.raw:
            raise self.tokens.unexpected(f"a {sort or 'label'}")
        self.tokens.take()
        spelled = Sort.MEMBER if token.raw[0].isupper() else Sort.FIELD
        return self.name(token._replace(text=token.raw), sort or spelled)

    def _placed(self, offset: int, former: Former, *args: Node) -> Node:
        node = make(former, *args)
        # The search sees the tree without its hints, and asks where that stands.
        bare = [self._bare.get(arg, arg) for arg in args]
        self._bare[node] = bare[0] if former is syntax.HINT else make(former, *bare)
        self.offsets.setdefault(self._bare[node], []).append(offset)
        return node

    def _chain(self, former: Former, part: Callable[[], Node], joins: Callable[[], bool]) -> Node:
        """Parts joined to the left."""
        nesting, (offset, node) = self._nesting, self._part(part)
        while joins():
            self._descend()
            node = self._placed(offset, former, node, part())
        self._nesting = nesting
        return node

    def _parenthesized(self, inside: Callable[[], Node]) -> Node:
        node = inside()
        self.tokens.expect(")")
        return node

    def _parameter(self) -> Token:
        self.tokens.expect("(")
        return self.word("a variable")

    def _annotation(self) -> Node:
        self.tokens.expect(":")
        return self._parenthesized(self.type)

    # Types

    def type(self) -> Node:
        nesting, left = self._nesting, self._intersection()
        while former := self._infix.get((True, self.tokens.current.text)):
            self._descend()
            self.tokens.take()
            left = make(former, left, self._intersection())
        if self.tokens.accept("→"):
            self._descend()
            left = syntax.arrow(left, self.type())
        self._nesting = nesting
        return left

    def _intersection(self) -> Node:
        return self._chain(syntax.AND, self.tight_type, lambda: self.tokens.accept("∧"))

    def tight_type(self) -> Node:
        self._descend()
        node = self.special(Sort.TYPE) or self._type_form()
        self._nesting -= 1
        return node

    def _type_form(self) -> Node:
        tokens = self.tokens
        if tokens.accept("⊤"):
            return syntax.TOP_TYPE
        if tokens.accept("⊥"):
            return syntax.BOTTOM_TYPE
        if tokens.accept("Ref"):
            return make(syntax.REF_TYPE, self.tight_type())
        if tokens.accept("("):
            return self._parenthesized(self.type)
        if tokens.accept("{"):
            return self._braces(syntax.AND, self._declaration)
        if tokens.current.text in ("μ", "∀"):
            return self._binding_type(recursive=tokens.take().text == "μ")
        if former := self._prefix.get((True, tokens.current.text)):
            return self._added_form(former)
        if not self.at_name():
            raise tokens.unexpected("a type")
        if tokens.ahead(1).text != ".":
            return self.name(tokens.take(), Sort.TYPE)
        x = self.name(tokens.take(), Sort.VARIABLE)
        tokens.take()
        return make(syntax.SELECTION, x, self.label(Sort.MEMBER))

    def _binding_type(self, recursive: bool) -> Node:
        token = self._parameter()
        if recursive:
            node = make(syntax.MU, self.bind(token, True), self._annotation())
        else:
            parameter = self._annotation()
            self.tokens.accept(".")
            node = make(syntax.ALL, self.bind(token, True), parameter, self.type())
        self.unbind(token)
        return node

    def _braces(self, former: Former, member: Callable[[], Node]) -> Node:
        tokens = self.tokens
        node = self._chain(
            former, member, lambda: tokens.accept(";") and tokens.current.text != "}"
        )
        tokens.expect("}")
        return node

    def _declaration(self) -> Node:
        tokens, label = self.tokens, self.label()
        if label.former.sort is Sort.FIELD:
            tokens.expect(":")
            return make(syntax.FIELD_DECL, label, self.type())
        lower, upper = syntax.BOTTOM_TYPE, syntax.TOP_TYPE
        if tokens.accept("<:"):
            upper = self.type()
        elif tokens.accept(":"):
            lower = self.type()
            upper = self.type() if tokens.accept("..") else lower
        return make(syntax.TYPE_DECL, label, lower, upper)

    # Definitions

    def definitions(self) -> Node:
        return self._chain(syntax.AND_DEF, self.tight_definition, lambda: self.tokens.accept("∧"))

    def tight_definition(self) -> Node:
        self._descend()
        if self.tokens.accept("("):
            node = self._parenthesized(self.definitions)
        elif self.tokens.accept("{"):
            node = self._braces(syntax.AND_DEF, self._definition)
        else:
            node = self.special(Sort.DEFINITION) or self.name(
                self.word("a definition, as in {a = t} or {A = T}"), Sort.DEFINITION
            )
        self._nesting -= 1
        return node

    def _definition(self) -> Node:
        offset, label = self.tokens.current.offset, self.label()
        self.tokens.expect("=")
        if label.former.sort is Sort.FIELD:
            return self._placed(offset, syntax.FIELD_DEF, label, self.term())
        return self._placed(offset, syntax.TYPE_DEF, label, self.type())

    # Terms

    def term(self) -> Node:
        tokens = self.tokens
        offset, first = tokens.current.offset, self._assignment()
        # Between braces, `;` may instead end a definition.
        if tokens.current.text != ";" or tokens.ahead(2).text == "=" or tokens.ahead(1).text == "}":
            return first
        unused = Token("_", tokens.take().offset)
        x = self.bind(unused, False)
        self.unbind(unused)
        self._descend()
        rest = self.term()
        self._nesting -= 1
        return self._placed(offset, syntax.LET, x, first, rest)

    def _core(self, former: Former, offset: int, *parts: tuple[int, Node]) -> Node:
        """The form, with a let for each operand that must be a variable and is not."""
        bindings: Bindings = []
        args = []
        for sort, (start, part) in zip(former.operands, parts, strict=True):
            if sort is Sort.VARIABLE:
                args.append(self.operand(part, start, bindings))
            elif sort in part.former.fits or part.former is syntax.SUBSTITUTION:
                args.append(part)
            else:
                raise self.tokens.source.error(start, f"{former} needs a {sort} here")
        node = self._placed(offset, former, *args)
        for x, bound in reversed(bindings):
            node = self._placed(offset, syntax.LET, x, bound, node)
        return node

    def _part(self, read: Callable[[], Node]) -> tuple[int, Node]:
        return self.tokens.current.offset, read()

    def _assignment(self) -> Node:
        nesting, tokens = self._nesting, self.tokens
        offset, left = self._part(self._application)
        while former := self._infix.get((False, tokens.current.text)):
            self._descend()
            tokens.take()
            left = self._core(former, offset, (offset, left), self._part(self._application))
        if tokens.accept(":="):
            self._descend()
            left = self._core(syntax.ASSIGN, offset, (offset, left), self._part(self._assignment))
        self._nesting = nesting
        return left

    def at_operand(self) -> bool:
        text = self.tokens.current.text
        return (
            self.at_name()
            or text in ("(", "!", "ref", *_OPEN_ENDED)
            or text.startswith("@")
            or (False, text) in self._prefix
        )

    def _application(self) -> Node:
        nesting, open_ended = self._nesting, self.tokens.current.text in _OPEN_ENDED
        offset, node = self._part(self.tight_term)
        while not open_ended and self.at_operand():
            if self.tokens.current.text == "let":
                raise self.tokens.unexpected("`in`")
            self._descend()
            node = self._core(syntax.APPLY, offset, (offset, node), self._part(self.tight_term))
        self._nesting = nesting
        return node

    def tight_term(self) -> Node:
        nesting = self._nesting
        self._descend()
        offset = self.tokens.current.offset
        node = self.special(Sort.TERM) or self._term_form(offset)
        if not node.args and self.tokens.current.text != "." and not self.at_operand():
            self.offsets.setdefault(node, []).append(offset)
        while self.tokens.accept("."):
            self._descend()
            field = self._part(lambda: self.label(Sort.FIELD))
            node = self._core(syntax.GET, offset, (offset, node), field)
        self._nesting = nesting
        return node

    def _term_form(self, offset: int) -> Node:
        tokens = self.tokens
        if tokens.accept("let"):
            return self.let(syntax.LET, offset, self.term)
        if tokens.accept("λ"):
            return self._function(offset)
        if tokens.accept("ν"):
            return self._object(offset)
        if tokens.accept("("):
            return self._parenthesized(self.term)
        if tokens.accept("!"):
            return self._core(syntax.DEREF, offset, self._part(self.tight_term))
        if tokens.accept("ref"):
            content = self._part(self.tight_term)
            return self._core(syntax.REF, offset, content, self._part(self.cell_type))
        if former := self._prefix.get((False, tokens.current.text)):
            return self._added_form(former)
        return self.name(self.word("a term"), Sort.TERM)

    def let(self, former: Former, offset: int, body: Callable[[], Node]) -> Node:
        token = self.word("a variable")
        hint = self.type() if self.tokens.accept(":") else None
        self.tokens.expect("=")
        start, bound = self._part(self.term)
        self.tokens.expect("in")
        if hint:
            bound = self._placed(start, syntax.HINT, bound, hint)
        x = self.bind(token, False)
        node = self._placed(offset, former, x, bound, body())
        self.unbind(token)
        return node

    def _function(self, offset: int) -> Node:
        token, parameter = self._parameter(), self._annotation()
        self.tokens.accept(".")
        node = self._placed(offset, syntax.LAMBDA, self.bind(token, False), parameter, self.term())
        self.unbind(token)
        return node

    def _object(self, offset: int) -> Node:
        token = self._parameter()
        x = self.bind(token, False)
        if self.tokens.accept(")"):
            definitions = self.definitions()
            self.tokens.expect(":")
            type_ = self.type()
        else:
            type_ = self._annotation()
            self.tokens.accept(".")
            definitions = self.definitions()
        self.unbind(token)
        return self._placed(offset, syntax.NEW, x, type_, definitions)

    def _added_form(self, former: Former) -> Node:
        offset, sorts, parts = self.tokens.current.offset, list(former.operands), []
        for word in former.notation:
            if word:
                self.tokens.expect(word)
            else:
                start = self.tokens.current.offset
                parts.append((start, self._added_operand(sorts.pop(0), former)))
        return self._core(former, offset, *parts)

    def _added_operand(self, sort: Sort, former: Former) -> Node:
        if sort is Sort.TYPE:
            return self.tight_type()
        if sort is Sort.DEFINITION:
            return self.tight_definition()
        if sort in (Sort.FIELD, Sort.MEMBER):
            return self.label(sort)
        if former.sort is Sort.TYPE:
            return self.name(self.word("a variable"), sort)
        return self.tight_term()
