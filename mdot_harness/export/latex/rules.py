"""A rule, a context or a function, in the notation of its file."""

import re
from collections.abc import Container

from mdot.calculi.calculus import Calculus
from mdot.calculi.written import Written
from mdot.syntax.grammar import FRESH, LOOKUP
from mdot.syntax.rules import Formula, Rule
from mdot.syntax.sorts import LOCATION
from mdot.text.printer import show_binding, show_conclusion, show_formula
from mdot_harness.export.latex.document import marked, rule_name
from mdot_harness.export.latex.symbols import LINE, formula, math


def definition(written: Written, other: Written | None) -> str:
    """For math mode. It is marked where it differs from the other; with no other, only its name."""
    rival, is_changed = other or written, not (other and written.says_the_same(other))
    rival = rival if is_changed else written
    if written.kind == "rule":
        return _inference(written, rival, is_changed)
    old = [rival.show(part) for part in rival.parts]
    parts = [(part, written.show(part) not in old if other else True) for part in written.parts]
    return _context(written.name, parts) if written.kind == "context" else _function(parts)


def _inference(written: Written, rival: Written, is_changed: bool) -> str:
    rule, old = written.parts[0], rival.parts[0]
    premises = [marked(formula(_premise(p, written)), p not in old.premises) for p in rule.premises]
    above, conclusion = " \\\\\n   ".join(premises) or " ", show_conclusion(rule)
    below = marked(formula(conclusion), conclusion != show_conclusion(old))
    name = rule_name(written.name, is_changed) + " (run time)" * written.is_runtime
    return f"\\inferrule[{name}]\n  {{{above}}}\n  {{{below}}}"


def _premise(line: Formula, written: Written) -> str:
    """Two side conditions have a second spelling, which is kept."""
    text = span.text if (span := written.spans.get(line.offset)) else ""
    is_location = line.left.sort is LOCATION
    if line.relation is LOOKUP and (entry := re.match(r"[^(:<]*(<?:)", text)):
        binding = show_binding(line.left, line.right, entry[1] == ":")
        return f"{binding} ∈ {'Σ' if is_location else 'Γ'}"
    if line.relation is FRESH and "dom" in text:
        return f"{line.left} ∉ dom({'store' if is_location else 'stack'})"
    return show_formula(line)


def _context(name: str, alternatives: list[tuple[Rule, bool]]) -> str:
    rows: list[list[str]] = [[]]
    width = 0
    for part, is_new in alternatives:
        text = show_formula(part.conclusion)
        width += len(text) + len(" | ")
        if width > LINE and rows[-1]:
            rows.append([])
            width = len(text)
        rows[-1].append(marked(formula(text), is_new))
    body = " \\\\\n  \\quad \\mid ".join(" \\;\\mid\\; ".join(row) for row in rows)
    return f"\\stacked{{{math(name)} ::= {body}}}"


def _function(clauses: list[tuple[Rule, bool]]) -> str:
    rows = []
    for clause, is_new in clauses:
        conditions = " \\mbox{ and } ".join(formula(show_formula(p)) for p in clause.premises)
        guard = conditions and f" \\quad \\mbox{{if }} {conditions}"
        rows.append(marked(formula(show_formula(clause.conclusion)) + guard, is_new))
    return "\\stacked{{}" + " \\\\\n  {}".join(rows) + "}"


def name_in_file(calculus: Calculus, core: str, changed: Container[str]) -> str:
    """Of the rule that a core rule was elaborated from."""
    name = origin.name if (origin := calculus.origins.get(core)) else core
    return rule_name(name, name in changed or core in changed)
