"""A calculus: its grammar and its rules, with what differs from its base marked."""

from collections.abc import Iterator

from mdot.calculi.calculus import Calculus
from mdot.syntax.grammar import ANSWER, HAS_TYPE, STEPS, SUBTYPE, Grammar, Production, Relation
from mdot.syntax.limits import deep
from mdot.syntax.sorts import Sort
from mdot.text.printer import spell
from mdot_harness.export.latex.document import document, inference, marked, mathpar, section
from mdot_harness.export.latex.symbols import formula, math, prose
from mdot_harness.findings.lineage import base_of, title
from mdot_harness.output.wording import why_skipped

_JUDGMENTS = {HAS_TYPE: "Typing", SUBTYPE: "Subtyping", STEPS: "Reduction", ANSWER: "Answers"}


@deep
def calculus_document(calculus: Calculus) -> str:
    base = base_of(calculus)
    return document(title(calculus), [*_parts(calculus, base), *_dropped(calculus, base)])


def _parts(calculus: Calculus, base: Calculus) -> Iterator[str]:
    if calculus.text != base.text:
        yield f"What differs from {prose(title(base))} is \\changed{{\\mbox{{marked}}}}."
    yield section("Syntax")
    yield from (_sort(sort, calculus.grammar, base.grammar) for sort in calculus.grammar.sorts)
    for relation in dict.fromkeys([*_JUDGMENTS, *(r.relation for r in calculus.rules.values())]):
        if rules := calculus.concluding(relation):
            yield _heading(relation, calculus.grammar)
            yield mathpar(inference(rule, base.rules.get(rule.name)) for rule in rules)
    if calculus.skipped:
        yield section("Properties that are not tested")
        yield from (prose(why_skipped(calculus, name)) for name in calculus.skipped)


def _spelled(production: Production) -> str:
    return spell(production.former.notation, [operand.text for operand in production.operands])


def _alternatives(sort: Sort, grammar: Grammar, base: Grammar) -> Iterator[str]:
    for inner, outer in grammar.inclusions:
        if outer is sort:
            yield marked(inner.letters[0], (inner, outer) not in base.inclusions)
    for former, production in grammar.productions.items():
        if former.sort is sort:
            old, names = base.productions.get(former), production.operands
            scopes = (
                f"${math(names[x].text)}$ in ${', '.join(math(names[at].text) for at in scope)}$"
                for x, scope in former.bindings
            )
            binds = f"\\ \\mbox{{\\footnotesize(binds {'; '.join(scopes)})}}"
            shown = marked(formula(_spelled(production)), not old or old.sorts != production.sorts)
            yield shown + binds * bool(former.bindings)


def _sort(sort: Sort, grammar: Grammar, base: Grammar) -> str:
    letters = marked(", ".join(sort.letters), sort not in base.sorts)
    alternatives = [f"\\fit[0.6\\linewidth]{{${a}$}}" for a in _alternatives(sort, grammar, base)]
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
