"""One file on top of its parent: the rules that it adds, replaces and removes."""

from __future__ import annotations

import re
from functools import partial
from typing import Any

from attrs import evolve

from mdot.calculi import checks
from mdot.calculi.calculus import PROPERTY_NAMES, Calculus
from mdot.calculi.declaring import Declarations, removes_syntax
from mdot.calculi.elaboration.contexts import plugs
from mdot.calculi.elaboration.rules import elaborate
from mdot.calculi.judgments import BARE
from mdot.calculi.lemmas import read_lemma
from mdot.calculi.letters import context_letter
from mdot.calculi.reading import (
    can_be_read,
    premise_in_name,
    read_context,
    read_example,
    read_function,
    read_rule,
)
from mdot.calculi.written import Written
from mdot.text.forms import tokens_of_rules
from mdot.text.language import Language
from mdot.text.rulefile import Directive, doubtful_marks, is_ott, read_outline
from mdot.text.source import InputError, Source, suggestion

_OTT = (
    "this is an Ott file, and a `.rules` file is needed\n"
    "Write `sort term e` for a metavariable, `e ::= x | e1 e2` for a grammar and `judgment …` for "
    "a `defn`. The rules, with `--- :: Name` as their bar, can stay as they are."
)


def extend(
    source: Source, name: str, parent: Calculus | None, mdot: Calculus | None, verbatim: bool
) -> Calculus:
    """`mdot` is None only for μDOT's own file."""
    symbols = tokens_of_rules(parent.language if parent else BARE)
    marks = doubtful_marks(source, symbols, verbatim)
    doubts = [source.remark(offset, "warning", how) for offset, how in marks]
    try:
        calculus = _File(source, parent, mdot, verbatim).calculus(name)
    except InputError as error:
        if (offset := is_ott(source)) is not None:
            raise source.error(offset, _OTT) from None
        line = re.match(r".*?:\d+:", str(error))
        notes = [note for note in doubts if line and note.startswith(line[0])]
        raise InputError("\n".join([str(error), *notes])) from None
    return evolve(calculus, warnings=(*calculus.warnings, *doubts))


