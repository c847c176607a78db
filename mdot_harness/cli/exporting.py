"""The command that writes a calculus or an entry for Coq or for LaTeX."""

from pathlib import Path
from typing import Annotated

import typer

from mdot.text.source import InputError
from mdot_harness.archive.entry import Entry
from mdot_harness.archive.replaying import Own, under_own_rules
from mdot_harness.cli.common import begin
from mdot_harness.output.terminal import say
from properties.catalog import select


def export(
    source: Annotated[
        str,
        typer.Argument(
            metavar="[CALCULUS|ENTRY.toml]", help="A calculus, or one entry of an archive."
        ),
    ] = "mdot",
    as_coq: Annotated[bool, typer.Option("--coq", help="Print a file for coqc.")] = False,
    as_latex: Annotated[
        bool, typer.Option("--latex", help="Print a document for pdflatex.")
    ] = False,
) -> None:
    """Print a calculus, or a counterexample with its proof, for Coq or for LaTeX."""
    if as_coq == as_latex:
        raise InputError("error: say which to print: either --coq or --latex")
    # The other commands should not pay for these imports.
    from mdot_harness.export import coq, latex  # noqa: PLC0415

    if not source.lower().endswith(".toml"):
        text = (coq.calculus_file if as_coq else latex.calculus_document)(begin(source))
    else:
        try:
            entry = Entry.read(Path(source))
            if as_coq and under_own_rules(entry, select(None)) is Own.NO_LONGER_FAILS:
                raise InputError("it no longer fails under its own rules")
            text = (coq.entry_file if as_coq else latex.entry_document)(entry)
        except InputError as error:
            reason = str(error).removeprefix(f"{source}: error: ")
            raise InputError(f"{source}: error: cannot be exported: {reason}") from None
    say(text.rstrip("\n"))
