"""An output takes the place only of an earlier output of its own kind."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from support import MDOT, TESTS, environment

from mdot import load_calculus
from mdot_harness import fuzz, replay
from mdot_harness.campaign import following_up, fuzzing
from mdot_harness.campaign.starting import run_tasks

RULES = "extends mdot\n"
RELEASED_REPORT = Path(__file__).with_name("report-0.1.0.html")
FUZZ = ["fuzz", "--programs", 1, "--seed", 7, "--jobs", 1]
MUTATE = ["mutate", "--rule", "Let-Var", "--programs", 1, "--seed", 7, "--jobs", 1]


@pytest.mark.parametrize("command", [FUZZ, MUTATE], ids=["fuzz", "mutate"])
@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("mine.rules", RULES),
        ("index.html", '<!doctype html>\n<html lang="en">\n<head>\n<title>My thesis</title>'),
        ("notes.html", "A page has <title>mdot: mdot report</title> in it."),
        ("counterexamples/a.toml", (TESTS / "released/format-1/program.toml").read_text("utf-8")),
    ],
    ids=["rules", "another page", "words about a report", "an entry"],
)
def test_a_report_over_another_file_is_refused_before_any_work(command, name, content, mdot, write):
    path = write(name, content)
    result = mdot(*command, "--report", name)
    assert (result.status, result.out) == (2, "")
    assert f"{name}: error: will not overwrite" in result.err
    assert "Seed" not in result.err
    assert path.read_text("utf-8") == content


@pytest.mark.parametrize("name", ["link.html", "gone/../mine.rules", "loop", "folder", "pipe"])
def test_a_report_is_refused_at_whatever_else_is_no_report(name, mdot, write, tmp_path):
    rules = write("mine.rules", RULES)
    (tmp_path / "link.html").symlink_to(rules)
    (tmp_path / "loop").symlink_to("loop")
    (tmp_path / "folder").mkdir()
    os.mkfifo(tmp_path / "pipe")
    result = mdot(*FUZZ, "--report", name)
    assert (result.status, result.out) == (2, "")
    assert "will not overwrite" in result.err
    assert (tmp_path / "link.html").read_text() == rules.read_text() == RULES


def test_a_report_is_refused_where_standard_output_goes(tmp_path):
    with (tmp_path / "out").open("w") as out:
        command = [*MDOT, *map(str, FUZZ), "--report", "out"]
        ended = subprocess.run(command, cwd=tmp_path, env=environment(), stdout=out, check=False)
    assert ended.returncode == 2


def test_a_report_replaces_an_empty_file_and_reports_of_each_kind_and_release(mdot, write):
    empty, released = write("empty", ""), shutil.copy(RELEASED_REPORT, "old.html")
    for path, commands in ((empty, [FUZZ]), (released, [FUZZ, MUTATE, FUZZ])):
        for command in commands:
            before = Path(path).read_bytes()
            assert f"Wrote {path}." in mdot(*command, "--report", path).err
            assert Path(path).read_bytes() != before


def test_a_report_goes_through_a_link_and_leaves_the_link(mdot, tmp_path):
    target = Path(shutil.copy(RELEASED_REPORT, tmp_path / "monday.html"))
    (tmp_path / "latest.html").symlink_to(target)
    mdot(*FUZZ, "--report", "latest.html")
    assert (tmp_path / "latest.html").is_symlink()
    assert "seed 7" in target.read_text("utf-8")


def test_a_file_that_appears_during_the_campaign_is_kept_too(mdot, write, monkeypatch, tmp_path):
    monkeypatch.setattr(fuzzing, "run_tasks", lambda *a: write("r.html", "mine") and run_tasks(*a))
    result = mdot(*FUZZ, "--report", "r.html", "--json")
    assert (result.status, (tmp_path / "r.html").read_text()) == (2, "mine")
    assert result.json["programs"] == 1


@pytest.mark.parametrize("option", ["--report", "--mdot-report"])
def test_pytest_refuses_a_report_over_another_file(option, inline_pytest, write):
    rules = write("mine.rules", RULES)
    result = inline_pytest("--pyargs", "properties.test_progress", option, "mine.rules")
    assert (result.status, rules.read_text()) == (2, RULES)
    assert "will not overwrite" in result.err
    assert "collected" not in result.out


def test_an_entry_takes_another_name_if_something_else_has_its_own(tmp_path, monkeypatch):
    names = []

    def note_the_draft(found, *_):
        names.extend(path.name for path in tmp_path.glob("first/*"))
        return found

    def find(folder):
        campaign = fuzz(load_calculus("no-let-var"), programs=50, seed=1, archive=tmp_path / folder)
        return campaign.findings[0].path

    monkeypatch.setattr(following_up, "refine", note_the_draft)
    final = find("first").name
    taken = [tmp_path / "second" / name for name in (*names, final)]
    (tmp_path / "second").mkdir()
    for path in taken:
        path.write_text("format = 2")
    entry = find("second")
    assert [path.read_text() for path in taken] == ["format = 2"] * 2
    assert [result.own for result in replay(entry)] == ["still fails"]
    assert find("second") == entry
