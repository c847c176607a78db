"""The files that commit e81aaec read and wrote keep their meaning.

`e81aaec/files.jsonl` holds what that commit printed, and `e81aaec/corpus/` what it archived. Never
record them again. Files that 512ae8b had too, byte for byte, are tested with that release.
"""

import json
import tomllib

import pytest
from attrs import evolve
from promises import SECOND_RECORD, loaded
from test_released_files import assert_means

import mdot as api  # `mdot` is the fixture that runs the command.
import mdot_harness
from mdot_harness.archive.entry import Entry

FILES = SECOND_RECORD / "files"
ROWS = [json.loads(line) for line in (SECOND_RECORD / "files.jsonl").read_bytes().splitlines()]
PROGRAMS = [row for row in ROWS if "show" in row]
ENTRIES = sorted((SECOND_RECORD / "corpus").glob("*.toml"))


def table(path):
    return tomllib.loads(path.read_text("utf-8"))


def file_of(row):
    return row["file"]


def stem(path):
    return path.stem


def assert_behaves(row, calculus):
    program = api.parse((FILES / row["file"]).read_text("utf-8"), calculus)
    assert api.show(program) == row["show"]
    assert api.run(program, calculus, steps=200).ending == row["ending"]
    if "type" in row:
        assert api.check(program, calculus, at=api.parse_type(row["type"], calculus))


@pytest.mark.parametrize("row", [row for row in ROWS if "text" in row], ids=file_of)
def test_a_released_rule_file_keeps_its_meaning(row, write):
    assert_means(loaded(FILES / row["file"]), row["text"], write)


@pytest.mark.parametrize("row", PROGRAMS, ids=file_of)
def test_a_released_program_reads_runs_and_types_as_it_did(row):
    assert_behaves(row, loaded("mdot" if row["calculus"] == "mdot" else FILES / row["calculus"]))


@pytest.mark.parametrize("row", [r for r in PROGRAMS if "/published/" in r["file"]], ids=file_of)
def test_a_published_calculus_still_goes_by_its_name(row):
    name = (FILES / row["file"]).stem
    assert loaded(name).name == name
    assert_behaves(row, loaded(name))


@pytest.mark.parametrize("path", ENTRIES, ids=stem)
def test_a_released_entry_still_fails_and_is_blamed_on_its_own_change(path, write):
    recorded = table(path)
    for parent in recorded.get("parents", []):
        (result,) = mdot_harness.replay(path, api.load_calculus(write("p.rules", parent["rules"])))
        assert result.tested != "fails"
    calculus = Entry.read(path).own_calculus()
    (result,) = mdot_harness.replay(path, calculus)
    assert (result.own, result.tested, result.status) == ("still fails", "fails", 1)
    names = [parent["calculus"] for parent in recorded.get("parents", [])]
    assert result.finding.blame.base.name == next(iter(names), "mdot")


@pytest.mark.parametrize("path", [p for p in ENTRIES if table(p)["route"].strip("0 ")], ids=stem)
def test_a_route_picks_the_successors_that_it_did(path):
    """With no function for its property, an entry is shown by its route alone."""
    entry = Entry.read(path)
    calculus = entry.own_calculus()
    followed = evolve(entry, property="ones-own").counterexample(calculus).violation.steps
    examined = entry.counterexample(calculus).violation.steps
    assert len(followed) == len(entry.route.split())
    assert [(step.rule.name, step.after.term) for step in followed] == [
        (step.rule.name, step.after.term) for step in examined
    ]
    assert Entry.of(entry.counterexample(calculus)).route == entry.route
