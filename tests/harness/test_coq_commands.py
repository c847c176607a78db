"""`mdot export`, and `--certify`."""

import shlex
import subprocess
import sys

import pytest
from coq_support import needs_coq
from support import MDOT, TESTS, execute

from mdot import load_calculus
from mdot_harness.archive.entry import Entry
from mdot_harness.export import coq, latex
from mdot_harness.export.coq import checking

CORPUS = TESTS / "released" / "corpus-512ae8b"
(STUCK,) = CORPUS.glob("ref-covariant-*.toml")
(NOT_STUCK,) = CORPUS.glob("let-escapes-*.toml")
FORGED = TESTS / "faults" / "captured-variable.toml"
FUZZ = ("fuzz", "no-let-var", "--seed", 1, "--jobs", 1, "--programs", 200, "--certify")
PROVED = "Coq proves that a closed, well-typed program gets stuck."


@pytest.fixture
def fake_coqc(write, monkeypatch):
    def install(script, name="coqc", is_broken=False):
        """Unless it is broken, it does so only for a certificate."""
        works = 'case "$*" in *Trivial.v) echo Closed under the global context; exit;; esac'
        path = write(f"bin/{name}", f"#!/bin/sh\n{'' if is_broken else works}\n{script}\n")
        path.chmod(0o755)
        monkeypatch.setenv("PATH", str(path.parent))

    return install


@pytest.mark.parametrize(
    ("flag", "of_calculus", "of_entry"),
    [
        ("--coq", coq.calculus_file, coq.entry_file),
        ("--latex", latex.calculus_document, latex.entry_document),
    ],
)
def test_export_prints_the_file_and_nothing_else(mdot, flag, of_calculus, of_entry):
    for arguments, text in {
        (): of_calculus(load_calculus()),
        ("unions",): of_calculus(load_calculus("unions")),
        (STUCK,): of_entry(Entry.read(STUCK)),
    }.items():
        result = mdot("export", flag, *arguments)
        assert (result.status, result.out) == (0, text)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((), "either --coq or --latex"),
        (("--coq", "--latex"), "either --coq or --latex"),
        (("--coq", "nowhere.toml"), "nowhere.toml: error: cannot be exported: cannot read it"),
        (("--coq", "nowhere"), "nowhere"),
        (("--coq", FORGED), "its derivation does not give its program its type"),
        (("--latex", FORGED), "its derivation does not give its program its type"),
    ],
)
def test_export_refuses_bad_input_and_prints_no_file(mdot, arguments, words):
    result = mdot("export", *arguments)
    assert (result.status, result.out) == (2, "")
    assert words in result.err


@needs_coq
def test_a_certificate_that_was_printed_in_ascii_is_still_accepted():
    result = execute([*MDOT, "export", "--coq", STUCK], PYTHONIOENCODING="ascii")
    assert result.stdout.isascii()
    assert checking.objection_to(result.stdout) is None


def test_the_other_commands_do_not_import_the_exports():
    code = "import sys, mdot_harness.cli.app; print([m for m in sys.modules if '.export.' in m])"
    assert execute([sys.executable, "-c", code]).stdout == "[]\n"


@needs_coq
def test_replay_shows_what_coq_has_proved(mdot, write):
    for path in (STUCK, NOT_STUCK):
        write(f"counterexamples/{path.name}", path.read_bytes())
    result = mdot("replay", "--certify")
    assert result.status == 0
    assert f"Under its own rules, {PROVED}" in result.out
    assert "Coq proves the typing and the run, but not what they break." in result.out


@needs_coq
def test_replay_certifies_a_failure_under_the_tested_rules_too(mdot):
    result = mdot("replay", STUCK, "--calculus", "ref-covariant", "--certify", "--json")
    (entry,) = result.json["entries"]
    assert result.status == 1
    assert entry["certificate"] == {"result": "unsound", "problem": None}
    assert entry["tested_certificate"] == entry["certificate"]


@needs_coq
def test_fuzz_shows_what_coq_has_proved_with_its_verdict(mdot):
    result = mdot(*FUZZ)
    assert result.status == 1
    assert result.out.splitlines()[1] == PROVED


