"""Our options on pytest's command line, which pytest reads before it has heard of them.

`--calculus` and `--report` are never registered, since any conftest that is loaded later may want
those names. They are rewritten to the long spellings, if no one else has taken them.
"""

import os
import shlex
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import pytest

from mdot_harness.output.overwriting import objection_to_report_at

_SHORT_SPELLINGS = ("--calculus", "--report")
_PATH_OPTIONS = ("--mdot-calculus", "--mdot-report", "--mdot-archive")
_ADDOPTS, _STALE_PATHS = "PYTEST_ADDOPTS", "MDOT_STALE_PYTHONPATH"


def is_known(parser: pytest.Parser, option: str) -> bool:
    try:
        return not parser.parse_known_and_unknown_args([f"{option}=x"])[1]
    except pytest.UsageError:
        return True  # It is known, and `x` does not suit it.


def claim_short_spellings(parser: pytest.Parser, args: list[str]) -> set[str]:
    """Rewrites those that the project does not define, and returns them."""
    claimed = set()
    for at, argument in enumerate(args[: _end_of_options(args)]):
        option = argument.partition("=")[0]
        if option in _SHORT_SPELLINGS and not is_known(parser, option):
            args[at] = f"--mdot-{argument.removeprefix('--')}"
            claimed.add(option)
    return claimed


def with_paths_attached(args: Sequence[str]) -> list[str]:
    """With `--option=PATH` for our `--option PATH`, which pytest takes for a path to tests."""
    attached: list[str] = []
    for argument in args[: _end_of_options(args)]:
        if attached and _is_our_path(attached[-1], argument):
            attached[-1] += f"={argument}"
        else:
            attached.append(argument)
    return [*attached, *args[_end_of_options(args) :]]


def _end_of_options(args: Sequence[str]) -> int:
    return args.index("--") if "--" in args else len(args)


def _is_our_path(option: str, value: str) -> bool:
    if option in _PATH_OPTIONS:
        return os.path.exists(value)
    # These may yet prove to be the project's own flags, with a path to tests after them.
    if option not in _SHORT_SPELLINGS or not os.path.isfile(value) or value.endswith(".py"):
        return False
    return option == "--calculus" or not objection_to_report_at(Path(value))


def rootdir_was_misled(config: pytest.Config, parser: pytest.Parser) -> bool:
    """Whether one of our paths had a say in the rootdir, and so in the configuration file."""
    typed = [*shlex.split(os.environ.get(_ADDOPTS, "")), *map(str, config.invocation_params.args)]
    attached = with_paths_attached(typed)
    if attached == typed:
        return False
    ours = [argument.partition("=")[2] for argument in attached if argument not in typed]
    tests = _folders(parser.parse_known_args(attached).file_or_dir)
    return not _folders(ours) <= (tests or {config.invocation_params.dir})


def _folders(arguments: Iterable[str]) -> set[Path]:
    paths = [Path(os.path.abspath(argument.partition("::")[0])) for argument in arguments]
    return {path if path.is_dir() else path.parent for path in paths if os.path.exists(path)}


def drop_stale_paths() -> None:
    """Those that the wrong configuration put on the import path. Workers inherit them too."""
    for folder in filter(None, os.environ.get(_STALE_PATHS, "").split(os.pathsep)):
        # Only the copy that pytest put in front. An editable install may have put another.
        if folder in sys.path:
            sys.path.remove(folder)


def forget_stale_paths() -> None:
    """A pytest that a test starts has not inherited them."""
    os.environ.pop(_STALE_PATHS, None)


def start_again(config: pytest.Config) -> int:
    """Runs pytest with our paths attached. It offers no way to choose a rootdir a second time."""
    args = with_paths_attached([str(argument) for argument in config.invocation_params.args])
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(_STALE_PATHS, os.pathsep.join(map(str, config.getini("pythonpath"))))
        if _ADDOPTS in os.environ:
            patch.setenv(
                _ADDOPTS, shlex.join(with_paths_attached(shlex.split(os.environ[_ADDOPTS])))
            )
        return pytest.main(args, config.invocation_params.plugins)
