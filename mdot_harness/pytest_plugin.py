"""The pytest plugin. Until a test asks for the harness, it imports nothing and does nothing."""

# ruff: noqa: PLC0415

from __future__ import annotations

import random
from collections.abc import Callable, Generator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pytest

if TYPE_CHECKING:
    from mdot.calculus import Calculus
    from mdot_harness.pytest_harness import Harness, Summary


class Profile(NamedTuple):
    shards: int
    examples: int
    """For each shard of each suite."""


PROFILES = {"quick": Profile(4, 25), "ci": Profile(8, 50), "nightly": Profile(64, 500)}
SHARD_MARK, REPLAY_MARK = "mdot_suite", "mdot_corpus"
_RUN = pytest.StashKey["Run"]()


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("mdot", "soundness tests for DOT with references").addoption
    add(
        "--mdot-calculus",
        metavar="CALCULUS",
        help="a .rules file, or a calculus that ships (or --calculus)",
    )
    add("--mdot-report", metavar="FILE.html", help="write a report page (or --report)")
    add(
        "--mdot-archive",
        metavar="DIR",
        default="counterexamples",
        help="the archive to replay and add to",
    )
    add("--mdot-profile", choices=PROFILES, default="quick", help="how many programs to test")
    add(
        "--mdot-seed", metavar="K", type=int, help="0 unless given; a new one each time for nightly"
    )


@pytest.hookimpl(wrapper=True)
def pytest_load_initial_conftests(parser: pytest.Parser) -> Generator[None]:
    """Takes the short spellings only after the project's own options have had their pick."""
    yield
    for name in ("calculus", "report"):
        with suppress(pytest.UsageError):
            _, unknown = parser.parse_known_and_unknown_args([f"--{name}=x"])
            if unknown:
                add = parser.getgroup("mdot").addoption
                add(f"--{name}", dest=f"mdot_{name}", help=f"the same as --mdot-{name}")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", f"{SHARD_MARK}: one shard of a soundness suite")
    config.addinivalue_line("markers", f"{REPLAY_MARK}: the replay of one archived counterexample")
    config.stash[_RUN] = run = Run(config)
    config.pluginmanager.register(run)
    if config.option.mdot_calculus:
        _ = run.calculus  # A bad rule file should stop the run before it starts.


class Run:
    """The settings of one pytest run, and in the controlling process its results."""

    def __init__(self, config: pytest.Config) -> None:
        self._config, option = config, config.option
        self.profile = PROFILES[option.mdot_profile]
        self.archive = config.invocation_params.dir / Path(option.mdot_archive)
        self.refuted: set[str] = set()
        self._replayed = False
        self._summary: Summary | None = None

    @cached_property
    def seed(self) -> int:
        option, handed_down = self._config.option, getattr(self._config, "workerinput", {})
        given = handed_down.get("mdot_seed", option.mdot_seed)
        if given is None and str(getattr(option, "hypothesis_seed", None)).isdecimal():
            given = int(option.hypothesis_seed)
        if given is None and option.mdot_profile == "nightly":
            given = random.SystemRandom().randrange(1_000_000)
        return given or 0

    @cached_property
    def calculus(self) -> Calculus:
        from mdot import InputError, load_calculus
        from mdot_harness.output.terminal import printable

        try:
            return load_calculus(self._config.option.mdot_calculus or "mdot")
        except InputError as error:
            raise pytest.UsageError(printable(str(error), None)) from None

    @pytest.hookimpl(optionalhook=True)
    def pytest_configure_node(self, node: Any) -> None:
        node.workerinput["mdot_seed"] = self.seed

    def pytest_report_header(self) -> list[str]:
        if not self._config.option.mdot_calculus:
            return []
        from mdot_harness.pytest_harness import header

        return header(self.calculus)

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self._replayed |= REPLAY_MARK in report.keywords and report.when == "call"
        if SHARD_MARK in report.keywords and not hasattr(self._config, "workerinput"):
            self._summarize().receive(report)

    def _summarize(self) -> Summary:
        from mdot_harness.pytest_harness import Summary

        self._summary = self._summary or Summary(self.calculus, self.seed)
        return self._summary

    @pytest.hookimpl(tryfirst=True)
    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        option = self._config.option
        asked = option.mdot_report or (option.mdot_calculus and not self._replayed)
        if asked and not option.collectonly and not hasattr(self._config, "workerinput"):
            self._summarize()
        if self._summary:
            report = option.mdot_report and self._config.invocation_params.dir / option.mdot_report
            if not self._summary.finish(report) and session.exitstatus == pytest.ExitCode.OK:
                session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def pytest_terminal_summary(self, terminalreporter: pytest.TerminalReporter) -> None:
        if self._summary:
            terminalreporter.section("mdot")
            terminalreporter.write_line(self._summary.text())


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    run = metafunc.config.stash[_RUN]
    if "mdot_shard" in metafunc.fixturenames:
        shards = [
            pytest.param(n, marks=getattr(pytest.mark, SHARD_MARK))
            for n in range(run.profile.shards)
        ]
        metafunc.parametrize("mdot_shard", shards, ids=lambda n: f"shard{n}")
    if "mdot_entry" in metafunc.fixturenames:
        from mdot_harness.archive.folder import entry_paths

        mark = getattr(pytest.mark, REPLAY_MARK)
        paths = [pytest.param(path, marks=mark, id=path.stem) for path in entry_paths(run.archive)]
        metafunc.parametrize("mdot_entry", paths)


@pytest.fixture
def mdot_harness(request: pytest.FixtureRequest, mdot_shard: int) -> Harness:
    """Checks a property on this shard's own programs. The test is run once for each shard."""
    from mdot_harness.pytest_harness import Harness

    return Harness(request.config.stash[_RUN], request.node, mdot_shard)


@pytest.fixture
def mdot_replay(request: pytest.FixtureRequest, mdot_entry: Path) -> Callable[..., None]:
    """Replays one entry of the archive when called. The test is run once for each entry."""
    from mdot_harness.pytest_harness import replayer

    return replayer(mdot_entry, request.config.stash[_RUN].calculus)
