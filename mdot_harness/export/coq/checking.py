"""Running Coq, or Rocq, on a certificate."""

from __future__ import annotations

import re
import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

from mdot.text.source import InputError
from mdot_harness.archive.entry import Entry
from mdot_harness.export.coq.certificate import certificate_of
from mdot_harness.export.coq.lemmas.refutation import LemmaCertificate
from mdot_harness.export.coq.spelling import fixed_text
from mdot_harness.findings.certification import Certification, Result
from properties.lemmas.verdicts import LemmaResult

SECONDS = 300
_COMPILERS = (["coqc"], ["rocq", "compile"])
_NO_AXIOMS = "Closed under the global context"
_BREAKDOWN = re.compile(r"Out of memory|Stack overflow|Anomaly")
"""What Coq says when it gives up, and so has not judged the file."""
_MOST_WORDS = 60


def find_coqc() -> list[str]:
    """The command that compiles a file. Raises `InputError` if there is none."""
    for program, *arguments in _COMPILERS:
        if path := shutil.which(program):
            return [path, *arguments]
    raise InputError(
        "error: --certify needs Coq or Rocq, and there is no `coqc` or `rocq` on the PATH. Install "
        "it with `apt-get install coq` on Debian or Ubuntu, or with `opam install rocq-prover`."
    )


def certify(entry: Entry) -> Certification:
    try:
        certificate = certificate_of(entry)
    except InputError as error:
        return Certification(Result.UNKNOWN, f"no certificate can be written: {error}")
    proved = Result.UNSOUND if certificate.proves_unsoundness else Result.TYPING_AND_RUN
    return objection_to(certificate.text) or Certification(proved)


def certify_refutation(result: LemmaResult) -> Certification:
    assert result.failure
    try:
        certificate = LemmaCertificate(result.failure)
    except InputError as error:
        return Certification(Result.UNKNOWN, f"no certificate can be written: {error}")
    unproved = "; nor ".join(certificate.unproved) or None
    proved = Certification(Result.PREMISES if unproved else Result.REFUTED, unproved)
    return objection_to(certificate.text) or proved


def objection_to(text: str) -> Certification | None:
    """None only if Coq accepts the file, and says last that its theorem rests on no axiom.

    A Coq that does not accept `True` either, as when it lacks its library, has refused nothing.
    """
    objection = _compile(text, "Certificate.v")
    if objection and objection.result is Result.REFUSED:
        trivial = "\n".join([fixed_text("heading.v"), fixed_text("trivial.v"), ""])
        if fault := _compile(trivial, "Trivial.v"):
            return Certification(Result.UNKNOWN, f"its installation is broken: {fault.problem}")
    return objection


def _compile(text: str, name: str) -> Certification | None:
    command = find_coqc()
    coqc = Path(command[0]).name
    try:
        with TemporaryDirectory(prefix="mdot-") as folder:
            (Path(folder) / name).write_text(text, "utf-8")
            ended = subprocess.run(
                [*command, "-q", "-noglob", name],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                encoding="utf-8",
                errors="replace",
                timeout=SECONDS,
                check=False,
            )
    except subprocess.TimeoutExpired:
        return Certification(Result.UNKNOWN, f"{coqc} did not finish in {SECONDS} s")
    except OSError as error:
        return Certification(Result.UNKNOWN, f"{coqc} could not be run: {error.strerror}")
    if ended.returncode < 0:
        return Certification(Result.UNKNOWN, f"{coqc} was stopped by signal {-ended.returncode}")
    if ended.returncode:
        last_error = ended.stderr[max(0, ended.stderr.rfind('File "')) :]
        # Coq ends with status 1 for an error in the file, and with others for its own.
        has_judged = ended.returncode == 1 and not _BREAKDOWN.search(last_error)
        problem = _brief(last_error) or f"{coqc} gave no reason, and the status {ended.returncode}"
        return Certification(Result.REFUSED if has_judged else Result.UNKNOWN, problem)
    if not ended.stdout.strip().endswith(_NO_AXIOMS):
        said = _brief(ended.stdout) or "nothing"
        return Certification(Result.REFUSED, f"of its assumptions, {coqc} says: {said}")
    return None


def _brief(message: str) -> str:
    words = re.sub(r'File "[^"]*", ', "", message).split()
    return " ".join(words[:_MOST_WORDS]) + " …" * (len(words) > _MOST_WORDS)
