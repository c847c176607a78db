"""The controlling process of a pytest run: what it refuses to start, and its exit status."""

# ruff: noqa: PLC0415

from __future__ import annotations

import json
import os
import shutil
import time
from collections.abc import Generator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

from mdot_harness import coverage
from mdot_harness.archive.listing import DEFAULT_ARCHIVE, archive_meant
from mdot_harness.output.overwriting import objection_to_report_at
from mdot_harness.plugin.names import MESSAGE, REPLAY_MARK, SHARD_MARK
from mdot_harness.plugin.settings import Settings
from mdot_harness.status import Status

if TYPE_CHECKING:
    from mdot_harness.plugin.summary import Summary

_IN_FULL = ("auto", "long", "short", "native")
"""The values of `--tb` with which pytest prints a failure's whole message."""


class Run:
    def __init__(self, config: pytest.Config, settings: Settings) -> None:
        self._config, self._settings, option = config, settings, config.option
        self._report = option.mdot_report and config.invocation_params.dir / option.mdot_report
        self._is_archive_named = option.mdot_archive != str(DEFAULT_ARCHIVE)
        self._is_archive_missing = self._is_archive_named and not os.path.exists(settings.archive)
        self._meant_to_replay = self._searched = False
        self._summaries: dict[str, Summary] = {}
        self._started = time.monotonic()

    @pytest.hookimpl(optionalhook=True)
    def pytest_configure_node(self, node: Any) -> None:
        node.workerinput["mdot"] = self._settings.to_hand_down()

    @pytest.hookimpl(tryfirst=True)
    def pytest_sessionstart(self) -> None:
        archive = self._settings.archive
        if self._report and (objection := objection_to_report_at(self._report)):
            pytest.exit(objection, Status.BAD_INPUT)
        if self._is_archive_missing and (meant := archive_meant(archive)):
            raise pytest.UsageError(
                f"there is no archive {archive}; did you mean {meant}? "
                "To start a new one under so close a name, make its folder first."
            )
        if self._is_archive_named and not (self._is_archive_missing or archive.is_dir()):
            raise pytest.UsageError(f"the archive {archive} is not a folder")

    def pytest_report_header(self) -> list[str]:
        if not (subject := self._config.option.mdot_calculus):
            return []
        from mdot_harness.output.terminal import for_terminal
        from mdot_harness.output.text import describe_calculus

        return for_terminal(describe_calculus(self._settings.calculus(subject))).splitlines()

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        is_shard = SHARD_MARK in report.keywords
        self._meant_to_replay |= REPLAY_MARK in report.keywords
        self._searched |= is_shard
        if report.when != "call" and not report.skipped:
            return
        sent = [json.loads(str(value)) for key, value in report.user_properties if key == MESSAGE]
        for message in sent:
            self._summary(message["subject"]).receive(message)
        if is_shard and (report.skipped or not sent):
            # It may have checked nothing, and that must show.
            summary = self._summary(sent[0]["subject"] if sent else self._subject_of(report))
            summary.has_searched = True
            if report.passed:
                summary.campaign.mishaps.append(f"no report came from {report.nodeid}")

    def _subject_of(self, report: pytest.TestReport) -> str:
        path = self._config.rootpath / report.fspath
        return os.path.abspath(path) if path.suffix == ".rules" else self._settings.subjects[0]

    def _summary(self, subject: str) -> Summary:
        if subject not in self._summaries:
            calculus = self._settings.calculus(subject)
            from mdot_harness.plugin.summary import Summary

            self._summaries[subject] = Summary(calculus, self._settings.seed, self._started)
        return self._summaries[subject]

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtestloop(self) -> Generator[None, object, object]:
        """Inside pytest-cov's own wrapper, which stops measuring as the loop ends."""
        try:
            return (yield)
        finally:
            for summary in self._summaries.values():
                coverage.record(summary.campaign)

    @pytest.hookimpl(tryfirst=True)
    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        option, was_green = self._config.option, session.exitstatus == pytest.ExitCode.OK
        if self._summaries:
            shutil.rmtree(self._settings.scratch, ignore_errors=True)
        if session.exitstatus == pytest.ExitCode.USAGE_ERROR or option.collectonly:
            return
        # A new archive is there to be added to. With no suite in the run, it can only be a slip.
        if self._is_archive_missing and self._meant_to_replay and not self._searched:
            if was_green:
                session.exitstatus = pytest.ExitCode.USAGE_ERROR
            return
        # These options ask for a verdict, which a run that never used the harness cannot give.
        if not self._summaries and (option.mdot_calculus or (self._report and was_green)):
            self._summary(self._settings.subjects[0]).has_searched = True
        verdicts = [each.finish(self._report_of(each)) for each in self._summaries.values()]
        if was_green and not all(verdicts):
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def _report_of(self, summary: Summary) -> Path | None:
        """With several calculi, each has a page of its own."""
        report: Path | None = self._report
        if report and len(self._summaries) > 1:
            return report.with_stem(f"{report.stem}-{summary.campaign.calculus.name}")
        return report

    def pytest_terminal_summary(self, terminalreporter: pytest.TerminalReporter) -> None:
        for _, summary in sorted(self._summaries.items()):
            terminalreporter.section("mdot")
            terminalreporter.write_line(summary.text(self._config.option.tbstyle in _IN_FULL))
        if self._is_archive_missing and self._meant_to_replay:
            level = "warning" if self._searched else "error"
            terminalreporter.write_line(
                f"{self._settings.archive}: {level}: there was no such archive, "
                "so nothing was replayed",
                yellow=True,
            )
