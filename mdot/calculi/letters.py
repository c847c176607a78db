"""The sorts of a file, and the letters of their metavariables."""

import re

from mdot.syntax import sorts
from mdot.syntax.grammar import Production
from mdot.syntax.sorts import FIELD, TERM, TYPE, Former, Sort
from mdot.syntax.trees import Node, atom
from mdot.text.declarations import Row, SortLine, read_sort, sort_of
from mdot.text.forms import tokens_of
from mdot.text.language import BUILT_IN_LETTERS, Language, SetSort
from mdot.text.lexer import GREEK_BINDERS, Token, plain
from mdot.text.rulefile import Directive
from mdot.text.source import InputError, Source

_CONTEXT = re.compile(r"([^\W\d_]+)\s*(?:::=|⩴)")
_LIKE_A_METAVARIABLE = re.compile(rf"([^\W\d_λνμΣσ{GREEK_BINDERS}])[0-9_']*")


def context_letter(source: Source, directive: Directive) -> tuple[Token, int]:
    """With the offset at which the alternatives begin."""
    line = directive.argument
    if not (found := _CONTEXT.match(plain(line.text))):
        raise source.error(line.start, "a context looks like `context E ::= [] | E t | v E`")
    return Token(found[1], line.start), line.start + found.end()


class Letters:
    """Reads the `sort` lines of a file, and the letters of its `context` lines."""

    def __init__(self, source: Source, outline: list[Directive], inherited: Language) -> None:
        self._source, self._keywords = source, tokens_of(inherited)
        self.sorts, self.added = inherited.sorts, dict(inherited.added_letters)
        self.sets = {sort: each.member for sort, each in inherited.sets.items()}
        """The sort of the members of each."""
        self._taken: list[Token] = []
        """The letters that a built-in sort had."""
        lines = [read_sort(source, d.argument) for d in outline if d.word == "sort"]
        declared = [self._declare(line) for line in lines]
        for directive in outline:
            if directive.word == "context":
                letter, _ = context_letter(source, directive)
                self._give(letter, sorts.sort(f"context {letter.text}", letter.text, False))
        for sort, line in zip(declared, lines, strict=True):
            if line.member:
                self._make_set(sort, line.member, sort in inherited.sorts)

    @property
    def all(self) -> dict[str, Sort]:
        return BUILT_IN_LETTERS | self.added

    @property
    def of_trees(self) -> dict[str, Sort]:
        """Without those of contexts, which no declaration has as an operand."""
        return {letter: sort for letter, sort in self.all.items() if sort in self.sorts}

    def metavariable(self, sort: Sort) -> Node:
        letters = (letter for letter in (*self.added, *self.all) if self.all[letter] is sort)
        return atom(sort.meta, next(letters, sort.letters[0]))

    @property
    def set_formers(self) -> dict[Former, Production]:
        found = {}
        for sort, member in self.sets.items():
            kind, operands = SetSort(sort, member), (*map(self.metavariable, (member, sort)),)
            found[kind.empty.former] = Production(kind.empty.former, ())
            found[kind.insert] = Production(kind.insert, operands)
        return found

    def _declare(self, line: SortLine) -> Sort:
        name, texts = line.name, [letter.text for letter in line.letters]
        sort = next((sort for sort in self.sorts if sort.name == name.text), None)
        if sort is None:
            initials = "".join(text for text in texts if len(text) == 1) or texts[0][0]
            sort = sorts.sort(name.text, initials, line.is_name)
            self.sorts += (sort,)
        elif line.is_name and not sort.is_name:
            message = f"there is already a sort {sort}, which is no kind of name"
            raise self._source.error(name.offset, message)
        for at, letter in enumerate(line.letters):
            if letter.text in texts[:at]:
                raise self._already_taken(letter, sort)
            self._give(letter, sort)
            if line.is_name and letter.text[0].isupper() != sort.letters[0].isupper():
                message = "the letters of a kind of name are all of one case"
                raise self._source.error(letter.offset, message)
        return sort

    def _give(self, letter: Token, sort: Sort) -> None:
        text = letter.text
        owner = self.all.get(text)
        if text in ("G", "Γ") or (owner not in (None, sort) and text in self.added):
            raise self._already_taken(letter, owner or "Γ")
        if text in self._keywords and not (len(text) == 1 and text.isascii()):
            raise self._source.error(letter.offset, f"{text} is already a token of a former")
        if owner not in (None, sort):
            self._taken.append(letter)
        if owner is not sort or text in self.added or sort not in sorts.BUILT_IN:
            self.added[text] = sort

    def _make_set(self, sort: Sort, letter: Token, is_inherited: bool) -> None:
        named = (other for other in self.sorts if other.name == letter.text)
        member = next(named, None) or sort_of(self._source, letter, self.all).sort
        if is_inherited and self.sets.get(sort) is not member:
            message = f"there is already a sort {sort}, which is no set of {member}"
            raise self._source.error(letter.offset, message)
        if member is sort or member not in self.sorts:
            raise self._source.error(letter.offset, f"{sort} cannot be a set of {member}")
        self.sets[sort] = member

    def _already_taken(self, letter: Token, owner: object) -> InputError:
        message = f"the letter {letter.text} is already taken, by {owner}"
        return self._source.error(letter.offset, message)

    def refuse_those_in_use(self, language: Language) -> None:
        """A built-in sort gives up a letter only if it is unused, or has the file's own instead."""
        used = {TERM, TYPE, *(sort for pair in language.inclusions for sort in pair)}
        used |= {s for f, p in language.declared.items() for s in (f.sort, *p.sorts)}
        for letter in self._taken:
            owner = BUILT_IN_LETTERS[letter.text]
            if owner in used and owner not in self.added.values():
                raise self._already_taken(letter, owner)

    def doubts(self, row: Row, head: Sort | None) -> list[str]:
        """A warning for each keyword of one letter, which is nearly always meant as an operand."""
        warnings = []
        for at, (piece, token) in enumerate(zip(row.pieces, row.notation, strict=True)):
            found = _LIKE_A_METAVARIABLE.fullmatch(token or "")
            is_applied = row.notation[at + 1 : at + 2] == ("(",)
            # Papers have ε for an empty row, and ς(x) for a binder.
            is_symbol = not (token or "").isascii() and (is_applied or len(row.notation) == 1)
            if found and not (is_symbol or (is_applied and head is None)):
                around = {*row.notation[max(at - 1, 0) : at + 2]}
                likely = FIELD if around & {"{", "."} and found[1].islower() else head or "NAME"
                message = (
                    f"{token} is read as a keyword; to make it a metavariable, give its letter to "
                    f"a sort, as in `sort {likely} {found[1]}`"
                )
                warnings.append(self._source.remark(piece.offset, "warning", message))
        return warnings
