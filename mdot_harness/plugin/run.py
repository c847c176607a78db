"""One pytest run: its settings, what is refused before it starts, and its exit status."""

# ruff: noqa: PLC0415

from __future__ import annotations

import os
import random
import zlib
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pytest

from mdot_harness.archive.listing import DEFAULT_ARCHIVE, archive_meant, entry_paths
from mdot_harness.namesakes import NameClashError, require_our_packages
from mdot_harness.output.overwriting import objection_to_report_at
from mdot_harness.status import Status

if TYPE_CHECKING:
    from mdot.calculi.calculus import Calculus
    from mdot_harness.plugin.harness import Shared, Summary


class Profile(NamedTuple):
    shards: int
    examples: int
    """For each shard of each suite."""


PROFILES = {"quick": Profile(4, 25), "ci": Profile(8, 50), "nightly": Profile(64, 500)}
SHARD_MARK, REPLAY_MARK = "mdot_suite", "mdot_corpus"


def load_engine() -> None:
    """All of it at once, before collection can put a namesake of a package on the import path."""
    require_our_packages()
    import_module("mdot_harness.plugin.harness")


def _as_number(seed: str) -> int:
    """Hypothesis takes any text for a seed."""
    try:
        return int(seed)
    except ValueError:
        return zlib.crc32(os.fsencode(seed))


class Run:
    """The settings of one pytest run, and in the controlling process its results."""

    def __init__(self, config: pytest.Config) -> None:
        self._config, option = config, config.option
        self.profile = PROFILES[option.mdot_profile]
        self.archive = config.invocation_params.dir / Path(option.mdot_archive)
        self._report = option.mdot_report and config.invocation_params.dir / option.mdot_report
        self._is_archive_named = option.mdot_archive != str(DEFAULT_ARCHIVE)
        self._is_archive_missing = self._is_archive_named and not os.path.exists(self.archive)
        self._replayed = self._meant_to_replay = self._searched = False
        self._summary: Summary | None = None

    @cached_property
    def seed(self) -> int:
        option, handed_down = self._config.option, getattr(self._config, "workerinput", {})
        given = handed_down.get("mdot_seed", option.mdot_seed)
        if given is None and getattr(option, "hypothesis_seed", None) is not None:
            given = _as_number(str(option.hypothesis_seed))
        if given is None and option.mdot_profile == "nightly":
            given = random.SystemRandom().randrange(1_000_000)
        return given or 0

    @cached_property
    def entries(self) -> list[str]:
        """As the run began, for every worker: one that replaces another must collect the same."""
        handed_down = getattr(self._config, "workerinput", {})
        if "mdot_entries" in handed_down:
            return list(handed_down["mdot_entries"])
        return [path.relative_to(self.archive).as_posix() for path in entry_paths(self.archive)]

    @cached_property
    def shared(self) -> Shared:
        from mdot_harness.plugin.harness import Shared

        return Shared(self.calculus, self.seed, self.profile.examples, self.archive)

    @cached_property
    def calculus(self) -> Calculus:
        try:
            load_engine()
        except NameClashError as error:
            raise pytest.UsageError(str(error)) from None
        from mdot import InputError, load_calculus
        from mdot_harness.output.terminal import printable

        try:
            return load_calculus(self._config.option.mdot_calculus or "mdot")
        except InputError as error:
            raise pytest.UsageError(printable(str(error), None)) from None

    @pytest.hookimpl(optionalhook=True)
    def pytest_configure_node(self, node: Any) -> None:
        node.workerinput["mdot_seed"] = self.seed
        node.workerinput["mdot_entries"] = self.entries

    @pytest.hookimpl(tryfirst=True)
    def pytest_sessionstart(self) -> None:
        if hasattr(self._config, "workerinput"):
            return
        if self._report and (objection := objection_to_report_at(self._report)):
            pytest.exit(objection, Status.BAD_INPUT)
        if self._is_archive_missing and (meant := archive_meant(self.archive)):
            raise pytest.UsageError(
                f"there is no archive {self.archive}; did you mean {meant}? "
                "To start a new one under so close a name, make its folder first."
            )
        if self._is_archive_named and not (self._is_archive_missing or self.archive.is_dir()):
            raise pytest.UsageError(f"the archive {self.archive} is not a folder")

    def pytest_report_header(self) -> list[str]:
        if not self._config.option.mdot_calculus:
            return []
        from mdot_harness.plugin.harness import header

        return header(self.calculus)

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self._meant_to_replay |= REPLAY_MARK in report.keywords
        self._searched |= SHARD_MARK in report.keywords
        self._replayed |= REPLAY_MARK in report.keywords and report.when == "call"
        if SHARD_MARK in report.keywords and not hasattr(self._config, "workerinput"):
            self._summarize().receive(report)

    def _summarize(self) -> Summary:
        from mdot_harness.plugin.harness import Summary

        self._summary = self._summary or Summary(self.calculus, self.seed)
        return self._summary

    @pytest.hookimpl(tryfirst=True)
    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        option = self._config.option
        if (
            hasattr(self._config, "workerinput")
            or session.exitstatus == pytest.ExitCode.USAGE_ERROR
        ):
            return
        # A new archive is there to be added to. With no suite in the run, it can only be a slip.
        if self._is_archive_missing and self._meant_to_replay and not self._searched:
            if session.exitstatus == pytest.ExitCode.OK:
                session.exitstatus = pytest.ExitCode.USAGE_ERROR
            return
        asked = self._report or (option.mdot_calculus and not self._replayed)
        if asked and not option.collectonly:
            self._summarize()
        is_green = not self._summary or self._summary.finish(self._report)
        if not is_green and session.exitstatus == pytest.ExitCode.OK:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def pytest_terminal_summary(self, terminalreporter: pytest.TerminalReporter) -> None:
        if self._summary:
            terminalreporter.section("mdot")
            terminalreporter.write_line(self._summary.text())
        if self._is_archive_missing and self._meant_to_replay:
            level = "warning" if self._searched else "error"
            terminalreporter.write_line(
                f"{self.archive}: {level}: there was no such archive, so nothing was replayed",
                yellow=True,
            )
