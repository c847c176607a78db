"""The forms of judgment that a file declares, and the heads of its functions."""

from mdot.calculi.letters import Letters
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
from mdot.syntax.sorts import DEFINITION, TERM, TYPE, Sort
from mdot.syntax.trees import Node, atom
from mdot.text.declarations import (
    JudgmentLine,
    Row,
    read_function,
    read_judgment,
    show_production,
    show_signature,
)
from mdot.text.language import Function, Language
from mdot.text.lexer import Token
from mdot.text.rulefile import Directive
from mdot.text.source import Source


def _metas(*spelled: tuple[Sort, str]) -> tuple[Node, ...]:
    return tuple(atom(sort.meta, text) for sort, text in spelled)


_SUBJECT, _TYPE = _metas((TERM, "t"), (TYPE, "T"))
BARE = Language(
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


def includes(grammar: Grammar, wide: tuple[Sort, ...], narrow: tuple[Sort, ...]) -> bool:
    return all(inner in grammar.within[outer] for outer, inner in zip(wide, narrow, strict=True))


def overlap(grammar: Grammar, first: tuple[Sort, ...], second: tuple[Sort, ...]) -> bool:
    return all(grammar.within[s] & grammar.within[t] for s, t in zip(first, second, strict=True))


def why_not_repeated(repeated: Token, row: Row) -> str:
    binds = any(token.casefold().startswith("bind") for token in filter(None, row.notation))
    advice = "a binder is declared as in `binding x in t`" if binds else "rename one"
    return f"{repeated.raw} stands twice in this form; {advice}"


def _sorts(operands: tuple[Node, ...]) -> tuple[Sort, ...]:
    return tuple(operand.sort for operand in operands)


class Judgments:
    def __init__(
        self, source: Source, grammar: Grammar, inherited: Language, letters: Letters
    ) -> None:
        """The grammar has the file's sorts and formers."""
        self._source, self._grammar, self._letters = source, grammar, letters
        self.signatures = [*inherited.signatures]
        self.functions = {function.name: function for function in inherited.functions}
        self.heads: dict[int, Function] = {}
        """What each `function` line declares, by its offset."""
        self.declares_answer = False

    def read(self, outline: list[Directive], words: frozenset[str]) -> list[str]:
        """Gives the warnings. `words` are those such as `new` that the formers have kept."""
        warnings = []
        for directive in outline:
            arguments = self._source, directive.argument, self._letters.of_trees, words
            if directive.word == "judgment":
                self._declare(line := read_judgment(*arguments))
                warnings += self._letters.doubts(line.row, None)
            elif directive.word == "function":
                self.heads[directive.argument.start] = self._function(*read_function(*arguments))
        self._let_declared_sorts_be_typed()
        return warnings

    def _declare(self, line: JudgmentLine) -> None:
        row, error, grammar = line.row, self._source.error, self._grammar
        if row.repeated:
            raise error(row.repeated.offset, why_not_repeated(row.repeated, row))
        form = row.notation, line.has_context
        alike = [s for s in self.signatures if (s.notation, s.relation.has_context) == form]
        made = (
            alike[0].relation if alike else relation(row.spelling, line.outputs, line.has_context)
        )
        if row.notation in _SIDE_CONDITIONS and not line.has_context:
            raise error(line.offset, "this would be confused with a side condition")
        if made.outputs != line.outputs and (line.outputs or made not in (HAS_TYPE, STEPS)):
            message = f"this would be confused with `{show_signature(alike[0])}`, but for `giving`"
            raise error(line.offset, message)
        self.declares_answer |= made is ANSWER
        new = Signature(made, row.notation, row.operands)
        for old in alike:
            if includes(grammar, _sorts(old.operands), row.sorts):
                return
            if includes(grammar, row.sorts, _sorts(old.operands)):
                self.signatures[self.signatures.index(old)] = new
                return
            if made is not HAS_TYPE and overlap(grammar, row.sorts, _sorts(old.operands)):
                raise error(line.offset, f"this would be confused with `{show_signature(old)}`")
        self.signatures.append(new)

    def _function(self, row: Row, result: Node) -> Function:
        """One with the head of an inherited function replaces that. Others may share its name."""
        for former, production in self._grammar.productions.items():
            if former.notation == row.notation and overlap(
                self._grammar, production.sorts, row.sorts
            ):
                message = f"this would be confused with `{show_production(production)}`"
                raise self._source.error(row.pieces[0].offset, message)
        tokens = [token for token in row.notation if token]
        name = next((token for token in tokens if token[0].isalpha()), "".join(tokens))
        for other in self.functions.values():
            if (other.call.former.notation, other.call.former.kinds) == (row.notation, row.sorts):
                name = other.name
                break
        else:
            name = row.spelling.format(*row.operands) if name in self.functions else name
        call = sorts.former(result.sort, row.notation, row.sorts, (), False)
        self.functions[name] = Function(name, Production(call, row.operands), result, row.spelling)
        return self.functions[name]

    def _let_declared_sorts_be_typed(self) -> None:
        within, letters = self._grammar.within, self._letters
        typed = [s.operands[0].sort for s in self.signatures if s.relation is HAS_TYPE]
        type_ = _TYPE if letters.all["T"] is TYPE else letters.metavariable(TYPE)
        for sort in self._grammar.sorts:
            if not any(sort in within[other] for other in (*typed, *sorts.BUILT_IN)):
                operands = letters.metavariable(sort), type_
                self.signatures.append(Signature(HAS_TYPE, (None, ":", None), operands))
