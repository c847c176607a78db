"""The subcommands put together, and the exit status of whatever they raise."""

import json
import os
import shlex
import sys
from collections.abc import Callable
from typing import Annotated

import typer
from attrs import asdict

from mdot.syntax.limits import deep
from mdot.text.source import InputError
from mdot_harness.cli import calculi, campaigns, exporting, programs
from mdot_harness.cli.common import command_line
from mdot_harness.findings.crashes import Crash
from mdot_harness.output.terminal import say, tell
from mdot_harness.status import Status
from mdot_harness.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_COMMANDS: dict[str, Callable[..., None]] = {
    "list": calculi.list_calculi,
    "show": calculi.show,
    "new": calculi.new,
    "fuzz": campaigns.fuzz,
    "test": campaigns.own_programs,
    "compare": campaigns.compare,
    "mutate": campaigns.mutate,
    "replay": campaigns.replay,
    "check": programs.check,
    "run": programs.run,
    "sample": programs.sample,
    "export": exporting.export,
}
for name, command in _COMMANDS.items():
    app.command(name)(command)


def _show_version(asked: bool) -> None:
    if asked:
        say(f"mdot {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Property-based soundness tests for DOT with mutable references, and for your changes to it.

    Exit status: 0 all is well; 1 a counterexample, no derivation or a stuck run; 2 bad input;
    3 no verdict; 4 the harness crashed; 130 interrupted outside a campaign.
    """


def _refuse_misplaced_file(words: list[str]) -> None:
    """Some commands take a calculus and some a program, so it is easy to give one the other."""
    command = words[0] if words and "--help" not in words else None
    if command == "fuzz" and words[1:] and words[1].endswith(".mdot"):
        raise InputError(f"error: fuzz takes a calculus; for a program: mdot test {words[1]}")
    files = [word for word in words if word.endswith(".rules") and not os.path.isdir(word)]
    has_option = any(word.startswith("--calculus") for word in words)
    if command in ("check", "run", "test", "replay") and files and not has_option:
        meant = ["mdot", *(word for word in words if word != files[0]), "--calculus", files[0]]
        raise InputError(f"error: a calculus goes after --calculus: {shlex.join(meant)}")


@deep
def run() -> int:
    try:
        _refuse_misplaced_file(sys.argv[1:])
        app(prog_name="mdot")
    except SystemExit as ended:
        return int(ended.code or 0)
    except InputError as error:
        tell(str(error))
        return Status.BAD_INPUT
    except Exception as error:
        # Python's own status, 1, would pass for a counterexample.
        crash = Crash.of(error, "in this command", command_line())
        tell(f"error: {crash}\nThis is a defect of mdot-harness, and says nothing of your rules.")
        if "--json" in sys.argv:
            result = {"verdict": None, "concerns": [str(crash)], "crashes": [asdict(crash)]}
            say(json.dumps(result, indent=2))
        return Status.CRASHED
    return Status.OK
