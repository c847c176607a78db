"""What a file says, as its author wrote it, and where each core rule comes from."""

from __future__ import annotations

from typing import Literal

from attrs import field, frozen

from mdot.calculi.renaming import is_renaming
from mdot.syntax.rules import Rule
from mdot.syntax.sorts import Former
from mdot.syntax.trees import Node, subtrees
from mdot.text.declarations import show_function
from mdot.text.language import Function
from mdot.text.printer import show_formula, show_rule
from mdot.text.programs import Program
from mdot.text.rulefile import Directive, Line
from mdot.text.source import Source


@frozen
class Span:
    """A stretch of a file."""

    source: Source = field(repr=False)
    start: int
    end: int

    @staticmethod
    def of(source: Source, *lines: Line) -> Span:
        return Span(source, min(line.start for line in lines), max(line.end for line in lines))

    @property
    def file(self) -> str:
        return self.source.name

    @property
    def first(self) -> int:
        """The number of its first line."""
        return self.source.position(self.start)[0]

    @property
    def last(self) -> int:
        return self.source.position(self.end)[0]

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]


@frozen(eq=False)
class Written:
    """A rule, a context or a function, under the name by which it is replaced and blamed."""

    name: str
    kind: Literal["rule", "context", "function"]
    parts: tuple[Rule, ...]
    """The rule itself; or one for each alternative, which its conclusion holds; or one for each
    clause, which concludes `cv(x) = {x}` from the conditions after `if`."""
    source: Source = field(repr=False)
    directive: Directive = field(repr=False)
    spans: dict[int, Span] = field(repr=False)
    """Of each premise, conclusion, alternative and clause, by the offset of its formulas."""
    function: Function | None = None

    @property
    def is_runtime(self) -> bool:
        return self.directive.is_runtime

    @property
    def span(self) -> Span:
        return Span.of(self.source, *self.directive.lines)

    @property
    def formers(self) -> list[Former]:
        """Those that its patterns have."""
        patterns = (p for part in self.parts for formula in part.formulas for p in formula.patterns)
        return [tree.former for tree in subtrees(*patterns)]

    def show(self, part: Rule) -> str:
        """One alternative or clause, as its file would have it."""
        line = show_formula(part.conclusion)
        if self.kind == "context":
            return line.replace(" | ", " '|' ")
        conditions = " and ".join(map(show_formula, part.premises))
        return f"{line}   if {conditions}" if conditions else line

    @property
    def text(self) -> str:
        """In the standard spelling. It reads back."""
        if self.kind == "rule":
            return "runtime " * self.is_runtime + show_rule(self.parts[0])
        if self.function:
            return "\n  ".join([show_function(self.function), *map(self.show, self.parts)])
        return f"context {self.name} ::= " + "\n  | ".join(map(self.show, self.parts))

    def says_the_same(self, other: Written) -> bool:
        """But for the names of metavariables, and the order of premises and of alternatives."""
        if (self.kind, self.is_runtime) != (other.kind, other.is_runtime):
            return False
        if self.kind == "context":
            return {*map(self.show, self.parts)} == {*map(other.show, other.parts)}
        return len(self.parts) == len(other.parts) and all(
            map(is_renaming, self.parts, other.parts)
        )


@frozen
class Origin:
    """The lines from which a core rule was elaborated."""

    written: Written
    premises: tuple[Span, ...]
    """One for each of the core rule's. A premise that computes a call has the line of the call."""
    conclusion: Span
    is_elaborated: bool
    """Whether the core rule differs from what is written."""
    alternative: Span | None = None
    """The alternative of a context for which a rule such as `E[t] ⟶ E[t']` was written out."""

    @property
    def name(self) -> str:
        return self.written.name

    @property
    def span(self) -> Span:
        """The whole rule, or the one clause or alternative."""
        return self.written.span if self.written.kind == "rule" else self.conclusion


@frozen
class Expectation:
    kind: Literal["typed", "not typed", "answer"]
    type: Node | None
    """The T of `typed at T`."""
    span: Span


@frozen(eq=False)
class Example:
    """A program, and what the calculus is meant to say of it."""

    name: str
    program: Program
    """Its source has the lines and columns of the rule file."""
    expectations: tuple[Expectation, ...]
    span: Span
    directive: Directive = field(repr=False)
