"""The grammar of a file: its parent's, with what the file declares and removes."""

from __future__ import annotations

from itertools import combinations

from attrs import astuple, evolve

from mdot.calculi.judgments import Judgments, includes, overlap, why_not_repeated
from mdot.calculi.letters import Letters
from mdot.calculi.special_cases import is_special_case, with_special_cases
from mdot.syntax import sorts
from mdot.syntax.grammar import (
    Grammar,
    Production,
)
from mdot.syntax.sorts import DEFINITION, TERM, TYPE, VALUE, VARIABLE, Former, Notation, Sort
from mdot.text import paper
from mdot.text.declarations import (
    SyntaxLine,
    read_formers,
    show_inclusion,
    show_production,
)
from mdot.text.language import Language
from mdot.text.lexer import ASCII
from mdot.text.rulefile import GRAMMAR, Directive
from mdot.text.source import Source, nearest

_PRINTED: dict[tuple[Notation, tuple[Sort, ...]], tuple[Former, str]] = {
    ((None, "→", None), (TYPE, TYPE)): (paper.ALL, "the short form of"),
    ((None, "in", None), (TERM, TERM)): (paper.LET, "the end of"),
    (("let", None, ":", None, "=", None, "in", None), (VARIABLE, TYPE, TERM, TERM)): (
        paper.LET,
        "a hint in",
    ),
}
"""Texts that are printed for one of μDOT's formers, and so must read back as that."""


def removes_syntax(directive: Directive) -> bool:
    words = directive.name.split()
    return directive.word == "remove" and words[0] == "syntax" and len(words) > 1


def _is_own_grammar(lines: list[SyntaxLine]) -> bool:
    """Whether they say, as no mere addition to μDOT has cause to, what terms and values are."""

    def says_so(line: SyntaxLine) -> bool:
        if line.sort is not TERM or line.row.notation != (None,):
            return False
        (inner,), head = line.row.operands, line.directive.name[0]
        is_new = (
            line.is_listed or head not in TERM.letters or inner.text[0] not in inner.sort.letters
        )
        return inner.sort in (VARIABLE, VALUE) and (is_new or head + inner.text in ("tx", "tv"))

    added = [line for line in lines if line.directive.word != "remove"]
    listed = {line.sort for line in added if line.is_listed}
    return any(map(says_so, added)) or listed >= {TERM, VALUE}


