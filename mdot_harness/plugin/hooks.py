"""The pytest plugin. Until a test asks for the harness, it loads no engine and does nothing."""

# ruff: noqa: PLC0415

from __future__ import annotations

import ast
import inspect
import sys
import textwrap
from collections.abc import Callable, Generator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

from mdot_harness.archive.listing import DEFAULT_ARCHIVE
from mdot_harness.namesakes import NameClashError, describe_namesakes
from mdot_harness.plugin import arguments
from mdot_harness.plugin.names import MARKS, REPLAY_MARK
from mdot_harness.plugin.rule_files import RuleFile, shard_marks
from mdot_harness.plugin.run import Run
from mdot_harness.plugin.settings import PROFILES, SETTINGS, Settings, load_engine

if TYPE_CHECKING:
    from mdot_harness.plugin.harness import Harness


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
    add("--mdot-profile", choices=PROFILES, help="how many programs to test; quick unless given")
    add(
        "--mdot-seed", metavar="K", type=int, help="0 unless given; a new one each time for nightly"
    )
    parser.addini("mdot_rules", "the .rules files to collect as tests, or patterns", type="args")


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_load_initial_conftests(
    early_config: pytest.Config, parser: pytest.Parser, args: list[str]
) -> Generator[None]:
    """Takes the short spellings only after the project's own options have had their pick."""
    arguments.drop_stale_paths()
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
    for mark, meaning in MARKS.items():
        config.addinivalue_line("markers", f"{mark}: {meaning}")
    for name in ("calculus", "report", "archive"):
        if getattr(config.option, f"mdot_{name}") == "":
            raise pytest.UsageError(f"--mdot-{name} is empty; is a shell variable unset?")
    config.stash[SETTINGS] = settings = Settings(config)
    if not hasattr(config, "workerinput"):
        config.pluginmanager.register(Run(config, settings))
    if config.option.mdot_calculus:
        settings.calculus(config.option.mdot_calculus)  # If it is bad, the run should not start.
    if settings.configured_files and config.args_source is not config.ArgsSource.ARGS:
        # `testpaths` or `norecursedirs` may keep a bare `pytest` from coming across them.
        config.args += [str(path) for path in settings.configured_files]


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> RuleFile | None:
    """Only a file that was asked for: other tools have `.rules` files too."""
    if file_path.suffix != ".rules":
        return None
    configured = parent.config.stash[SETTINGS].configured_files
    is_asked_for = parent.session.isinitpath(file_path) or file_path in configured
    return RuleFile.from_parent(parent, path=file_path) if is_asked_for else None


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report() -> Generator[None, Any, Any]:
    """Names the likely cause of an import that failed, in a project that uses us."""
    report = yield
    words = report.longreprtext if report.failed else ""
    if "ImportError" in words and ("mdot" in sys.modules or "generators.strategies" in words):
        report.longrepr = "\n".join([words, *describe_namesakes()])
    return report


def pytest_collection_finish(session: pytest.Session) -> None:
    arguments.forget_stale_paths()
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
    settings, wanted = metafunc.config.stash[SETTINGS], set(metafunc.fixturenames)
    if not wanted & {"mdot_subject", "mdot_shard", "mdot_entry"}:
        return
    try:
        load_engine(metafunc.config)
    except NameClashError as error:
        raise pytest.Collector.CollectError(str(error)) from None
    if "mdot_subject" in wanted and len(subjects := settings.subjects) > 1:
        ids = [Path(subject).stem for subject in subjects]
        metafunc.parametrize("mdot_subject", subjects, indirect=True, ids=ids)
    if "mdot_shard" in wanted and _needs_shards(metafunc.function):
        marks = shard_marks(metafunc.config)
        numbers = range(settings.profile.shards)
        shards = [pytest.param(n, marks=marks, id=f"shard{n}") for n in numbers]
        metafunc.parametrize("mdot_shard", shards)
    if "mdot_lemma" in wanted:
        names = (
            name for subject in settings.subjects for name in settings.calculus(subject).lemmas
        )
        metafunc.parametrize("mdot_lemma", [*dict.fromkeys(names)] or [None])
    if "mdot_entry" in wanted:
        mark, archive = getattr(pytest.mark, REPLAY_MARK), settings.archive
        entries = [pytest.param(archive / e, marks=mark, id=Path(e).stem) for e in settings.entries]
        skip = pytest.mark.skip(reason=f"{archive} has no entries")
        nothing = pytest.param(None, marks=[mark, skip], id="no-entries")
        metafunc.parametrize("mdot_entry", entries or [nothing])


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    """Where no lemma is stated there is nothing to test, and so nothing to report as skipped."""

    def lacks_a_lemma(item: pytest.Item) -> bool:
        return hasattr(item, "callspec") and item.callspec.params.get("mdot_lemma", "") is None

    items[:] = [item for item in items if not lacks_a_lemma(item)]


def _needs_shards(test: Callable[..., object]) -> bool:
    """Not if all that it does with the fixture is to read `mdot_harness.calculus`."""
    try:
        nodes = list(ast.walk(ast.parse(textwrap.dedent(inspect.getsource(test)))))
    except (OSError, TypeError, SyntaxError):
        return True
    uses = {node for node in nodes if isinstance(node, ast.Name) and node.id == "mdot_harness"}
    reads = {n.value for n in nodes if isinstance(n, ast.Attribute) and n.attr == "calculus"}
    return not uses or not uses <= reads or "mdot_shard" in inspect.signature(test).parameters


@pytest.fixture(scope="session")
def mdot_subject(request: pytest.FixtureRequest) -> str:
    """The name or path of the calculus being tested."""
    return str(getattr(request, "param", request.config.stash[SETTINGS].subjects[0]))


@pytest.fixture
def mdot_shard() -> int | None:
    """The number of this shard, if the test has shards."""
    return None


@pytest.fixture
def mdot_harness(
    request: pytest.FixtureRequest, mdot_subject: str, mdot_shard: int | None
) -> Harness:
    """Checks a property on this shard's own programs. The test is run once for each shard."""
    from mdot_harness.plugin.harness import Harness

    return Harness(request.config.stash[SETTINGS], mdot_subject, request.node, mdot_shard)


@pytest.fixture
def mdot_replay(
    request: pytest.FixtureRequest, mdot_subject: str, mdot_entry: Path
) -> Callable[..., None]:
    """Replays one entry of the archive when called. The test is run once for each entry."""
    from mdot_harness.plugin.harness import Harness

    harness = Harness(request.config.stash[SETTINGS], mdot_subject, request.node)
    return partial(harness.replay, mdot_entry)


@pytest.fixture
def mdot_examples(request: pytest.FixtureRequest, mdot_subject: str) -> Callable[[], None]:
    """Checks all the examples of the calculus when called."""
    from mdot_harness.plugin.harness import Harness

    harness = Harness(request.config.stash[SETTINGS], mdot_subject, request.node)
    if not harness.calculus.examples:
        pytest.skip(f"{harness.calculus.name} has no examples")
    return partial(harness.examples, *harness.calculus.examples)