class _File:
    def __init__(
        self, source: Source, parent: Calculus | None, mdot: Calculus | None, verbatim: bool
    ) -> None:
        self._source, self._parent, self._mdot, self._verbatim = source, parent, mdot, verbatim
        self._inherited = inherited = parent or Calculus("", BARE, {})
        symbols = tokens_of_rules(inherited.language)
        self._outline = read_outline(source, symbols, verbatim)
        for directive in self._outline[1:]:
            if directive.word == "extends":
                raise self._error(directive, "`extends` comes first, and only once")
        default = mdot.language if mdot and not parent else None
        self._declarations = Declarations(
            source, self._outline, inherited.language, default, verbatim
        )
        self._language = self._in_order(self._declarations.language)
        self._own: dict[str, Directive] = {}
        """The file's rules, contexts and functions."""
        self._kept = dict(inherited.written)
        self._examples = {n: (e.span.source, e.directive) for n, e in inherited.examples.items()}
        self._lemmas = {n: (e.span.source, e.directive) for n, e in inherited.lemmas.items()}
        self._removed: set[str] = set()
        self._warnings = [*inherited.warnings, *self._declarations.warnings]
        if any("\n" in line.text for directive in self._outline for line in directive.body):
            self._language = self._with_contexts()
            reads = partial(can_be_read, source, self._language)
            self._outline = read_outline(source, symbols, verbatim, reads)

    def calculus(self, name: str) -> Calculus:
        inherited, mdot = self._inherited, self._mdot
        order = dict.fromkeys(inherited.written)
        for directive in self._outline:
            if directive.word == "remove" and not removes_syntax(directive):
                order.pop(self._remove(directive), None)
            elif directive.word in ("rule", "context", "function"):
                order.setdefault(self._define(directive))
            elif directive.word in ("example", "lemma"):
                self._claim(directive)
        self._language = language = self._with_contexts()
        # μDOT's order first, so that `Calculus.text` gives a calculus that behaves the same.
        names = dict.fromkeys(n for n in (*(mdot.rules if mdot else ()), *order) if n in order)
        written = {name: self._written(name) for name in names}
        declares_answer = inherited.declares_answer or self._declarations.judgments.declares_answer
        core = elaborate(
            language, written, declares_answer, mdot.rules if mdot else {}, inherited.rules
        )
        calculus = Calculus(
            name,
            core.grammar,
            core.rules,
            declares_answer=declares_answer,
            parent=self._parent,
            mdot=mdot,
            written=written,
            origins=core.origins,
            language=language,
            up_to_subtyping=self._is_up_to_subtyping() or inherited.up_to_subtyping,
        )
        self._check(calculus)
        calculus = evolve(
            calculus,
            focus=self._focus(calculus),
            skipped=inherited.skipped | self._skips(),
            warnings=tuple(self._warnings),
            examples={n: read_example(*place, language) for n, place in self._examples.items()},
            lemmas={n: read_lemma(*place, language) for n, place in self._lemmas.items()},
        )
        return self._with_a_store(calculus) if self._adds_a_store(calculus) else calculus

    def _focus(self, calculus: Calculus) -> tuple[str, ...]:
        inherited, rules = self._inherited, calculus.rules
        unchanged = {*inherited.rules.values(), *(self._mdot or calculus).rules.values()}
        own = {core for name in self._own for core in calculus.rules_from(name)}
        changed = tuple(n for n, rule in rules.items() if n in own and rule not in unchanged)
        return changed or tuple(n for n in inherited.focus if n in rules)

    def _adds_a_store(self, calculus: Calculus) -> bool:
        return bool(self._parent) and calculus.writes_store and not self._inherited.writes_store

    def _with_a_store(self, calculus: Calculus) -> Calculus:
        """A skip that was written for a calculus with no store says nothing of this one's."""
        skipped, warnings, own = dict(calculus.skipped), calculus.warnings, self._skips()
        if "store-typing" not in own:
            skipped.pop("store-typing", None)
        if "store-of-variables" in skipped.keys() - own.keys():
            message = (
                "this file adds a store, but inherits `skip store-of-variables`, so that nothing "
                "checks how its cells behave; repeat the line here to accept that"
            )
            warnings += (self._source.remark(self._outline[0].argument.start, "warning", message),)
        return evolve(calculus, skipped=skipped, warnings=warnings)

    def _in_order(self, language: Language) -> Language:
        first = self._mdot.grammar if self._mdot else language
        formers = [
            f for f in (*first.productions, *language.productions) if f in language.productions
        ]
        if list(dict.fromkeys(formers)) == list(language.productions):
            return language
        return evolve(language, productions={f: language.productions[f] for f in formers})

    def _with_contexts(self) -> Language:
        """Rules can be read once the alternatives have shown what fills each context."""
        language = self._language
        contexts = {
            name: read_context(each.source, each.directive, language)
            for name, each in self._kept.items()
            if each.kind == "context"
        }
        for directive in self._outline:
            if directive.word == "context":
                own = read_context(self._source, directive, language)
                contexts[own.name] = own
        formers = plugs(language, contexts)
        return language if formers == language.contexts else evolve(language, contexts=formers)

    def _error(self, directive: Directive, message: str) -> InputError:
        return self._source.error(directive.argument.start, message)

    def _named(self, directive: Directive) -> str:
        """The paper's symbols name its rules."""
        if directive.word == "context":
            return context_letter(self._source, directive)[0].text
        if directive.word == "function":
            return self._declarations.judgments.heads[directive.argument.start].name
        name = directive.name
        if (
            name in self._kept
            or name in self._own
            or self._verbatim
            or checks.in_words(name) == name
        ):
            return name
        inherited = (
            n for n in self._inherited.written if checks.in_words(n) == checks.in_words(name)
        )
        return next(inherited, name)

    def _remove(self, directive: Directive) -> str:
        name = self._named(directive)
        tables: list[dict[str, Any]] = [self._kept, self._own, self._examples, self._lemmas]
        if not (table := next((table for table in tables if name in table), None)):
            advice = suggestion(name, [known for table in tables for known in table])
            advice = advice if self._parent else "; is `extends mdot` missing?"
            raise self._error(directive, f"cannot remove {name}: there is no such rule{advice}")
        del table[name]
        self._removed.add(name)
        return name

    def _define(self, directive: Directive) -> str:
        name, source, word = self._named(directive), self._source, directive.word
        if word == "rule" and not self._verbatim:
            premise = premise_in_name(source, directive, self._language)
            if premise is not None:
                message = "this would be part of the rule's name; a premise needs a line of its own"
                raise source.error(premise, message)
        self._refuse_second(name, directive, self._own.get(name))
        if (old := self._kept.pop(name, None)) and old.kind != word:
            raise self._error(directive, f"{name} is a {old.kind}; give this {word} another name")
        self._own[name] = directive
        return name

    def _refuse_second(self, name: str, directive: Directive, first: Directive | None) -> None:
        if first:
            line, _ = self._source.position(first.argument.start)
            message = f"{directive.word} {name} is defined twice; the first is on line {line}"
            raise self._error(directive, message)

    def _claim(self, directive: Directive) -> None:
        name, source = directive.name, self._source
        if directive.word == "lemma" and name in PROPERTY_NAMES:
            raise self._error(directive, f"{name} is a built-in property; choose another name")
        table = self._examples if directive.word == "example" else self._lemmas
        first = table.get(name)
        self._refuse_second(name, directive, first[1] if first and first[0] is source else None)
        table[name] = source, directive

    def _warn(self, offset: int, message: str) -> None:
        self._warnings.append(self._source.remark(offset, "warning", message))

    def _is_up_to_subtyping(self) -> bool:
        lines = [directive for directive in self._outline if directive.word == "preservation"]
        for line in lines:
            if line.name.replace(" ", "") != "upto<:":
                raise self._error(line, "this line reads `preservation up to <:`")
        return bool(lines)

    def _read(self, name: str, source: Source, directive: Directive) -> Written:
        language = self._language
        if directive.word == "context":
            return read_context(source, directive, language)
        if directive.word == "function":
            function = next(function for function in language.functions if function.name == name)
            return read_function(source, directive, language, function)
        return read_rule(source, directive, language, name)

    def _written(self, name: str) -> Written:
        """What is inherited is read again, if the grammar has changed."""
        if name in self._own:
            return self._read(name, self._source, self._own[name])
        old, removals = self._kept[name], self._declarations.removals
        if self._language is self._inherited.language:
            return old
        try:
            return self._read(name, old.source, old.directive)
        except InputError as error:
            place, _, why = str(error).partition("\n")[0].partition(": error: ")
            title = f"{old.kind} {name} ({place})"
            if not removals:
                message = f"with this file's syntax, {title} does not read: {why}"
                raise self._source.error(self._culprit(old), message) from None
            used = [removals[former] for former in old.formers if former in removals]
            offset = used[0] if used else removals.get(None, min(removals.values()))
            message = f"{title} uses this syntax; remove or replace that {old.kind} too"
            raise self._source.error(offset, message) from None

    def _culprit(self, old: Written) -> int:
        """Where the added former is that most likely keeps an inherited rule from being read."""
        words, places = set(old.text.split()), self._declarations.places
        suspects = (
            at for former, at in places.items() if words.issuperset(filter(None, former.notation))
        )
        return next(suspects, min(places.values(), default=0))

    def _check(self, calculus: Calculus) -> None:
        source, inherited, added = self._source, self._inherited, self._declarations.lines
        is_new = not self._parent and not self._verbatim
        if is_new and (lack := checks.what_is_missing(calculus, self._declarations.is_own)):
            raise self._error(self._outline[0], lack)
        checks.refuse_unusable(calculus, self._verbatim)
        for offset, why in () if self._verbatim else checks.unusable_formers(calculus, added):
            raise source.error(offset, why)
        for name, written in calculus.written.items():
            if name not in self._own or written.kind != "rule":
                continue
            old = None if name in self._removed or self._verbatim else inherited.written.get(name)
            if old and (clash := checks.change_of_kind(written.parts[0], old.parts[0])):
                raise self._error(written.directive, clash)
            for offset, why in checks.doubtful_rule(written, inherited, self._kept):
                self._warn(offset, why)
        for offset, why in checks.doubtful_formers(calculus, added):
            self._warn(offset, why)

    def _skips(self) -> dict[str, str]:
        skips = [directive for directive in self._outline if directive.word == "skip"]
        for skip in skips:
            if skip.name == "progress":
                raise self._error(skip, "progress cannot be skipped: it is what soundness means")
            if skip.name not in PROPERTY_NAMES:
                advice = suggestion(skip.name, PROPERTY_NAMES)
                advice = advice or f"; there are {', '.join(PROPERTY_NAMES)}"
                raise self._error(skip, f"unknown property {skip.name}{advice}")
        return {skip.name: skip.argument.comment for skip in skips}
