"""What `coverage report`, `html` and `json` ask about a rule file."""

# ruff: noqa: PLC0415

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from coverage import CoveragePlugin, FileReporter
from coverage.exceptions import NoSource
from coverage.plugin import CodeRegion

if TYPE_CHECKING:
    from mdot.calculi.calculus import Calculus
    from mdot_harness.coverage.lines import Arc, Walk

PLUGIN_NAME = "mdot_harness.coverage.RulesPlugin"
"""As coverage.py makes it, from the name in its configuration and that of the class."""


class RulesPlugin(CoveragePlugin):
    def configure(self, config: Any) -> None:
        self._config = config

    def file_reporter(self, filename: str) -> FileReporter:
        options = ("report:exclude_lines", "report:partial_branches")
        return _RuleFile(filename, *map(self._config.get_option, options))


class _RuleFile(FileReporter):
    def __init__(self, filename: str, excluding: list[str], unbranching: list[str]) -> None:
        """The patterns are for comments such as `# pragma: no cover` and `# pragma: no branch`."""
        super().__init__(filename)
        self._excluding, self._unbranching = excluding, unbranching

    @cached_property
    def _calculus(self) -> Calculus:
        from mdot import InputError, load_calculus

        try:
            return load_calculus(self.filename)
        except InputError as error:
            raise NoSource(str(error)) from None

    @cached_property
    def _walks(self) -> list[Walk]:
        from mdot_harness.coverage.lines import walks

        return walks(self._calculus)

    def source(self) -> str:
        from mdot.text.source import InputError, Source

        try:
            return Source.read(Path(self.filename)).text
        except InputError as error:
            raise NoSource(str(error)) from None

    def _with_comment(self, patterns: list[str]) -> set[int]:
        comments = enumerate((line[line.find("#") :] for line in self.source().split("\n")), 1)
        return {
            number
            for number, comment in comments
            if comment.startswith("#") and any(re.search(each, comment) for each in patterns)
        }

    def excluded_lines(self) -> set[int]:
        marked = self._with_comment(self._excluding)
        return {line for walk in self._walks if marked & {*walk.lines} for line in walk.lines}

    def no_branch_lines(self) -> set[int]:
        return self._with_comment(self._unbranching)

    def lines(self) -> set[int]:
        return {line for walk in self._walks for line in walk.lines} - self.excluded_lines()

    def arcs(self) -> set[Arc]:
        refusals = {walk.refusal(line) for walk in self._walks for line in walk.premises}
        return {arc for walk in self._walks for arc in walk.arcs} | refusals

    def exit_counts(self) -> dict[int, int]:
        lines = self.lines()
        return Counter(start for start, _ in self.arcs() if start in lines)

    def missing_arc_description(self, start: int, end: int, executed_arcs: Any = None) -> str:
        return f"the premise on line {start} never {'refused anything' if end < 0 else 'held'}"

    def code_region_kinds(self) -> Iterable[tuple[str, str]]:
        return [("rule", "rules")]

    def code_regions(self) -> list[CodeRegion]:
        lines, spans = self.lines(), {n: w.span for n, w in self._calculus.written.items()}
        return [
            CodeRegion("rule", name, span.first, lines & {*range(span.first, span.last + 1)})
            for name, span in spans.items()
            if span.file == self.filename
        ]
