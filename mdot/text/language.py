"""A grammar, with what a paper's notation adds to it: letters, functions, contexts and sets.

Rules as they are written use these. `mdot.calculi.elaboration` turns them into core rules.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cached_property

from attrs import field, frozen

from mdot.syntax import sorts
from mdot.syntax.grammar import Grammar, Production, Relation, relation
from mdot.syntax.sorts import EMPTY, INSERT, TYPE, Former, Sort, former
from mdot.syntax.trees import Node, atom, make

BUILT_IN_LETTERS = {letter: sort for sort in sorts.BUILT_IN for letter in sort.letters}
_METAVARIABLE = re.compile(r"([^\W\d_]+)(?:_?[0-9]+)?'*(?:_?[0-9]+)?")

NO_TYPE = make(former(TYPE, ("◌",), (), (), True))
"""What Γ holds for the X of `Γ, X ⊢ …`. No program contains it."""
HOLE = "[]"
PLUG = (None, "[", None, " ]")
"""The notation of `E[t]`. With a space, so that no declared former is spelled alike."""

# Lines that only a rule as it is written can have.
ALTERNATIVE = relation("{}", (), False)
EQUAL = relation("{} = {}", (1,), False)
FREE = relation("{} ∈ fv({})", (), False)
IN_CONTEXT = relation("{} ∈ dom(Γ)", (), False)
IN_STORE = relation("{} ∈ dom(store)", (), False)
NOT_IN_CONTEXT = relation("{} ∉ dom(Γ)", (), False)
NOT_IN = relation("{} ∉ {}", (), False)
SUBSET = relation("{} ⊆ {}", (), False)
FOR_ALL = "for all {} ∈ {}, "


def for_all(inner: Relation) -> Relation:
    """Of `for all c ∈ C, Γ ⊢ {c} <: D`. Its operands are c, C, and those of the inner line."""
    outputs = tuple(at + 2 for at in inner.outputs)
    return relation(FOR_ALL + inner.spelling, outputs, inner.has_context)


def quantified(outer: Relation) -> Relation | None:
    """What `for_all` was given, if it made this relation."""
    if not outer.spelling.startswith(FOR_ALL):
        return None
    outputs = tuple(at - 2 for at in outer.outputs)
    return relation(outer.spelling.removeprefix(FOR_ALL), outputs, outer.has_context)


def metavariable(text: str, letters: Mapping[str, Sort]) -> Node | None:
    """`T1`, `T_1` and `T_{1}` are one metavariable."""
    text = text.replace("{", "").replace("}", "")
    found = _METAVARIABLE.fullmatch(text)
    sort = letters.get(found[1]) if found else None
    return atom(sort.meta, text.replace("_", "")) if sort else None


@frozen
class Function:
    """The head `cv(t) giving C`. In a rule, a call is a former of the result's sort."""

    name: str
    call: Production
    result: Node
    spelling: str
    """With `{}` for each operand."""

    @property
    def relation(self) -> Relation:
        """The judgment `cv(t) = C`, which stands for it in core rules."""
        return relation(f"{self.spelling} = {{}}", (len(self.call.operands),), False)


@frozen
class SetSort:
    """A set is `{}`, or a member inserted into a set."""

    sort: Sort
    member: Sort

    @property
    def empty(self) -> Node:
        return make(former(self.sort, EMPTY, (), (), True))

    @property
    def insert(self) -> Former:
        return former(self.sort, INSERT, (self.member, self.sort), (), True)

    @property
    def union(self) -> Function:
        return self._operation("∪", self.sort)

    @property
    def removal(self) -> Function:
        return self._operation("\\", self.member)

    def _operation(self, sign: str, right: Sort) -> Function:
        first, second, result = (
            atom(sort.meta, f"{sort.letters[0]}{number}")
            for number, sort in enumerate((self.sort, right, self.sort), 1)
        )
        call = former(self.sort, (None, sign, None), (self.sort, right), (), False)
        return Function(sign, Production(call, (first, second)), result, f"{{}} {sign} {{}}")


