"""The grammar of a file: its parent's, with what the file declares and removes."""

from __future__ import annotations

from itertools import combinations

from mdot.syntax import sorts
from mdot.syntax.grammar import (
    ANSWER,
    HAS_TYPE,
    STEPS,
    SUBTYPE,
    Grammar,
    Production,
    Signature,
    relation,
)
from mdot.syntax.sorts import DEFINITION, TERM, TYPE, VALUE, VARIABLE, Former, Notation, Sort
from mdot.syntax.trees import Node, atom
from mdot.text import dot
from mdot.text.declarations import (
    JudgmentLine,
    Row,
    SyntaxLine,
    read_judgment,
    read_sort,
    read_syntax,
    show_inclusion,
    show_production,
    show_signature,
)
from mdot.text.rulefile import Directive
from mdot.text.source import Source, nearest


def _metas(*spelled: tuple[Sort, str]) -> tuple[Node, ...]:
    return tuple(atom(sort.meta, text) for sort, text in spelled)


_SUBJECT, _TYPE = _metas((TERM, "t"), (TYPE, "T"))
BARE = Grammar(
    sorts.BUILT_IN,
    (),
    {},
    (
        Signature(HAS_TYPE, (None, ":", None), (_SUBJECT, _TYPE)),
        Signature(HAS_TYPE, (None, ":", None), (*_metas((DEFINITION, "d")), _TYPE)),
        Signature(SUBTYPE, (None, "<:", None), (*_metas((TYPE, "S")), _TYPE)),
        Signature(STEPS, (None, "⟶", None), (_SUBJECT, *_metas((TERM, "t'")))),
        Signature(ANSWER, ("answer", None), (_SUBJECT,)),
    ),
)
"""What every calculus has: the built-in sorts, and the judgments that the properties speak of."""


_SIDE_CONDITIONS = {
    (None, "≠", None),
    (None, "!=", None),
    ("fresh", "(", None, ")"),
    ("disjoint", "(", None, ",", None, ")"),
    ("stack", "(", None, ")", "=", None),
    ("store", "(", None, ")", "=", None),
}
_PRINTED: dict[tuple[Notation, tuple[Sort, ...]], tuple[Former, str]] = {
    ((None, "→", None), (TYPE, TYPE)): (dot.ALL, "the short form of"),
    ((None, "in", None), (TERM, TERM)): (dot.LET, "the end of"),
    (("let", None, ":", None, "=", None, "in", None), (VARIABLE, TYPE, TERM, TERM)): (
        dot.LET,
        "a hint in",
    ),
}
"""Texts that are printed for one of μDOT's formers, and so must read back as that."""


def removes_syntax(directive: Directive) -> bool:
    words = directive.name.split()
    return directive.word == "remove" and words[0] == "syntax" and len(words) > 1


def has_own_grammar(outline: list[Directive]) -> bool:
    """Whether it says, as no mere addition to μDOT has cause to, that variables are terms."""
    lines = ("".join(d.name.split()) for d in outline if d.word == "syntax")
    return any(line in ("t::=x", "t::=v") for line in lines)


