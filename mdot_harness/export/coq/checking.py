"""Running `coqc` on a certificate."""

from __future__ import annotations

import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

from mdot.text.source import InputError
from mdot_harness.archive.entry import Entry
from mdot_harness.export.coq.certificate import Certificate
from mdot_harness.findings.certification import Certification, Result

SECONDS = 300
_NO_AXIOMS = "Closed under the global context"
_MOST_WORDS = 60


def find_coqc() -> str:
    """Raises `InputError` if there is none."""
    if coqc := shutil.which("coqc"):
        return coqc
    raise InputError(
        "error: --certify needs Coq, and there is no `coqc` on the PATH. Install it with "
        "`apt-get install coq` on Debian or Ubuntu, or with `opam install coq.8.16.1`."
    )


def certify(entry: Entry) -> Certification:
    try:
        certificate = Certificate(entry)
    except InputError as error:
        return Certification(Result.UNKNOWN, f"no certificate can be written: {error}")
    proved = Result.UNSOUND if certificate.proves_unsoundness else Result.TYPING_AND_RUN
    return objection_to(certificate.text) or Certification(proved)


def objection_to(text: str) -> Certification | None:
    """None only if `coqc` accepts the file, and says last that its theorem rests on no axiom."""
    coqc = find_coqc()
    try:
        with TemporaryDirectory(prefix="mdot-") as folder:
            (Path(folder) / "Certificate.v").write_text(text, "utf-8")
            ended = subprocess.run(
                [coqc, "-q", "-noglob", "Certificate.v"],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                encoding="utf-8",
                errors="replace",
                timeout=SECONDS,
                check=False,
            )
    except subprocess.TimeoutExpired:
        return Certification(Result.UNKNOWN, f"coqc did not finish in {SECONDS} s")
    except OSError as error:
        return Certification(Result.UNKNOWN, f"coqc could not be run: {error.strerror}")
    if ended.returncode < 0:
        return Certification(Result.UNKNOWN, f"coqc was stopped by signal {-ended.returncode}")
    if ended.returncode:
        last_error = ended.stderr[max(0, ended.stderr.rfind('File "')) :]
        return Certification(Result.REFUSED, _brief(last_error) or "coqc gave no reason")
    if not ended.stdout.strip().endswith(_NO_AXIOMS):
        said = _brief(ended.stdout) or "nothing"
        return Certification(Result.REFUSED, f"of its assumptions, coqc says: {said}")
    return None


def _brief(message: str) -> str:
    words = message.replace('File "./Certificate.v", ', "").split()
    return " ".join(words[:_MOST_WORDS]) + " …" * (len(words) > _MOST_WORDS)
