"""A rule file as coverage.py sees a program.

Control enters a rule at its name, goes through the premises, and leaves at the conclusion. It also
leaves at a premise that refuses.
"""

from __future__ import annotations

from itertools import pairwise

from attrs import frozen

from mdot.calculi.calculus import Calculus
from mdot.calculi.written import Span
from mdot_harness.coverage.refusals import Premise, premises_of

Arc = tuple[int, int]
"""From one line to another. The negative of a rule's first line stands for outside that rule."""


@frozen
class Walk:
    """The lines of one core rule that the file itself wrote."""

    rule: str
    lines: tuple[int, ...]
    premises: dict[int, set[Premise]]
    """Those on each line. Premises may stand side by side."""

    @property
    def arcs(self) -> list[Arc]:
        outside = -self.lines[0]
        return list(pairwise([outside, *self.lines, outside]))

    def refusal(self, line: int) -> Arc:
        return line, -self.lines[0]


def own_file(calculus: Calculus) -> str | None:
    """The file that the calculus was loaded from, if that writes any rule."""
    inherited = calculus.parent.written.values() if calculus.parent else ()
    theirs = {written.span.file for written in inherited}
    return next((w.span.file for w in calculus.written.values() if w.span.file not in theirs), None)


def walks(calculus: Calculus) -> list[Walk]:
    file, found = own_file(calculus), []

    def is_own(span: Span | None) -> bool:
        return span is not None and span.file == file

    for rule in calculus.rules.values():
        origin = calculus.origin(rule)
        if origin and origin.alternative and is_own(origin.alternative):
            found.append(Walk(rule.name, (origin.alternative.first,), {}))
        if origin and is_own(origin.span):
            spans = origin.span, *origin.premises, origin.conclusion
            lines = sorted({span.first for span in spans})
            premises: dict[int, set[Premise]] = {}
            for premise in premises_of([rule]):
                # What elaboration adds, such as the premise for a call, is no branch of the user's.
                if (line := origin.premises[premise[1]].first) != origin.conclusion.first:
                    premises.setdefault(line, set()).add(premise)
            found.append(Walk(rule.name, tuple(lines), premises))
    return found