@pytest.mark.parametrize("arguments", [FUZZ, ("replay", STUCK, "--certify")], ids=lambda a: a[0])
def test_without_coq_the_commands_say_how_to_install_it(mdot, monkeypatch, tmp_path, arguments):
    monkeypatch.setenv("PATH", str(tmp_path))
    result = mdot(*arguments)
    assert (result.status, result.out) == (2, "")
    assert "apt-get install coq" in result.err
    assert not (tmp_path / "counterexamples").exists()


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("echo 'Error: no.' >&2; exit 1", "refused"),
        ("echo 'Closed under the global context'; exit 1", "refused"),
        ("exit 0", "refused"),
        ("kill -9 $$", "unknown"),
        ("echo 'Error: Out of memory.' >&2; exit 1", "unknown"),
        ("echo 'libgmp.so.10: cannot open shared object file' >&2; exit 127", "unknown"),
    ],
)
def test_an_entry_that_coq_does_not_accept_is_not_green(mdot, fake_coqc, script, expected):
    fake_coqc(script)
    result = mdot("replay", STUCK, "--certify", "--json")
    (entry,) = result.json["entries"]
    assert (result.status, entry["status"], entry["certificate"]["result"]) == (3, 3, expected)


def test_a_coq_without_its_library_has_refused_nothing(mdot, fake_coqc):
    fake_coqc(
        "echo 'Error: Cannot find a physical path bound to Arith.' >&2; exit 1", is_broken=True
    )
    result = mdot("replay", STUCK, "--certify")
    assert result.status == 3
    assert "its installation is broken: Error: Cannot find a physical path" in result.out
    assert "REFUSES" not in result.out


@needs_coq
def test_rocq_is_used_where_there_is_no_coqc(mdot, fake_coqc):
    """A stand-in with the command line of Rocq 9, in front of the Coq that is installed."""
    real = shlex.join(checking.find_coqc())
    fake_coqc(f'[ "$1" = compile ] || exit 2; shift; exec {real} "$@"', "rocq")
    (entry,) = mdot("replay", STUCK, "--certify", "--json").json["entries"]
    assert entry["certificate"] == {"result": "unsound", "problem": None}


def test_a_failure_that_coq_refuses_is_not_called_unsound_by_replay(mdot, fake_coqc):
    fake_coqc("echo 'Error: no.' >&2; exit 1")
    result = mdot("replay", STUCK, "--calculus", "ref-covariant", "--certify")
    assert result.status == 3
    assert "Coq REFUSES the certificate (Error: no.)" in result.out
    assert "Unsound" not in result.out
    assert "0 of 1 entries" in result.out


def test_a_finding_that_coq_refuses_is_no_verdict(mdot, fake_coqc, tmp_path):
    fake_coqc("echo 'Error: no.' >&2; exit 1")
    result = mdot(*FUZZ, "--report", "report.html")
    verdict, doubt, *_ = result.out.splitlines()
    page = (tmp_path / "report.html").read_text("utf-8")
    assert (result.status, verdict) == (3, "No verdict.")
    assert "Coq REFUSES the certificate (Error: no.)" in doubt
    assert "No verdict." in page
    assert "Coq REFUSES" in page
    assert list((tmp_path / "counterexamples").glob("*.toml"))


@pytest.mark.parametrize("stop", [KeyboardInterrupt(), subprocess.TimeoutExpired("coqc", 1)])
def test_a_check_that_is_cut_short_is_no_verdict(mdot, fake_coqc, monkeypatch, stop):
    def run(*_, **__):
        raise stop

    fake_coqc("exit 0")
    monkeypatch.setattr(checking.subprocess, "run", run)
    result = mdot(*FUZZ, "--json")
    (finding,) = result.json["counterexamples"]
    assert (result.status, result.json["verdict"], finding["verdict"]) == (3, None, None)
    assert finding["certificate"]["result"] == "unknown"


def test_with_no_finding_coq_is_not_said_to_have_proved_anything(mdot, fake_coqc):
    fake_coqc("exit 1")
    result = mdot("fuzz", "--seed", 1, "--jobs", 1, "--programs", 3, "--certify")
    assert "There is nothing for Coq to check." in result.out
