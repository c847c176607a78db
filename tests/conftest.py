import signal
import sys
from collections import Counter

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.database import DirectoryBasedExampleDatabase
from support import TESTS, Result, execute

from mdot_harness.cli import main
from mdot_harness.garbage import rare_garbage_collection
from mdot_harness.signals import STOP_SIGNALS

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """These tests are about the harness, so a run that is about some calculus leaves them out."""
    seen = Counter()
    for item in items:
        if item.get_closest_marker("sweep"):
            if seen[item.function] % 3:
                item.add_marker("thorough")
            seen[item.function] += 1
    if config.option.mdot_calculus:
        ours = [item for item in items if TESTS in item.path.parents]
        items[:] = [item for item in items if item not in ours]
        config.hook.pytest_deselected(items=ours)


@pytest.fixture(autouse=True, scope="session")
def _subprocesses_share_their_bytecode(tmp_path_factory):
    """Where none may be written beside the source, each would compile Hypothesis afresh."""
    with pytest.MonkeyPatch.context() as patch:
        if sys.dont_write_bytecode:
            patch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
            patch.setenv("PYTHONPYCACHEPREFIX", str(tmp_path_factory.mktemp("bytecode")))
        yield


@pytest.fixture(autouse=True)
def _as_fast_as_the_command():
    with rare_garbage_collection():
        yield


@pytest.fixture
def mdot(capsys, monkeypatch, tmp_path):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    handlers = {number: signal.getsignal(number) for number in STOP_SIGNALS}

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["mdot", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return Result(ended.value.code, *capsys.readouterr())

    yield command
    for number, handler in handlers.items():
        signal.signal(number, handler)


@pytest.fixture
def run_pytest(tmp_path):
    def run(*arguments, **variables):
        return execute(
            [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", *arguments],
            tmp_path,
            **variables,
        )

    return run


@pytest.fixture
def inline_pytest(capsys, monkeypatch, tmp_path):
    """As `run_pytest`, but in this process, where the engine is imported already."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setitem(sys.modules, "conftest", sys.modules["conftest"])
    monkeypatch.setattr("hypothesis.core.global_force_seed", None)

    def run(*arguments):
        # A user's defaults, but for the database, whose folder is fixed once in a process.
        database = DirectoryBasedExampleDatabase(tmp_path / ".hypothesis")
        settings.register_profile("user", settings.get_profile("default"), database=database)
        settings.load_profile("user")
        # The second plugin would end with full collections of all that earlier tests have left.
        plugins = ["-p", "no:cacheprovider", "-p", "no:unraisableexception"]
        status = pytest.main([*plugins, *map(str, arguments)])
        for path in tmp_path.rglob("*.py"):
            sys.modules.pop(path.stem, None)
        return Result(status, *capsys.readouterr())

    yield run
    settings.load_profile("seeded")


@pytest.fixture
def write(tmp_path):
    def write_file(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write_file
