"""The report: one HTML page that needs nothing else."""

from __future__ import annotations

import os
from collections import Counter
from itertools import takewhile
from math import ceil
from operator import eq
from pathlib import Path
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from mdot.syntax.derivation import Derivation, subderivations
from mdot.syntax.limits import deep
from mdot.syntax.sorts import FIELD
from mdot.syntax.table import Table
from mdot.syntax.trees import Node, atom, make
from mdot.text.printer import show, show_conclusion, show_formula
from mdot.text.proofs import judgment, labelled_premises
from mdot_harness.archive.folder import write_atomically
from mdot_harness.campaign.mutation import Mutation
from mdot_harness.findings.counterexample import Counterexample
from mdot_harness.findings.lineage import base_of, title
from mdot_harness.findings.nearest import bases
from mdot_harness.findings.results import Campaign, Finding
from mdot_harness.output import text, wording
from mdot_harness.output.overwriting import objection_to_report_at
from mdot_harness.version import __version__

_MARK = atom(FIELD.atom, "\0")
_BINS = 16
_OPEN_DEPTH = 2
_ENOUGH_TO_CHART = 30
"""A chart of fewer programs would show only chance."""


class _Slide(NamedTuple):
    rules: tuple[str, ...]
    term: tuple[str, str, str]
    """What the step left alone, what it changed, and what it left alone after that."""
    stack: list[tuple[Node, Node, bool]]
    store: list[tuple[Node, Node, bool]]
    violates: bool


class _ProofLine(NamedTuple):
    """The tree is flat, since Jinja cannot go deep. `closes` says how many nodes end here."""

    rule: str
    judgment: str
    is_leaf: bool
    is_open: bool
    is_culprit: bool
    closes: int = 0


def _shared(old: str, new: str) -> int:
    """The length of their common start."""
    return sum(1 for _ in takewhile(bool, map(eq, old, new)))


def _difference(before: Node, after: Node) -> tuple[str, str, str]:
    """The text of the later term in three parts, of which the second is the changed subterm."""
    text, old, new, hole = show(after), before, after, list[tuple[Node, int]]()
    if before is after:
        return text, "", ""
    while old.former is new.former:
        changed = [at for at, arg in enumerate(new.args) if arg is not old.args[at]]
        if len(changed) != 1 or not new.args[changed[0]].args + old.args[changed[0]].args:
            break
        hole.append((new, changed[0]))
        old, new = old.args[changed[0]], new.args[changed[0]]
    # The text around the subterm is found by printing the term with a mark in its place.
    marked = _MARK
    for outer, at in reversed(hole):
        marked = make(outer.former, *outer.args[:at], marked, *outer.args[at + 1 :])
    left, _, right = show(marked).partition(_MARK.text)
    start = _shared(left, text)
    stop = len(text) - _shared(right[::-1], text[start:][::-1])
    return text[:start], text[start:stop], text[stop:]


def _entries(old: Table[Node], new: Table[Node]) -> list[tuple[Node, Node, bool]]:
    return [(name, content, old.find(name) is not content) for name, content in new.items()]


def _slides(found: Counterexample) -> list[_Slide]:
    frames = found.story()
    return [
        _Slide(
            now.rules,
            _difference(before.state.term, now.state.term),
            _entries(before.state.stack, now.state.stack),
            _entries(before.state.store, now.state.store),
            now.violates,
        )
        for before, now in zip([frames[0], *frames], frames, strict=False)
    ]


def _proof(finding: Finding) -> list[_ProofLine]:
    """Unfolded near the root, and on the way to where it goes wrong, or to each changed rule."""
    lines: list[_ProofLine] = []
    changed, culprit = finding.blame.changed, finding.blame.culprit
    wrong = culprit and culprit.derivation

    def matters(part: Derivation) -> bool:
        if not wrong:
            return part.rule.name in changed
        # One derivation may serve in several places. Only the first is marked.
        return part is wrong and not any(line.is_culprit for line in lines)

    def visit(derivation: Derivation, under: str, depth: int) -> None:
        is_open = depth < _OPEN_DEPTH or any([matters(p) for p in subderivations(derivation)])
        is_culprit = derivation is wrong and matters(derivation)
        is_leaf, claim = not derivation.premises, judgment(derivation, under)
        lines.append(_ProofLine(derivation.rule.name, claim, is_leaf, is_open, is_culprit))
        for added, premise in labelled_premises(derivation):
            visit(premise, added, depth + 1)
        lines[-1] = lines[-1]._replace(closes=lines[-1].closes + (not is_leaf))

    for root in finding.blame.case.derivations:
        visit(root, "", 0)
    return lines


def _histogram(counts: Counter[str]) -> list[tuple[str, int]]:
    """Bins of one width, but for the last, which takes the rarest fiftieth."""
    values = sorted((int(value), count) for value, count in counts.items())
    seen, usual = 0, 0
    for usual, count in values:  # noqa: B007
        seen += count
        if seen >= 0.98 * counts.total():
            break
    width = max(1, ceil((usual + 1) / _BINS))
    bins = [0] * (usual // width + 1)
    for value, count in values:
        bins[min(value // width, len(bins) - 1)] += count
    return [(f"{at * width}{'+' * (at == len(bins) - 1)}", count) for at, count in enumerate(bins)]


@deep
def render(result: Campaign | Mutation) -> str:
    environment = Environment(
        loader=PackageLoader("mdot_harness.output"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "formula": show_formula,
        "conclusion": show_conclusion,
        "slides": _slides,
        "title": title,
        "proof": _proof,
        "histogram": _histogram,
        "thousands": "{:,}".format,
    }
    environment.globals |= {"base": base_of(result.calculus), "enough": _ENOUGH_TO_CHART}
    environment.globals["is_whole"] = not bases(result.calculus)
    environment.globals |= {"text": text, "wording": wording, "version": __version__}
    page = "campaign.html" if isinstance(result, Campaign) else "mutation.html"
    return environment.get_template(page).render(result=result)


def write_report(result: Campaign | Mutation, path: Path) -> str | None:
    """Returns an error message if the page could not be written."""
    try:
        page = render(result)
        # A campaign is long enough for something else to have been put there.
        if objection := objection_to_report_at(path):
            return objection
        write_atomically(Path(os.path.realpath(path)), page)
    except (OSError, ValueError) as error:
        return (
            f"{path}: error: cannot write the report: {getattr(error, 'strerror', None) or error}"
        )
    return None
