import re
import shutil
import sys

import pytest
from support import ROOT, TESTS, UNSOUND, execute

from mdot import load_calculus
from mdot.calculi.loading import shipped_calculi
from mdot_harness import fuzz, replay
from mdot_harness.archive.entry import Entry
from mdot_harness.archive.listing import entry_paths
from mdot_harness.campaign import following_up

CORPUS = ROOT / "counterexamples"
RELEASED = TESTS / "released"
ENTRY = (RELEASED / "format-1" / "program.toml").read_text("utf-8")


def test_the_corpus_has_an_entry_for_each_shipped_unsound_calculus():
    assert UNSOUND
    assert {Entry.read(path).calculus for path in entry_paths(CORPUS)} >= {
        path.stem for path in UNSOUND
    }


def test_entries_of_every_released_format_still_replay():
    results = replay(RELEASED / "format-1")
    assert len(results) >= 3
    assert {(result.own, result.status) for result in results} == {("still fails", 0)}


def test_an_entry_outlives_its_rule_files(tmp_path):
    shutil.copy(shipped_calculi()["null-paths"], tmp_path / "base.rules")
    (tmp_path / "mine.rules").write_text("extends base.rules")
    fuzz(
        load_calculus(tmp_path / "mine.rules"),
        programs=100,
        seed=1,
        archive=tmp_path / "archive",
    )
    for path in tmp_path.glob("*.rules"):
        path.unlink()
    assert [(r.own, r.tested) for r in replay(tmp_path / "archive")] == [("still fails", "skipped")]


def test_different_finds_that_shrink_to_one_program_become_one_entry(mdot, tmp_path):
    def find(seed):
        result = mdot(
            "fuzz", "null-paths", "--seed", seed, "--programs", 200, "--jobs", 1, "--json"
        )
        (final,) = result.json["counterexamples"]
        as_found = re.search(r"fails after .* of (\d+) nodes", result.err)[1]
        return as_found, (final["property"], final["program"])

    as_found, shrunk = map(set, zip(*map(find, [1, 2, 3, 4]), strict=True))
    archived = [Entry.read(path) for path in (tmp_path / "counterexamples").iterdir()]
    assert len(shrunk) < len(as_found)
    assert sorted((entry.property, entry.program.strip()) for entry in archived) == sorted(shrunk)


def test_a_counterexample_is_on_disk_before_its_shrinking_starts(tmp_path, monkeypatch):
    seen = []

    def refine(found, *_):
        seen.extend(result.own for result in replay(tmp_path))
        return found

    monkeypatch.setattr(following_up, "refine", refine)
    fuzz(load_calculus("ref-covariant"), programs=100, seed=1, archive=tmp_path)
    assert seen == ["still fails"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_kill_during_a_write_leaves_no_half_entry(tmp_path, mdot):
    script = (
        "import os, mdot, mdot_harness\n"
        "os.fsync = lambda file: (os.ftruncate(file, 100), os.kill(os.getpid(), 9))\n"
        "mdot_harness.fuzz(mdot.load_calculus('no-let-var'), programs=9, seed=1, archive='.')"
    )
    assert execute([sys.executable, "-c", script], tmp_path).returncode == -9
    assert [path.stat().st_size for path in tmp_path.iterdir()] == [100]
    assert entry_paths(tmp_path) == []


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (ENTRY[: len(ENTRY) // 2], "damaged"),
        (b"\xff\x00\xfe", "damaged"),
        (ENTRY.replace("format = 1", "format = 2"), "format 2, and this release reads up to 1"),
        (ENTRY.replace("seed =", "sead ="), "`seed` is missing"),
        (ENTRY.replace("Ref-Sub  ", "Refl  "), "not an instance of a rule Refl"),
        (ENTRY.replace("Γ ⊢ T <: U", "Γ ⊢ U <: T"), "does not give its program its type"),
    ],
    ids=["cut short", "binary", "newer", "missing key", "wrong rule", "wrong derivation"],
)
def test_a_bad_entry_is_named_and_fails_the_replay_without_hiding_the_others(
    content, words, write, mdot
):
    write("counterexamples/a.toml", content)
    write("counterexamples/b.toml", ENTRY)
    result = mdot("replay")
    first, *_, second, _ = result.out.splitlines()
    assert result.status == 2
    assert "a.toml: cannot be replayed" in first
    assert words in first
    assert "b.toml: under its own rules, still fails; under mdot, not typable" in second


def test_an_entry_that_no_longer_fails_under_its_own_rules_fails_the_replay(write, mdot):
    write(
        "counterexamples/a.toml",
        ENTRY.replace('property = "possible-types"', 'property = "substitution"'),
    )
    result = mdot("replay", "--json")
    assert (result.status, result.json["entries"][0]["own"]) == (1, "no longer fails")


def test_an_empty_archive_gives_no_verdict(mdot):
    assert mdot("replay", ".").status == 3


def test_a_counterexample_is_printed_though_the_archive_cannot_be_written(write, mdot):
    write("counterexamples", "a file is in the way")
    result = mdot("fuzz", "null-paths", "--seed", 1, "--jobs", 1)
    assert result.status == 1
    assert "= null in" in result.out
    assert "NOT ARCHIVED  cannot write to the archive counterexamples" in result.out
