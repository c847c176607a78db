"""The pytest plugin. Until a test asks for the harness, it loads no engine and does nothing."""

# ruff: noqa: PLC0415

from __future__ import annotations

import sys
from collections.abc import Callable, Generator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

from mdot_harness.archive.listing import DEFAULT_ARCHIVE
from mdot_harness.namesakes import NameClashError, describe_namesakes
from mdot_harness.plugin import arguments
from mdot_harness.plugin.run import PROFILES, REPLAY_MARK, SHARD_MARK, Run, load_engine

if TYPE_CHECKING:
    from mdot_harness.plugin.harness import Harness


_RUN = pytest.StashKey[Run]()
_CLAIMED = pytest.StashKey[set[str]]()
_PARSER = pytest.StashKey[pytest.Parser]()
_MISLED = pytest.StashKey[bool]()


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
        default=str(DEFAULT_ARCHIVE),
        help="the archive to replay and add to",
    )
    add("--mdot-profile", choices=PROFILES, default="quick", help="how many programs to test")
    add(
        "--mdot-seed", metavar="K", type=int, help="0 unless given; a new one each time for nightly"
    )


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_load_initial_conftests(
    early_config: pytest.Config, parser: pytest.Parser, args: list[str]
) -> Generator[None]:
    """Takes the short spellings only after the project's own options have had their pick."""
    early_config.stash[_MISLED] = arguments.rootdir_was_misled(early_config, parser)
    if early_config.stash[_MISLED]:
        # This start is given up, so it must load and set up nothing.
        args[:] = ["--noconftest"]
        early_config.known_args_namespace = parser.parse_known_args(args)
    elif (attached := arguments.with_paths_attached(args)) != args:
        args[:] = attached
        early_config.known_args_namespace.file_or_dir = parser.parse_known_args(args).file_or_dir
    yield
    early_config.stash[_PARSER] = parser
    early_config.stash[_CLAIMED] = arguments.claim_short_spellings(parser, args)


@pytest.hookimpl(tryfirst=True)
def pytest_cmdline_main(config: pytest.Config) -> int | None:
    return arguments.start_again(config) if config.stash.get(_MISLED, False) else None


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", f"{SHARD_MARK}: one shard of a soundness suite")
    config.addinivalue_line("markers", f"{REPLAY_MARK}: the replay of one archived counterexample")
    config.stash[_RUN] = run = Run(config)
    config.pluginmanager.register(run)
    for name in ("calculus", "report", "archive"):
        if getattr(config.option, f"mdot_{name}") == "":
            raise pytest.UsageError(f"--mdot-{name} is empty; is a shell variable unset?")
    if config.option.mdot_calculus or config.option.mdot_report:
        _ = run.calculus  # A bad rule file should stop the run before it starts.


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report() -> Generator[None, Any, Any]:
    """Names the likely cause of an import that failed, in a project that uses us."""
    report = yield
    words = report.longreprtext if report.failed else ""
    if "ImportError" in words and ("mdot" in sys.modules or "generators.strategies" in words):
        report.longrepr = "\n".join([words, *describe_namesakes()])
    return report


def pytest_collection_finish(session: pytest.Session) -> None:
    if hasattr(session.config, "workerinput"):
        return
    for option in sorted(session.config.stash.get(_CLAIMED, set())):
        if arguments.is_known(session.config.stash[_PARSER], option):
            raise pytest.UsageError(
                f"{option} is defined in a conftest.py that pytest loads too late to read it. "
                f"Name that file's folder on the command line, or write --mdot-{option[2:]} "
                "if you mean mdot-harness's option."
            )


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    run = metafunc.config.stash[_RUN]
    if {"mdot_shard", "mdot_entry"} & set(metafunc.fixturenames):
        try:
            load_engine()
        except NameClashError as error:
            raise pytest.Collector.CollectError(str(error)) from None
    if "mdot_shard" in metafunc.fixturenames:
        shards = [
            pytest.param(n, marks=getattr(pytest.mark, SHARD_MARK))
            for n in range(run.profile.shards)
        ]
        metafunc.parametrize("mdot_shard", shards, ids=lambda n: f"shard{n}")
    if "mdot_entry" in metafunc.fixturenames:
        mark = getattr(pytest.mark, REPLAY_MARK)
        entries = [pytest.param(run.archive / e, marks=mark, id=Path(e).stem) for e in run.entries]
        skip = pytest.mark.skip(reason=f"{run.archive} has no entries")
        nothing = pytest.param(None, marks=[mark, skip], id="no-entries")
        metafunc.parametrize("mdot_entry", entries or [nothing])


@pytest.fixture
def mdot_harness(request: pytest.FixtureRequest, mdot_shard: int) -> Harness:
    """Checks a property on this shard's own programs. The test is run once for each shard."""
    from mdot_harness.plugin.harness import Harness

    return Harness(request.config.stash[_RUN].shared, request.node)


@pytest.fixture
def mdot_replay(request: pytest.FixtureRequest, mdot_entry: Path) -> Callable[..., None]:
    """Replays one entry of the archive when called. The test is run once for each entry."""
    from mdot_harness.plugin.harness import replayer

    return replayer(mdot_entry, request.config.stash[_RUN].calculus)
