"""What the parser can read, arranged as tries: forms that begin alike are read together."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache
from typing import NamedTuple

from attrs import define, evolve, field, frozen

from mdot.syntax.grammar import Grammar, Production
from mdot.syntax.sorts import DEFINITION, LABELS, TERM, VARIABLE, Former, Sort
from mdot.text.grouping import Level, level_of, operand_level
from mdot.text.language import Language, SetSort, sets_of, shorthand_of


@cache
def only(sort: Sort) -> frozenset[Sort]:
    """Shared, since a long program has a million phrases."""
    return frozenset([sort])


class Phrase(NamedTuple):
    """A tree as it was written. Its names are yet to be resolved."""

    former: Former | None
    """None for a name, a label or a metavariable."""
    parts: tuple[Phrase, ...]
    offset: int
    sorts: frozenset[Sort]
    """More than one for a name whose kind only its binder can tell."""
    text: str = ""

    @staticmethod
    def of(former: Former, offset: int, *parts: Phrase) -> Phrase:
        return Phrase(former, parts, offset, only(former.sort))


class Slot(NamedTuple):
    """How to read one operand."""

    sort: Sort
    level: Level
    is_binder: bool = False
    is_group: bool = False
    """Whether it is in parentheses, where it may be just the start of a phrase of its sort."""


@frozen(eq=False)
class Form:
    """A former, or an abbreviation."""

    sort: Sort
    items: tuple[str | Slot, ...]
    operands: tuple[frozenset[Sort], ...]
    """The sorts that each operand may have."""
    wanted: tuple[Sort, ...]
    """Those that the grammar names. Parentheses want none."""
    level: Level
    """If it begins with an operand: the loosest place in which it can follow that."""
    build: Callable[..., Phrase]
    """From its offset and its operands."""


@define(eq=False)
class Branch:
    level: Level = Level.OPEN
    tokens: dict[str, Branch] = field(factory=dict)
    slots: dict[Slot, Branch] = field(factory=dict)
    forms: list[Form] = field(factory=list)
    """Those that end here."""


def _trie(forms: Iterable[Form], skipped: int) -> Branch:
    root = Branch()
    for form in forms:
        branch = root
        for item in form.items[skipped:]:
            onward = Branch(form.level)
            if isinstance(item, str):
                branch = branch.tokens.setdefault(item, onward)
            else:
                branch = branch.slots.setdefault(item, onward)
        branch.forms.append(form)
    return root


def form_of(grammar: Grammar, production: Production, names_operands: bool) -> Form:
    """With `names_operands`, a term may stand where the former wants a variable."""
    former, terms = production.former, grammar.within[TERM]
    is_code = former.sort in terms or former.sort is DEFINITION
    positions = iter(range(len(former.kinds)))
    items: list[str | Slot] = []
    operands = []
    for item, token in enumerate(former.notation):
        if token:
            items.append(token)
            continue
        at = next(positions)
        sort, is_binder = production.sorts[at], at in former.binders
        read_as = TERM if is_code and sort in terms and not is_binder else sort
        level = Level.OPEN if is_binder or sort in LABELS else operand_level(former, item)
        items.append(Slot(read_as, level, is_binder))
        can_be_named = (
            names_operands
            and former.sort in terms
            and VARIABLE in grammar.within[sort]
            and not (is_binder or former.binders_over[at])
        )
        operands.append(grammar.within[sort] | terms if can_be_named else grammar.within[sort])
    return Form(
        former.sort,
        tuple(items),
        tuple(operands),
        production.sorts,
        Level.ATOM if former.notation[0] else level_of(former),
        lambda offset, *parts: Phrase.of(former, offset, *parts),
    )


def with_shorthand(grammar: Grammar) -> Grammar:
    """The grammar as it is written: where R stands for `{} R`, an R may stand for a T."""
    short = [(f.kinds[1 - at], f.sort) for f, (at, _) in shorthand_of(grammar).items()]
    return evolve(grammar, inclusions=(*grammar.inclusions, *short)) if short else grammar


class Syntax:
    """The forms of one kind of text, looked up by the sort that is expected."""

    def __init__(self, grammar: Grammar, forms: list[Form], symbols: frozenset[str]) -> None:
        self.grammar, self.symbols = with_shorthand(grammar), symbols
        self.shorthand, self._within = shorthand_of(grammar), grammar.within
        self._forms, self._sets = forms, sets_of(grammar)
        self._leading_sorts: dict[Sort, set[Sort]] = {}
        self._openings: dict[Sort, Branch] = {}
        self._continuations: dict[tuple[Sort, frozenset[Sort]], Branch] = {}

    def leading_sorts(self, sort: Sort) -> set[Sort]:
        """Those with which a phrase of the sort can begin, as a type `p.A` does with a path."""
        if sort not in self._leading_sorts:
            sorts, before = set(self.grammar.within[sort]), 0
            while len(sorts) > before:
                before = len(sorts)
                for form in self._forms:
                    if form.sort in sorts and isinstance(form.items[0], Slot):
                        sorts |= self.grammar.within[form.wanted[0]]
            self._leading_sorts[sort] = sorts
        return self._leading_sorts[sort]

    def is_infix(self, text: str) -> bool:
        """Whether some form has this token right after its first operand."""
        return any(isinstance(f.items[0], Slot) and f.items[1:2] == (text,) for f in self._forms)

    def _leading(self, sort: Sort) -> list[Form]:
        return [form for form in self._forms if form.sort in self.leading_sorts(sort)]

    def sets(self, sort: Sort) -> list[SetSort]:
        """The kinds of set with which a phrase of the sort can begin."""
        return [each for each in self._sets.values() if each.sort in self.leading_sorts(sort)]

    def written_out(self, phrase: Phrase, wanted: Sort) -> Phrase:
        """`{} R` for R, where a T is wanted."""
        within = self._within
        for former, (at, each) in () if phrase.sorts & within[wanted] else self.shorthand.items():
            if former.sort in within[wanted] and phrase.sorts & within[former.kinds[1 - at]]:
                parts = [phrase]
                parts.insert(at, Phrase.of(each.empty.former, phrase.offset))
                return Phrase.of(former, phrase.offset, *parts)
        return phrase

    def openings(self, sort: Sort) -> Branch:
        """The forms that begin with a token."""
        if sort not in self._openings:
            items: tuple[str | Slot, ...] = ("(", Slot(sort, Level.OPEN, is_group=True), ")")
            anything = frozenset(self.grammar.sorts)
            parentheses = Form(sort, items, (anything,), (), Level.ATOM, lambda _, it: it)
            forms = [form for form in self._leading(sort) if isinstance(form.items[0], str)]
            self._openings[sort] = _trie([*forms, parentheses], 0)
        return self._openings[sort]

    def continuations(self, sort: Sort, left: frozenset[Sort]) -> Branch:
        """The forms that go on from an operand of one of the sorts `left`."""
        if (sort, left) not in self._continuations:
            forms = [f for f in self._leading(sort) if isinstance(f.items[0], Slot)]
            self._continuations[sort, left] = _trie([f for f in forms if f.operands[0] & left], 1)
        return self._continuations[sort, left]


def tokens_of(grammar: Grammar) -> frozenset[str]:
    # A token with a space in it is one that no text spells.
    return frozenset(t for form in grammar.productions for t in form.notation if t and " " not in t)


def tokens_of_rules(language: Language) -> frozenset[str]:
    """Those of its judgments and functions too, which programs may use as names."""
    notations = [s.notation for s in language.signatures] + [f.notation for f in language.calls]
    return tokens_of(language) | {token for notation in notations for token in notation if token}