class Declarations:
    def __init__(self, source: Source, inherited: Grammar, outline: list[Directive]) -> None:
        self._source, self._inherited = source, inherited
        self._sorts, self._inclusions = inherited.sorts, dict.fromkeys(inherited.inclusions)
        self._productions, self._signatures = dict(inherited.productions), [*inherited.signatures]
        self.places: dict[Former, int] = {}
        """Where each former was added."""
        self.removals: dict[Former | None, int] = {}
        """Where each former was removed. None stands for an inclusion."""
        self.declares_answer = False
        self.warnings: list[str] = []
        self.grammar = self._read(outline)

    def _so_far(self) -> Grammar:
        return Grammar(
            self._sorts, tuple(self._inclusions), self._productions, tuple(self._signatures)
        )

    def _read(self, outline: list[Directive]) -> Grammar:
        source = self._source
        for directive in outline:
            if directive.word == "sort":
                sort = read_sort(source, directive.argument, self._sorts)
                self._sorts = tuple(dict.fromkeys((*self._sorts, sort)))
        lines = [
            (d.word, read_syntax(source, d.argument.after(6 * (d.word == "remove")), self._sorts))
            for d in outline
            if d.word == "syntax" or removes_syntax(d)
        ]
        # What a former is depends on which sorts include which, so that is settled first.
        for word, line in lines:
            if line.row.notation == (None,):
                self._include(line, word == "remove")
        formers = [(word, line) for word, line in lines if line.row.notation != (None,)]
        code = self._sorts_of_code([line for _, line in formers])
        for word, line in formers:
            production = self._production(line, code)
            (self._remove if word == "remove" else self._add)(line, production)
        self._refuse_lookalikes()
        self._refuse_what_the_printer_writes()
        for directive in outline:
            if directive.word == "judgment":
                self._declare(read_judgment(source, directive.argument, self._sorts))
        self._let_declared_sorts_be_typed()
        return self._finished()

    def _finished(self) -> Grammar:
        new, old = self._so_far(), self._inherited
        declared = (new.sorts, new.inclusions, new.productions, new.signatures)
        is_same = declared == (old.sorts, old.inclusions, old.productions, old.signatures)
        return old if is_same else new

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
        self._refuse_repeats(row, is_tolerated=_was_always_allowed(line))
        if _lists_alternatives(line):
            raise self._source.error(
                line.offset, "give each alternative a `syntax` line of its own"
            )
        if former.notation[:1] == ("(",) and former.notation[1:] == (None, ")"):
            raise self._source.error(line.offset, "parentheses alone only group")
        old = self._productions.get(former)
        if old and not self._includes(production.sorts, old.sorts):
            if not self._includes(old.sorts, production.sorts):
                message = f"this would be confused with `{show_production(old)}`"
                raise self._source.error(line.offset, message)
        elif not old or old.sorts != production.sorts:
            self._productions[former], self.places[former] = production, line.offset

    def _refuse_repeats(self, row: Row, is_tolerated: bool) -> None:
        if row.repeated:
            binds = any(token.casefold().startswith("bind") for token in filter(None, row.notation))
            advice = "a binder is declared as in `binding x in t`" if binds else "rename one"
            message = f"{row.repeated.raw} stands twice in this form; {advice}"
            if not is_tolerated:
                raise self._source.error(row.repeated.offset, message)
            self.warnings.append(self._source.remark(row.repeated.offset, "warning", message))

    def _includes(self, wide: tuple[Sort, ...], narrow: tuple[Sort, ...]) -> bool:
        within = self._so_far().within
        return all(inner in within[outer] for outer, inner in zip(wide, narrow, strict=True))

    def _overlap(self, first: tuple[Sort, ...], second: tuple[Sort, ...]) -> bool:
        within = self._so_far().within
        return all(within[s] & within[t] for s, t in zip(first, second, strict=True))

    def _refuse_lookalikes(self) -> None:
        """Of two formers that read the same text, one must widen the other, and replaces it."""
        within = self._so_far().within
        for pair in combinations(list(self._productions.values()), 2):
            first, second = (production.former for production in pair)
            if first.notation != second.notation or not self._overlap(*(p.sorts for p in pair)):
                continue
            if not any({first.sort, second.sort} <= inner for inner in within.values()):
                continue
            is_alike = first.sort is second.sort and first.bindings == second.bindings
            narrower = [n for n, w in (pair, pair[::-1]) if self._includes(w.sorts, n.sorts)]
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

    def _declare(self, line: JudgmentLine) -> None:
        row, error = line.row, self._source.error
        self._refuse_repeats(row, is_tolerated=False)
        alike = [
            signature
            for signature in self._signatures
            if (signature.notation, signature.relation.has_context)
            == (row.notation, line.has_context)
        ]
        made = (
            alike[0].relation if alike else relation(line.spelling, line.outputs, line.has_context)
        )
        if row.notation in _SIDE_CONDITIONS and not line.has_context:
            raise error(line.offset, "this would be confused with a side condition")
        if made.outputs != line.outputs and (line.outputs or made not in (HAS_TYPE, STEPS)):
            message = f"this would be confused with `{show_signature(alike[0])}`, but for `giving`"
            raise error(line.offset, message)
        self.declares_answer |= made is ANSWER
        new, wanted = Signature(made, row.notation, row.operands), _sorts(row.operands)
        for old in alike:
            if self._includes(_sorts(old.operands), wanted):
                return
            if self._includes(wanted, _sorts(old.operands)):
                self._signatures[self._signatures.index(old)] = new
                return
            if self._overlap(wanted, _sorts(old.operands)):
                raise error(line.offset, f"this would be confused with `{show_signature(old)}`")
        self._signatures.append(new)

    def _let_declared_sorts_be_typed(self) -> None:
        within = self._so_far().within
        typed = [s.operands[0].sort for s in self._signatures if s.relation is HAS_TYPE]
        for sort in self._sorts:
            if not any(sort in within[other] for other in (*typed, *sorts.BUILT_IN)):
                subject = atom(sort.meta, sort.letters[0])
                self._signatures.append(Signature(HAS_TYPE, (None, ":", None), (subject, _TYPE)))


def _sorts(operands: tuple[Node, ...]) -> tuple[Sort, ...]:
    return tuple(operand.sort for operand in operands)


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
