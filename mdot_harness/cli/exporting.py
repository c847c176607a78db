"""The command that writes a calculus, a program or an entry for Coq or for LaTeX."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from mdot.text.source import InputError
from mdot_harness.archive.entry import Entry
from mdot_harness.archive.lemmas import LemmaEntry
from mdot_harness.archive.replaying import Own, under_own_rules
from mdot_harness.cli.common import begin
from mdot_harness.output.terminal import say, tell
from mdot_harness.status import Status
from properties.catalog import select

_STEPS = 200


def export(
    source: Annotated[
        str,
        typer.Argument(
            metavar="[CALCULUS|PROGRAM.mdot|ENTRY.toml]",
            help="A calculus, a program, or one entry of an archive.",
        ),
    ] = "mdot",
    as_coq: Annotated[bool, typer.Option("--coq", help="A file for Coq or Rocq.")] = False,
    as_latex: Annotated[
        bool,
        typer.Option(
            "--latex", help="A file for pdflatex, or to \\input for a macro for each rule."
        ),
    ] = False,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            readable=False,
            help="Write it there. A name that ends in .v or .tex says which.",
        ),
    ] = None,
    calculus: Annotated[
        str | None, typer.Option("--calculus", metavar="CALCULUS", help="That of a program.")
    ] = None,
    steps: Annotated[
        int, typer.Option(min=0, metavar="N", help="The most steps of a program's run.")
    ] = _STEPS,
    certify: Annotated[
        bool, typer.Option("--certify", help="Have Coq check the file of an entry.")
    ] = False,
) -> None:
    """Write a calculus, or a program or counterexample with its proof, for Coq or for LaTeX."""
    if output and not (as_coq or as_latex):
        as_coq, as_latex = output.suffix == ".v", output.suffix == ".tex"
    if as_coq == as_latex:
        raise InputError("error: say which to print: either --coq or --latex")
    # The other commands should not pay for these imports.
    from mdot_harness.cli.certifying import certify_entry  # noqa: PLC0415
    from mdot_harness.export import coq, latex, programs, saving  # noqa: PLC0415
    from mdot_harness.export.coq import checking  # noqa: PLC0415

    if certify and not source.lower().endswith(".toml"):
        raise InputError(f"error: --certify goes with an entry of an archive, and {source} is none")
    if certify:
        checking.find_coqc()
    if source.lower().endswith(".mdot"):
        example = programs.Example.read(Path(source), begin(calculus or "mdot"), steps)
        with _naming(source):
            text = (coq.program_file if as_coq else latex.program_document)(example)
        if not example.case:
            tell(f"{source}: warning: no derivation was found, so only its run is exported")
    elif calculus:
        raise InputError(f"error: --calculus goes with a .mdot program, and {source} is none")
    elif source.lower().endswith(".toml"):
        with _naming(source):
            text = _entry_text(Path(source), as_coq)
    else:
        text = (coq.calculus_file if as_coq else latex.calculus_document)(begin(source))
    if output:
        saving.save(text, output)
    else:
        say(text.rstrip("\n"))
    if certify:
        tell(f"{(certification := certify_entry(Path(source)))}.")
        raise typer.Exit(Status.OK if certification.is_accepted else Status.NO_VERDICT)


def _entry_text(path: Path, as_coq: bool) -> str:
    from mdot_harness.export import coq, latex  # noqa: PLC0415 - as above

    if refuted := LemmaEntry.read(path):
        return (coq.refutation_file if as_coq else latex.lemma_document)(refuted)
    entry = Entry.read(path)
    if as_coq and under_own_rules(entry, select(None)) is Own.NO_LONGER_FAILS:
        raise InputError("it no longer fails under its own rules")
    return (coq.entry_file if as_coq else latex.entry_document)(entry)


@contextmanager
def _naming(source: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        reason = str(error).removeprefix(f"{source}: error: ")
        raise InputError(f"{source}: error: cannot be exported: {reason}") from None
