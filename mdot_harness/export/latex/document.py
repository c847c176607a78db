"""What both kinds of document are made of: the frame, names of rules, and rules."""

from collections.abc import Iterable
from pathlib import Path

from mdot.syntax.rules import Rule
from mdot.text.printer import show_conclusion, show_formula
from mdot_harness.export.latex.symbols import formula, prose

_LONGEST_NAME = 200
"""TeX cannot measure a box that is some metres wide."""


def document(heading: str, parts: Iterable[str]) -> str:
    preamble = Path(__file__).with_name("preamble.tex").read_text("utf-8")
    body = "\n\n".join(filter(None, parts))
    title = f"{{\\Large\\fit{{{prose(_clipped(heading))}}}}}"
    return f"{preamble}\n\\begin{{document}}\n\n{title}\n\n{body}\n\n\\end{{document}}\n"


def section(heading: str) -> str:
    return f"\\subsection*{{{heading}}}"


def mathpar(items: Iterable[str]) -> str:
    shown = "\n\\and\n".join(f"\\fit{{${item}$}}" for item in items)
    return shown and f"\\begin{{mathparpagebreakable}}\n{shown}\n\\end{{mathparpagebreakable}}"


def _clipped(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[:_LONGEST_NAME]}…"


def rule_name(name: str, is_changed: bool = False) -> str:
    return f"\\{'changedname' if is_changed else 'rulename'}{{{prose(_clipped(name))}}}"


def marked(latex: str, is_changed: bool) -> str:
    return f"\\changed{{{latex}}}" if is_changed else latex


def inference(rule: Rule, other: Rule | None) -> str:
    """Marked where it differs from the other. With no other, only its name is."""
    rival, conclusion = other or rule, show_conclusion(rule)
    premises = [marked(formula(show_formula(p)), p not in rival.premises) for p in rule.premises]
    above = " \\\\\n   ".join(premises) or " "
    below = marked(formula(conclusion), conclusion != show_conclusion(rival))
    return f"\\inferrule[{rule_name(rule.name, other is not rule)}]\n  {{{above}}}\n  {{{below}}}"
