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
from mdot.syntax.table import Table
from mdot.syntax.trees import Node
from mdot.text.printer import show, show_conclusion, show_formula
from mdot.text.proofs import judgment, labelled_premises
from mdot_harness.archive.folder import write_atomically
from mdot_harness.campaign.mutation import Mutation
from mdot_harness.findings.counterexample import Counterexample
from mdot_harness.findings.lineage import base_of, title
from mdot_harness.findings.results import Campaign, Finding
from mdot_harness.output import text, wording
from mdot_harness.output.overwriting import objection_to_report_at
from mdot_harness.version import __version__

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
    old, new = show(before), show(after)
    if before is after:
        return new, "", ""
    end = _shared(old[::-1], new[::-1])
    start = _shared(old[: len(old) - end], new[: len(new) - end])
    stop = len(new) - end
    while (
        before.former is after.former
        and before.former.is_let
        and before.args[::2] == after.args[::2]
    ):
        # The step was inside the bound term, so that is new even where its text only shrank.
        opening = f"let {after.args[0]} ="
        start = new.index(opening) + len(opening) + 1
        before, after, stop = before.args[1], after.args[1], max(stop, start + 1)
    while 0 < start < stop and new[start - 1].isalnum():
        start -= 1
    while start < stop < len(new) and new[stop].isalnum():
        stop += 1
    return new[:start], new[start:stop], new[stop:]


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
        return part is wrong if wrong else part.rule.name in changed

    def visit(derivation: Derivation, under: str, depth: int) -> None:
        is_open = depth < _OPEN_DEPTH or any([matters(p) for p in subderivations(derivation)])
        is_leaf, claim = not derivation.premises, judgment(derivation, under)
        lines.append(_ProofLine(derivation.rule.name, claim, is_leaf, is_open, derivation is wrong))
        for added, premise in labelled_premises(derivation):
            visit(premise, added, depth + 1)
        lines[-1] = lines[-1]._replace(closes=lines[-1].closes + (not is_leaf))

    for root in finding.counterexample.case.derivations:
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
