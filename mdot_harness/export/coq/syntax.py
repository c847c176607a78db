"""The inductives for the syntax, and the functions on them: opening, closing and substitution."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

from mdot.syntax.sorts import LABELS, Sort
from mdot.text.declarations import show_inclusion, show_production
from mdot_harness.export.coq.sets import set_functions
from mdot_harness.export.coq.spelling import (
    appended,
    bare,
    call,
    comment,
    fixed_text,
    reachable,
    wrapped,
)
from mdot_harness.export.coq.vocabulary import Vocabulary, is_atomic


class _Operand(NamedTuple):
    name: str
    sort: Sort
    binders: int

    @property
    def depth(self) -> str:
        return f"({self.binders} + depth)" if self.binders else "depth"


class _Constructor(NamedTuple):
    name: str
    operands: list[_Operand]
    of: Sort
    declared: str
    builder: str = ""
    """What makes such a tree, if that is not the constructor itself."""


_Case = tuple[str, str]
"""A pattern, and the result for it."""


class Syntax:
    def __init__(self, vocabulary: Vocabulary) -> None:
        self._words = words = vocabulary
        self._groups = words.groups

    def sections(self) -> Iterator[str]:
        words = self._words
        yield "(** * Names and labels *)"
        for sort in words.sorts:
            if is_atomic(sort):
                name = words.named("{}_name", sort) if sort.is_name else words.sort(sort)
                yield f"Inductive {name} : Set := {words.named('{}_no', sort)} (n : nat)."
        yield self._names()
        yield "(** * Syntax *)"
        for kind in words.kinds:
            yield self._occurrences(kind)
        for group in self._groups:
            if not is_atomic(group[0]):
                yield "Inductive " + "\nwith ".join(map(self._inductive, group)) + "."
        yield "\n".join(self._coercions())
        yield from self._shared_sorts()
        if words.sets:
            yield fixed_text("codes.v")
            coded = reachable([words.carrier[s.member] for s in words.sets.values()], words.parts)
            yield from self._functions(coded.__contains__, self._code)
            yield from (set_functions(kind, words) for kind in words.sets.values())
        yield "(** * Free names, and trees whose indices are all below a depth *)"
        yield from self._functions(lambda sort: sort not in LABELS, self._free_names)
        yield from self._functions(lambda sort: sort not in LABELS, self._locally_closed)
        for kind in words.bindable:
            yield f"(** * Opening, closing and substitution, for a {words.sort(kind)} *)"
            for verb in ("open", "close", "subst"):
                yield from self._rewriters(verb, kind)

    def _names(self) -> str:
        words = self._words
        kinds = [
            (words.named("name_of_{}", k), words.named("{}_name", k), words.named("{}_no", k))
            for k in words.kinds
        ]
        return fixed_text(
            "names.v",
            constructors="\n".join(f"  | {of} (x : {kind})" for of, kind, _ in kinds),
            coercions="\n".join(f"Coercion {of} : {kind} >-> name." for of, kind, _ in kinds),
            numbers="\n".join(f"  | {of} ({no} n) => n" for of, _, no in kinds),
            comparisons="\n".join(
                f"  | {of} ({no} m), {of} ({no} n) => m =? n" for of, _, no in kinds
            ),
            cases="|".join("[m]" for _ in kinds),
            other_cases="|".join("[n]" for _ in kinds),
        )

    def _occurrences(self, kind: Sort) -> str:
        words = self._words
        bound = f"  | {words.named('bound_{}', kind)} (index : nat)\n" * (kind in words.bindable)
        free, name = words.named("free_{}", kind), words.named("{}_name", kind)
        return (
            f"Inductive {words.sort(kind)} : Set :=\n{bound}  | {free} (x : {name}).\n"
            f"Coercion {free} : {name} >-> {words.sort(kind)}."
        )

    def _constructors(self, sort: Sort) -> Iterator[_Constructor]:
        words = self._words
        for inner in words.included(sort):
            operands = [_Operand(words.letter(inner), inner, 0)]
            declared = show_inclusion(inner, sort)
            yield _Constructor(words.named("{}_of_{}", sort, inner), operands, inner, declared)
        for former in words.formers(sort):
            named = zip(words.operand_names(former), words.operands(former), strict=True)
            operands = [
                _Operand(name, words.carrier[meta.sort], len(former.binders_over[at]))
                for name, (at, meta) in named
            ]
            declared = show_production(words.grammar.productions[former])
            yield _Constructor(
                words.former(former), operands, former.sort, declared, words.builder(former)
            )

    def _inductive(self, sort: Sort) -> str:
        lines = [f"{self._words.sort(sort)} : Set :="]
        for constructor in self._constructors(sort):
            operands = [f"({o.name} : {self._words.sort(o.sort)})" for o in constructor.operands]
            line = " ".join(["  |", constructor.name, *operands])
            lines.append(f"{line:<55} {comment(constructor.declared.partition('::=')[2])}")
        return "\n".join(lines)

    def _coercions(self) -> Iterator[str]:
        words = self._words
        for sort in words.sorts:
            for inner in words.included(sort):
                name = words.named("{}_of_{}", sort, inner)
                yield f"Coercion {name} : {words.sort(inner)} >-> {words.sort(sort)}."

    def _shared_sorts(self) -> Iterator[str]:
        words = self._words
        for sort, carrier in words.carrier.items():
            if carrier is not sort:
                yield f"Notation {words.sort(sort)} := {words.sort(carrier)} (only parsing)."
            if words.is_restricted(sort):
                cases = [
                    (_pattern(c), "true" if c.of in words.grammar.within[sort] else "false")
                    for c in self._constructors(carrier)
                ]
                heading = f"{words.named('is_{}', sort)} (tree : {words.sort(carrier)}) : bool"
                yield f"Definition {_by_cases(heading, cases)}."

    def _functions(
        self, is_wanted: Callable[[Sort], bool], define: Callable[[Sort], str]
    ) -> Iterator[str]:
        for group in self._groups:
            if wanted := list(filter(is_wanted, group)):
                is_recursive = len(group) > 1 or group[0] in self._words.parts(group[0])
                keyword = "Fixpoint" if is_recursive else "Definition"
                yield f"{keyword} " + "\nwith ".join(map(define, wanted)) + "."

    def _name_cases(self, kind: Sort, if_bound: str, if_free: str) -> list[_Case]:
        words = self._words
        bound = (f"{words.named('bound_{}', kind)} index", if_bound)
        free = (f"{words.named('free_{}', kind)} other", if_free)
        return [bound, free] if kind in words.bindable else [free]

    def _code(self, sort: Sort) -> str:
        """A list of numbers that no other tree has: that of its constructor, and its operands'."""
        words, cases = self._words, []
        for number, c in enumerate(self._constructors(sort)):
            codes = [call(words.function("code", o.sort), o.name) for o in c.operands]
            cases.append((_pattern(c), f"{number} :: {' ++ '.join(map(bare, codes)) or '[]'}"))
        if sort.is_name:
            cases = self._name_cases(sort, "[0; index]", "[1; number other]")
        elif sort in LABELS:
            cases = [(f"{words.named('{}_no', sort)} n", "[n]")]
        heading = f"{words.function('code', sort)} (tree : {words.sort(sort)}) : list nat"
        return _by_cases(heading, cases)

    def _free_names(self, sort: Sort) -> str:
        words = self._words
        cases = [
            (_pattern(c), appended(n for o in c.operands for n in words.free_names(o.name, o.sort)))
            for c in self._constructors(sort)
        ]
        if sort.is_name:
            cases = self._name_cases(sort, "[]", f"[{words.named('name_of_{}', sort)} other]")
        heading = f"{words.function('fv', sort)} (tree : {words.sort(sort)}) : list name"
        return _by_cases(heading, cases)

    def _locally_closed(self, sort: Sort) -> str:
        words = self._words

        def test(constructor: _Constructor) -> str:
            operands = [o for o in constructor.operands if words.can_be_ill_formed(o.sort)]
            tests = [f"{words.function('lc', o.sort)} {o.depth} {o.name}" for o in operands]
            if sort in words.sets and constructor.operands:
                names = [operand.name for operand in constructor.operands]
                tests.append(" ".join([words.named("{}_precedes", sort), *names]))
            return " && ".join(tests) or "true"

        cases = [(_pattern(c), test(c)) for c in self._constructors(sort)]
        if sort.is_name:
            cases = self._name_cases(sort, "index <? depth", "true")
        heading = f"{words.function('lc', sort)} (depth : nat) (tree : {words.sort(sort)}) : bool"
        return _by_cases(heading, cases)

    def _rewriters(self, verb: str, kind: Sort) -> Iterator[str]:
        """`open` replaces an index by a tree; `close` a name by an index, `subst` by a tree."""
        words = self._words
        wide = kind if verb == "close" else words.replacement(kind)
        depth = "(depth : nat)"
        old, new = f"(old : {words.named('{}_name', kind)})", f"(new : {words.sort(wide)})"
        parameters = {"open": (depth, new), "close": (depth, old), "subst": (old, new)}[verb]
        if_bound = "if index =? depth then new else tree" if verb == "open" else "tree"
        put = "new" if verb == "subst" else f"{words.named('bound_{}', kind)} depth"
        if_free = "tree" if verb == "open" else f"if same_name other old then {put} else tree"

        def inside(operand: _Operand) -> str:
            if not words.can_mention(operand.sort, kind):
                return operand.name
            first = "old" if verb == "subst" else operand.depth
            function = words.rewriter(verb, kind, operand.sort)
            return call(function, first, "old" if verb == "close" else "new", operand.name)

        def define(sort: Sort) -> str:
            cases = self._name_cases(kind, if_bound, if_free) if sort is kind else []
            for c in self._constructors(sort):
                result = call(c.builder or c.name, *map(inside, c.operands))
                if c.of is kind and wide is not kind:  # What is put in needs no injection.
                    result = inside(c.operands[0])
                cases.append((_pattern(c), result))
            name, gives = words.rewriter(verb, kind, sort), wide if sort is kind else sort
            heading = f"{name} {' '.join(parameters)} (tree : {words.sort(sort)})"
            return _by_cases(f"{heading} : {words.sort(gives)}", cases)

        yield from self._functions(lambda sort: words.can_mention(sort, kind), define)


def _pattern(constructor: _Constructor) -> str:
    return " ".join([constructor.name, *(operand.name for operand in constructor.operands)])


def _by_cases(heading: str, cases: list[_Case]) -> str:
    lines = [wrapped(f"| {pattern} => {bare(result)}", "  ") for pattern, result in cases]
    return "\n".join([f"{heading} :=", "  match tree with", *lines, "  end"])
