"""A calculus as its files have it, with what differs from its base marked."""

from collections.abc import Iterator
from itertools import count
from typing import TypeVar

from mdot.calculi.calculus import Calculus
from mdot.syntax.grammar import ANSWER, HAS_TYPE, STEPS, SUBTYPE, Relation, Signature
from mdot.syntax.limits import deep
from mdot.text.language import Language
from mdot.text.printer import with_turnstile
from mdot_harness.export.changes import shown_against
from mdot_harness.export.latex.document import (
    define,
    document,
    key_for,
    mathpar,
    rule_name,
    section,
    use,
)
from mdot_harness.export.latex.grammars import additions, syntax
from mdot_harness.export.latex.rules import definition
from mdot_harness.export.latex.symbols import formula, prose
from mdot_harness.findings.lineage import title
from mdot_harness.output.wording import why_skipped

_T = TypeVar("_T")
_Topic = Relation | str
"""What some rules define: a judgment; or else "context" or "function"."""
_TITLES: dict[_Topic, str] = {
    "function": "Functions",
    HAS_TYPE: "Typing",
    SUBTYPE: "Subtyping",
    "context": "Contexts",
    STEPS: "Reduction",
    ANSWER: "Answers",
}


@deep
def calculus_document(calculus: Calculus) -> str:
    macros = _Macros(calculus, shown_against(calculus))
    return document(title(calculus), macros.definitions(), macros.shown())


class _Macros:
    """One for each rule, each judgment, the syntax and the changes. The document only uses them."""

    def __init__(self, calculus: Calculus, base: Calculus) -> None:
        self._calculus, self._base, self._name = calculus, base, key_for(calculus.name)
        self._rule_keys = _distinct_keys({name: name for name in calculus.written})
        self._topics: dict[_Topic, list[str]] = {topic: [] for topic in _TITLES}
        for name, written in calculus.written.items():
            topic = written.parts[0].relation if written.kind == "rule" else written.kind
            self._topics.setdefault(topic, []).append(name)
        self._topic_keys = _distinct_keys(
            {t: _TITLES.get(t, repr(t)).lower() for t, names in self._topics.items() if names}
        )

    def definitions(self) -> Iterator[str]:
        calculus, base, export = self._calculus, self._base, self._name
        yield define("syntax", export, syntax(calculus.language, base.language))
        for name, key in self._rule_keys.items():
            yield define("rulename", export, rule_name(name), key)
            yield define(
                "rule", export, definition(calculus.written[name], base.written.get(name)), key
            )
        for topic, key in self._topic_keys.items():
            yield define("rules", export, mathpar(map(self._rule, self._topics[topic])), key)
        yield define("changes", export, self._changes())

    def shown(self) -> Iterator[str]:
        calculus, base = self._calculus, self._base
        if calculus.text != base.text:
            yield f"What differs from {prose(title(base))} is \\changed{{\\mbox{{marked}}}}."
        yield section("Syntax")
        yield use("syntax", self._name)
        for topic, key in self._topic_keys.items():
            yield _heading(topic, calculus)
            yield use("rules", self._name, key)
        if calculus.skipped:
            yield section("Properties that are not tested")
            yield from (prose(why_skipped(calculus, name)) for name in calculus.skipped)
        yield from _dropped(calculus, base)

    def _rule(self, name: str) -> str:
        return use("rule", self._name, self._rule_keys[name])

    def _changes(self) -> str:
        """The added syntax, the added and replaced rules, and the names of those removed."""
        changes = self._calculus.edits(self._base)
        added = additions(self._calculus.language, self._base.language)
        removed = [f"\\mbox{{without {rule_name(name)}}}" for name in changes.removed]
        return mathpar([*added, *map(self._rule, changes.new), *removed]) or "No rule is changed."


def _distinct_keys(names: dict[_T, str]) -> dict[_T, str]:
    keys: dict[_T, str] = {}
    for thing, name in names.items():
        spellings = (key_for(name) + f"-{n}" * (n > 1) for n in count(1))
        keys[thing] = next(key for key in spellings if key not in keys.values())
    return keys


def _heading(topic: _Topic, calculus: Calculus) -> str:
    """With each form of the judgment that has a rule."""
    language = calculus.language
    subjects = {
        rule.conclusion.left.sort for rule in calculus.rules.values() if rule.relation is topic
    }
    forms = [
        _form(signature, language)
        for signature in language.signatures
        if signature.relation is topic and subjects & language.within[signature.operands[0].sort]
    ]
    boxes = " ".join(f"\\fit[0.7\\linewidth]{{\\fbox{{${formula(form)}$}}}}" for form in forms)
    return section(f"{_TITLES.get(topic, 'Judgment')}\\hfill{{\\normalfont\\normalsize {boxes}}}")


def _form(signature: Signature, language: Language) -> str:
    """A built-in judgment is declared in μDOT's letters, and the file may have others."""
    operands: list[str] = []
    for meta in signature.operands:
        letter = language.letter(meta.sort)
        is_own = meta.text.startswith(letter) or letter in meta.sort.letters
        operands.append(meta.text if is_own else letter + "'" * (letter in operands))
    form = signature.relation.spelling.format(*operands)
    return f"Γ {with_turnstile(form)}" if signature.relation.has_context else form


def _dropped(calculus: Calculus, base: Calculus) -> Iterator[str]:
    changes, name = calculus.edits(base), prose(title(base))
    for verb, names in (("replaced", changes.replaced), ("removed", changes.removed)):
        if names:
            yield section(f"Rules of {name} that are {verb}")
            yield mathpar(definition(base.written[n], calculus.written.get(n)) for n in names)
    lines = calculus.declarations_from(base)
    if gone := [line.removeprefix("remove syntax ") for line in lines if line.startswith("remove")]:
        yield section(f"Syntax of {name} that is removed")
        yield mathpar(map(formula, gone))