class Declarations:
    def __init__(
        self,
        source: Source,
        outline: list[Directive],
        inherited: Language,
        default: Language | None,
        verbatim: bool,
    ) -> None:
        """A file that declares no grammar of its own starts from `default`, if there is one."""
        self._source, self._verbatim = source, verbatim
        self._letters = Letters(source, outline, inherited)
        self._sorts = self._letters.sorts
        words = _words(inherited.declared)
        lines = [
            line
            for directive in outline
            if directive.word in ("syntax", GRAMMAR) or removes_syntax(directive)
            for line in read_formers(source, directive, self._letters.of_trees, words)
        ]
        self.is_own = _is_own_grammar(lines)
        self._inherited = start = default if default and not self.is_own else inherited
        self._inclusions = dict.fromkeys(start.inclusions)
        self._productions = start.declared | self._letters.set_formers
        self.lines: dict[Former, SyntaxLine] = {}
        """Those that added a former."""
        self.removals: dict[Former | None, int] = {}
        """Where each former was removed. None stands for an inclusion."""
        self.warnings: list[str] = []
        self._read_formers(lines)
        self.judgments = Judgments(source, self._so_far(), start, self._letters)
        self.warnings += self.judgments.read(outline, _words(self._productions))
        self.language = self._finished(lines)

    @property
    def places(self) -> dict[Former, int]:
        return {former: line.offset for former, line in self.lines.items()}

    def _so_far(self) -> Grammar:
        return Grammar(self._sorts, tuple(self._inclusions), self._productions, ())

    def _read_formers(self, lines: list[SyntaxLine]) -> None:
        formers = [line for line in lines if line.row.notation != (None,)]
        for line in lines:
            if line.sort in self._letters.sets:
                message = (
                    f"{line.sort} is a set of {self._letters.sets[line.sort]}, and has no formers"
                )
                raise self._source.error(line.offset, message)
            # What a former is depends on which sorts include which, so that is settled first.
            if line.row.notation == (None,) and not self._is_shorthand(line, formers):
                self._include(line, line.directive.word == "remove")
        if any(line.is_listed and line.sort is VALUE for line in lines):
            self._inclusions.setdefault((VALUE, TERM))
        code = self._sorts_of_code(formers)
        for line in formers:
            change = self._remove if line.directive.word == "remove" else self._add
            change(line, self._production(line, code))
        self._refuse_lookalikes()
        self._refuse_what_the_printer_writes()
        self._keep_words()

    def _is_shorthand(self, line: SyntaxLine, formers: list[SyntaxLine]) -> bool:
        """Whether it is the R of `T ::= R | C R`, which stands for `{} R`."""
        (inner,) = line.row.sorts
        shapes = [(f.sort, f.row.notation, {*f.row.sorts}) for f in formers]
        shapes += [(f.sort, f.notation, {*p.sorts}) for f, p in self._productions.items()]
        beside = ((line.sort, (None, None), {each, inner}) for each in self._letters.sets)
        is_declared = inner not in sorts.BUILT_IN and not inner.is_name
        return is_declared and any(shape in shapes for shape in beside)

    def _keep_words(self) -> None:
        """`new` stays `new`, unless the grammar has ν too, or μDOT's abbreviations need that."""
        for symbol, word in ASCII.items():
            having = [former for former in self._productions if symbol in former.notation]
            if word.isalpha() and all(self._is_spelled(f, symbol, word) for f in having):
                new = {former: _respelled(former, symbol, word) for former in having}
                self.lines = {new.get(f, f): line for f, line in self.lines.items()}
                self._productions = {
                    new.get(f, f): evolve(p, former=new.get(f, f))
                    for f, p in self._productions.items()
                }

    def _is_spelled(self, former: Former, symbol: str, word: str) -> bool:
        line = self.lines.get(former)
        if not line or any(p.text == symbol and p.raw != word for p in line.row.pieces):
            return False
        has_objects = paper.TYPE_DECL in self._productions or paper.NEW in self._productions
        return line.is_listed or not (
            former is paper.ALL or (has_objects and former in paper.FORMERS)
        )

    def _finished(self, lines: list[SyntaxLine]) -> Language:
        old, productions = self._inherited, self._productions
        runtime = {f for f in old.runtime if f not in self.removals}
        runtime |= {f for f, line in self.lines.items() if line.directive.is_runtime}
        for line in lines:
            if line.directive.is_runtime and line.row.notation == (None,):
                inner = line.row.operands[0].sort
                runtime |= {inner.atom, *(f for f in productions if f.sort is inner)}
        listed = {f for f, line in self.lines.items() if line.is_listed}
        new = Language(
            self._sorts,
            tuple(self._inclusions),
            productions,
            tuple(self.judgments.signatures),
            declared=productions,
            added_letters=self._letters.added,
            functions=tuple(self.judgments.functions.values()),
            contexts=old.contexts,
            runtime=frozenset(runtime),
            listed=old.listed | listed,
        )
        self._letters.refuse_those_in_use(new)
        if self.lines or self.removals or old.special_cases:
            new = with_special_cases(new, self._source, self.places, self._verbatim, self.warnings)
        return old if astuple(new, recurse=False) == astuple(old, recurse=False) else new

    def _include(self, line: SyntaxLine, removes: bool) -> None:
        inner, outer = line.row.operands[0].sort, line.sort
        if removes:
            if (inner, outer) not in self._inclusions:
                message = f"cannot remove `{show_inclusion(inner, outer)}`: there is no such former"
                raise self._source.error(line.offset, message)
            del self._inclusions[inner, outer]
            self.removals[None] = line.offset
            return
        apart = (TERM, TYPE, DEFINITION, *sorts.LABELS)
        if outer in self._so_far().within[inner] or (inner in apart and outer in sorts.BUILT_IN):
            raise self._source.error(line.offset, f"a {inner} cannot be a kind of {outer}")
        self._inclusions[inner, outer] = None

    def _sorts_of_code(self, lines: list[SyntaxLine]) -> set[Sort]:
        """Those whose binders keep their names: all that are, or can hold, terms."""
        grammar = self._so_far()
        code = set(grammar.within[TERM] | grammar.within[DEFINITION]) - grammar.paths
        shapes = [(line.sort, line.row.operands) for line in lines]
        shapes += [(former.sort, p.operands) for former, p in self._productions.items()]
        for _ in self._sorts:
            code |= {s for s, operands in shapes if any(meta.sort in code for meta in operands)}
        return code - grammar.within[TYPE]

    def _production(self, line: SyntaxLine, code: set[Sort]) -> Production:
        grammar, binders = self._so_far(), dict(line.bindings)

        def kind(at: int, sort: Sort) -> Sort:
            if at in binders:
                return sort
            if sort in grammar.paths:
                return VARIABLE
            return TERM if sort is VALUE else TYPE if sort in grammar.within[TYPE] else sort

        kinds = tuple(kind(at, meta.sort) for at, meta in enumerate(line.row.operands))
        nameless = line.sort not in code
        former = sorts.former(line.sort, line.row.notation, kinds, line.bindings, nameless)
        return Production(former, line.row.operands)

    def _remove(self, line: SyntaxLine, named: Production) -> None:
        def is_named(other: Production) -> bool:
            shapes = [(p.former.sort, p.former.notation) for p in (other, named)]
            return shapes[0] == shapes[1] and other.sorts == named.sorts

        found = [p for p in self._productions.values() if is_named(p)]
        if not found:
            known = [show_production(p).partition("  ")[0] for p in self._productions.values()]
            wanted = show_production(named).partition("  ")[0]
            advice = f"; did you mean `{close}`?" if (close := nearest(wanted, known, 0.8)) else ""
            message = f"cannot remove `{wanted}`: there is no such former{advice}"
            raise self._source.error(line.offset, message)
        del self._productions[found[0].former]
        self.removals[found[0].former] = line.offset

    def _add(self, line: SyntaxLine, production: Production) -> None:
        row, former = line.row, production.former
        if row.repeated and not line.is_listed:
            why = why_not_repeated(row.repeated, row)
            if not _was_always_allowed(line):
                raise self._source.error(row.repeated.offset, why)
            self.warnings.append(self._source.remark(row.repeated.offset, "warning", why))
        if not line.is_listed and _lists_alternatives(line):
            message = "give each alternative a `syntax` line of its own, or drop the word `syntax`"
            raise self._source.error(line.offset, message)
        self.warnings += self._letters.doubts(row, line.sort)
        if former.notation[:1] == ("(",) and former.notation[1:] == (None, ")"):
            raise self._source.error(line.offset, "parentheses alone only group")
        old = self._productions.get(former)
        if old and not includes(self._so_far(), production.sorts, old.sorts):
            if not includes(self._so_far(), old.sorts, production.sorts):
                message = f"this would be confused with `{show_production(old)}`"
                raise self._source.error(line.offset, message)
        elif not old or old.sorts != production.sorts:
            self._productions[former], self.lines[former] = production, line

    def _refuse_lookalikes(self) -> None:
        """Of two formers that read the same text, one must widen the other or be a case of it."""
        grammar = self._so_far()
        within = grammar.within
        for pair in combinations(list(self._productions.values()), 2):
            first, second = (production.former for production in pair)
            if first.notation != second.notation or not overlap(grammar, *(p.sorts for p in pair)):
                continue
            if not any({first.sort, second.sort} <= inner for inner in within.values()):
                continue
            if is_special_case(grammar, *pair) or is_special_case(grammar, *pair[::-1]):
                continue
            is_alike = first.sort is second.sort and first.bindings == second.bindings
            narrower = [n for n, w in (pair, pair[::-1]) if includes(grammar, w.sorts, n.sorts)]
            if is_alike and narrower:
                self._productions.pop(narrower[0].former, None)
                continue
            old, new = pair if second in self.places else pair[::-1]
            message = (
                f"`{show_production(new)}` would be confused with `{show_production(old)}`; "
                "remove one of them"
            )
            raise self._source.error(self.places.get(new.former, 0), message)

    def _refuse_what_the_printer_writes(self) -> None:
        for former, offset in self.places.items():
            owner, meaning = _PRINTED.get((former.notation, former.kinds), (None, ""))
            if owner in self._productions and former in self._productions:
                other = show_production(self._productions[owner]).partition("  ")[0]
                message = f"this would be confused with {meaning} `{other}`; remove or respell one"
                raise self._source.error(offset, message)


def _words(productions: dict[Former, Production]) -> frozenset[str]:
    """Those such as `new` that the formers have in place of a symbol."""
    return frozenset(word for word in ASCII.values() for f in productions if word in f.notation)


def _respelled(former: Former, symbol: str, word: str) -> Former:
    notation = tuple(word if token == symbol else token for token in former.notation)
    return sorts.former(former.sort, notation, former.kinds, former.bindings, former.nameless)


def _was_always_allowed(line: SyntaxLine) -> bool:
    """A keyword or an infix symbol with operands of the built-in sorts: stored files have these."""
    tokens = {token for token in line.row.notation if token}
    return (
        line.sort in (TYPE, TERM, VALUE)
        and not line.bindings
        and not tokens & {*"(){}[]:;,.=!", "..", ":=", "<:"}
        and all(operand.sort in sorts.BUILT_IN for operand in line.row.operands)
    )


def _lists_alternatives(line: SyntaxLine) -> bool:
    """As `yes | no` does, and neither `x | y` nor a form with branches."""
    notation = line.row.notation
    symbols = {token for token in notation if token and not token[0].isalpha()}
    return symbols == {"|"} and bool(notation[0]) and notation[0] != "|" and not line.bindings
