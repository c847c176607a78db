"""A slip in an argument is understood or refused. It never gives a green run of something else."""

import shutil

import pytest
from support import ONE_PROGRAM, TESTS

from mdot import InputError
from mdot_harness import fuzz, replay
from mdot_harness.archive.listing import archive_meant
from properties import Outcome, Property

ENTRIES = TESTS / "released" / "format-1"
CORPUS = ["--pyargs", "properties.test_corpus"]


def always(_moment):
    yield Outcome.HOLDS


@pytest.mark.parametrize(
    ("given", "name"), [("progress", "progress"), (Property("always", always), "always")]
)
def test_one_property_needs_no_list(given, name):
    assert fuzz(programs=1, seed=1, properties=given).properties == (name,)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"properties": ["progress", always]}, "is not a property"),
        ({"properties": always}, "is not a property"),
        ({"properties": [["progress"]]}, "is not a property"),
        ({"properties": "progres"}, "did you mean progress"),
        ({"calculus": "ref-covariant"}, "load_calculus"),
        ({"calculus": ""}, "load_calculus"),
        ({"programs": -1}, "programs must be"),
        ({"programs": "10"}, "programs must be"),
        ({"size": -1}, "size must be"),
        ({"seconds": float("nan")}, "seconds must be"),
    ],
)
def test_fuzz_refuses_an_argument_that_it_would_misread(arguments, words):
    with pytest.raises(InputError, match=words):
        fuzz(**{"programs": 1, "seed": 1} | arguments)


def test_replay_reads_its_arguments_as_fuzz_does():
    entry = ENTRIES / "program.toml"
    assert [r.status for r in replay(entry, properties=Property("always", always))] == [0]
    with pytest.raises(InputError, match="is not a property"):
        replay(entry, properties=[always])
    with pytest.raises(InputError, match="load_calculus"):
        replay(entry, "unions")


def test_a_negative_seed_is_a_seed_of_its_own(mdot):
    printed = {mdot("sample", "--seed", seed).out for seed in (-1, 0, 1)}
    assert len(printed) == 3


@pytest.mark.parametrize(
    ("option", "seed"),
    [("--mdot-seed=-5", -5), ("--hypothesis-seed=-5", -5), ("--hypothesis-seed=abc", 891568578)],
)
def test_pytest_uses_any_seed_that_it_is_given(option, seed, inline_pytest, write):
    write("test_mine.py", ONE_PROGRAM)
    assert f"Seed {seed}," in inline_pytest("-k", "shard0", option).out


@pytest.mark.parametrize("workers", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_replaying_an_archive_that_is_not_there_fails(workers, inline_pytest):
    result = inline_pytest(*CORPUS, "--mdot-archive", "nowhere", "-n", workers)
    assert result.status == pytest.ExitCode.USAGE_ERROR
    assert "nowhere: error: there was no such archive" in result.out


def test_a_misspelt_archive_stops_even_a_run_that_could_fill_it(inline_pytest, write, tmp_path):
    shutil.copytree(ENTRIES, tmp_path / "regressions")
    write("test_mine.py", ONE_PROGRAM)
    result = inline_pytest("--mdot-archive", "regresions")
    assert result.status == pytest.ExitCode.USAGE_ERROR
    assert f"did you mean {tmp_path / 'regressions'}?" in result.err


@pytest.mark.parametrize(
    ("typed", "is_slip"),
    [
        ("found/archive-1", False),
        ("found/archive-2-new", False),
        ("found/other", False),
        ("found/archvie-2", True),
        ("found/Archive_2", True),
        ("fuond/archive-2", True),
    ],
)
def test_a_new_name_is_told_from_a_misspelt_one(typed, is_slip, write, tmp_path):
    archive = write("found/archive-2/a.toml", "").parent
    assert archive_meant(tmp_path / typed) == (archive if is_slip else None)


def test_a_new_archive_may_be_named_for_a_suite_to_add_to(inline_pytest, write):
    write("test_mine.py", f"{ONE_PROGRAM}\ndef test_old(mdot_replay):\n    mdot_replay()")
    result = inline_pytest("-k", "shard0 or old", "--mdot-archive", "new")
    assert result.status == 0
    assert "new: warning: there was no such archive" in result.out


@pytest.mark.slow
def test_a_new_archive_is_made_by_its_first_entry(inline_pytest, write, tmp_path):
    write("test_mine.py", ONE_PROGRAM)
    inline_pytest("-k", "shard0", "--mdot-archive", "new", "--calculus", "no-let-var")
    assert [result.own for result in replay(tmp_path / "new")] == ["still fails"]


def test_having_no_archive_yet_is_no_fault(inline_pytest):
    assert inline_pytest(*CORPUS).status == 0


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("--calculus=", "is empty"),
        ("--mdot-archive=", "is empty"),
        ("--mdot-archive=a.toml", "is not a folder"),
    ],
)
def test_pytest_refuses_a_value_that_names_nothing_of_use(option, words, inline_pytest, write):
    write("a.toml", "")
    result = inline_pytest(*CORPUS, option)
    assert result.status == pytest.ExitCode.USAGE_ERROR
    assert words in result.err