@frozen
class SpecialCase:
    """`v ::= ⟨v1, v2⟩` beside `t ::= ⟨t1, t2⟩`: no former, but a pattern that values may fit."""

    declared: Production
    pattern: Node

    @property
    def sort(self) -> Sort:
        return self.declared.former.sort


@frozen(eq=False, slots=False)
class Language(Grammar):
    """Its `productions` are the core's. They differ from `declared` only by special cases."""

    declared: dict[Former, Production] = field(factory=dict)
    added_letters: dict[str, Sort] = field(factory=dict)
    """Those of `sort` and `context` lines. A context's metavariables have a sort of their own."""
    special_cases: tuple[SpecialCase, ...] = ()
    functions: tuple[Function, ...] = ()
    contexts: dict[Sort, Former] = field(factory=dict)
    """For each context E, the former of `E[t]`."""
    runtime: frozenset[Former] = frozenset()
    """The formers that no program contains."""
    listed: frozenset[Former] = frozenset()
    """Those that were declared as alternatives, and not by `syntax` lines."""

    @cached_property
    def letters(self) -> dict[str, Sort]:
        built_in = BUILT_IN_LETTERS.items()
        return self.added_letters | {k: v for k, v in built_in if k not in self.added_letters}

    def letter(self, sort: Sort) -> str:
        """The one that the file's author would use."""
        return next((k for k, owner in self.letters.items() if owner is sort), sort.letters[0])

    @cached_property
    def is_plain(self) -> bool:
        """Whether `sort`, `syntax` and `judgment` lines on top of μDOT's can declare it."""
        own = all(
            len(letter) == 1 and letter in sort.letters and letter not in BUILT_IN_LETTERS
            for letter, sort in self.added_letters.items()
        )
        return own and not (
            self.functions or self.contexts or self.runtime or self.listed or self.sets
        )

    @cached_property
    def sets(self) -> dict[Sort, SetSort]:
        return sets_of(self)

    @cached_property
    def calls(self) -> dict[Former, Function]:
        operations = (f for each in self.sets.values() for f in (each.union, each.removal))
        return {function.call.former: function for function in (*self.functions, *operations)}

    @cached_property
    def widened(self) -> dict[Sort, Sort]:
        """For each sort that has special cases, the sort that stands for it in the core."""
        within, found = self.within, {}
        for sort in self.sorts:
            parts = {case.pattern.sort for case in self.special_cases if case.sort in within[sort]}
            if not parts <= within[sort]:
                wider = (other for other in self.sorts if {sort, *parts} <= within[other])
                found[sort] = max(wider, key=lambda other: len(within[other]))
        return found

    def context_of(self, meta: Node) -> Sort | None:
        """The context that a metavariable's letter names, if it names one."""
        named = metavariable(meta.text, self.letters) if meta.former.meta else None
        return named.sort if named and named.sort not in self.within else None


def sets_of(grammar: Grammar) -> dict[Sort, SetSort]:
    return {f.sort: SetSort(f.sort, f.kinds[0]) for f in grammar.productions if f.is_set}


def shorthand_of(grammar: Grammar) -> dict[Former, tuple[int, SetSort]]:
    """The formers such as `C R`, where R alone stands for `{} R`, with the place of the set."""
    sets = sets_of(grammar)
    return {
        form: (at, sets[form.kinds[at]])
        for form in (grammar.productions if sets else ())
        for at in (0, 1)
        if has_shorthand(form, at) and form.kinds[at] in sets
    }


def has_shorthand(form: Former, at: int) -> bool:
    """Whether it may be written as its other operand, if this one is the empty set."""
    other = form.kinds[1 - at] if form.notation == (None, None) else form.sort
    return other is not form.sort and other not in sorts.BUILT_IN and not other.is_name
