"""A calculus: its grammar and its rules, with what differs from its base marked."""

from collections.abc import Iterator
from itertools import count
from typing import TypeVar

from mdot.calculi.calculus import Calculus
from mdot.syntax.grammar import ANSWER, HAS_TYPE, STEPS, SUBTYPE, Grammar, Production, Relation
from mdot.syntax.limits import deep
from mdot.syntax.sorts import Sort
from mdot.text.printer import spell
from mdot_harness.export.latex.document import (
    define,
    document,
    inference,
    key_for,
    marked,
    mathpar,
    rule_name,
    section,
    use,
)
from mdot_harness.export.latex.symbols import formula, math, prose
from mdot_harness.findings.lineage import base_of, title
from mdot_harness.output.wording import why_skipped

_T = TypeVar("_T")
_JUDGMENTS = {HAS_TYPE: "Typing", SUBTYPE: "Subtyping", STEPS: "Reduction", ANSWER: "Answers"}


@deep
def calculus_document(calculus: Calculus) -> str:
    macros = _Macros(calculus, base_of(calculus))
    return document(title(calculus), macros.definitions(), macros.shown())


class _Macros:
    """One for each rule, each judgment, the syntax and the changes. The document only uses them."""

    def __init__(self, calculus: Calculus, base: Calculus) -> None:
        self._calculus, self._base, self._name = calculus, base, key_for(calculus.name)
        self._rule_keys = _distinct_keys({name: name for name in calculus.rules})
        concluded = [*_JUDGMENTS, *(rule.relation for rule in calculus.rules.values())]
        self._judgment_keys = _distinct_keys(
            {r: _JUDGMENTS.get(r, repr(r)).lower() for r in concluded if calculus.concluding(r)}
        )

    def definitions(self) -> Iterator[str]:
        calculus, base, export = self._calculus, self._base, self._name
        yield define("syntax", export, "\n\n".join(_syntax(calculus.grammar, base.grammar)))
        for name, key in self._rule_keys.items():
            yield define("rulename", export, rule_name(name), key)
            yield define("rule", export, inference(calculus.rules[name], base.rules.get(name)), key)
        for relation, key in self._judgment_keys.items():
            names = [rule.name for rule in calculus.concluding(relation)]
            yield define("rules", export, mathpar(map(self._rule, names)), key)
        yield define("changes", export, self._changes())

    def shown(self) -> Iterator[str]:
        calculus, base = self._calculus, self._base
        if calculus.text != base.text:
            yield f"What differs from {prose(title(base))} is \\changed{{\\mbox{{marked}}}}."
        yield section("Syntax")
        yield use("syntax", self._name)
        for relation, key in self._judgment_keys.items():
            yield _heading(relation, calculus.grammar)
            yield use("rules", self._name, key)
        if calculus.skipped:
            yield section("Properties that are not tested")
            yield from (prose(why_skipped(calculus, name)) for name in calculus.skipped)
        yield from _dropped(calculus, base)

    def _rule(self, name: str) -> str:
        return use("rule", self._name, self._rule_keys[name])

    def _changes(self) -> str:
        """The added syntax, the added and replaced rules, and the names of those removed."""
        grammar, base = self._calculus.grammar, self._base
        changes = self._calculus.changes_from(base)
        added = [
            f"{math(sort.letters[0])} ::= \\ldots \\mid " + " \\mid ".join(new)
            for sort in grammar.sorts
            if (new := [a for a, is_new in _alternatives(sort, grammar, base.grammar) if is_new])
        ]
        removed = [f"\\mbox{{without {rule_name(name)}}}" for name in changes.removed]
        figure = mathpar([*added, *map(self._rule, changes.new), *removed])
        return figure or f"The rules are those of {prose(title(base))}."


def _distinct_keys(names: dict[_T, str]) -> dict[_T, str]:
    keys: dict[_T, str] = {}
    for thing, name in names.items():
        spellings = (key_for(name) + f"-{n}" * (n > 1) for n in count(1))
        keys[thing] = next(key for key in spellings if key not in keys.values())
    return keys


def _syntax(grammar: Grammar, base: Grammar) -> Iterator[str]:
    return filter(None, (_sort(sort, grammar, base) for sort in grammar.sorts))


def _spelled(production: Production) -> str:
    return spell(production.former.notation, [operand.text for operand in production.operands])


def _alternatives(sort: Sort, grammar: Grammar, base: Grammar) -> Iterator[tuple[str, bool]]:
    """Each with whether the base lacks it."""
    for inner, outer in grammar.inclusions:
        if outer is sort:
            yield math(inner.letters[0]), (inner, outer) not in base.inclusions
    for former, production in grammar.productions.items():
        if former.sort is sort:
            old, names = base.productions.get(former), production.operands
            scopes = (
                f"${math(names[x].text)}$ in ${', '.join(math(names[at].text) for at in scope)}$"
                for x, scope in former.bindings
            )
            binds = f"\\ \\mbox{{\\footnotesize(binds {'; '.join(scopes)})}}"
            shown = formula(_spelled(production)) + binds * bool(former.bindings)
            yield shown, not old or old.sorts != production.sorts


def _sort(sort: Sort, grammar: Grammar, base: Grammar) -> str:
    letters = marked(math(", ".join(sort.letters)), sort not in base.sorts)
    alternatives = [
        f"\\fit[0.6\\linewidth]{{${marked(*a)}$}}" for a in _alternatives(sort, grammar, base)
    ]
    is_used = any(sort in production.sorts for production in grammar.productions.values())
    if not (alternatives or is_used or sort in dict(grammar.inclusions)):
        return ""
    rest = "\\makebox[2.5em]{$::=$}" + "\n  \\ $\\mid$ \\ ".join(alternatives)
    return (
        f"\\hangindent=\\dimexpr0.25\\linewidth+2.5em\\relax\n"
        f"\\makebox[0.25\\linewidth]{{\\fit[0.25\\linewidth]{{{prose(sort.name)}}}\\hfill${letters}$}}"
        f"{rest * bool(alternatives)}"
    )


def _heading(relation: Relation, grammar: Grammar) -> str:
    forms = [
        "Γ ⊢ " * relation.has_context + relation.spelling.format(*signature.operands)
        for signature in grammar.signatures
        if signature.relation is relation
    ]
    boxes = " ".join(f"\\fit[0.7\\linewidth]{{\\fbox{{${formula(form)}$}}}}" for form in forms)
    return section(
        f"{_JUDGMENTS.get(relation, 'Judgment')}\\hfill{{\\normalfont\\normalsize {boxes}}}"
    )


def _dropped(calculus: Calculus, base: Calculus) -> Iterator[str]:
    changes, name = calculus.changes_from(base), prose(title(base))
    for verb, names in (("replaced", changes.replaced), ("removed", changes.removed)):
        if names:
            yield section(f"Rules of {name} that are {verb}")
            yield mathpar(inference(base.rules[n], calculus.rules.get(n)) for n in names)
    lines = calculus.declarations_from(base)
    if gone := [line.removeprefix("remove syntax ") for line in lines if line.startswith("remove")]:
        yield section(f"Syntax of {name} that is removed")
        yield mathpar(map(formula, gone))
