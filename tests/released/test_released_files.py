"""The files that commit 512ae8b read keep their meaning.

The `.jsonl` files in `512ae8b/` hold what that commit printed. Never record them again.
"""

import json
import re

import pytest
from promises import CORPUS, RECORD, loaded

import mdot as api  # `mdot` is the fixture that runs the command.
import mdot_harness


def recorded(name, key):
    rows = enumerate(map(json.loads, (RECORD / name).read_bytes().splitlines()), 1)
    return [pytest.param(row, id=row.get("file", f"line{n}")) for n, row in rows if key in row]


def meaning(calculus):
    """Its text, but for the names that a `syntax` line gives its operands."""

    def sort(found):
        sorts = ("xyz", "abc", "ABC", "STU", "stu", "v", "d", "l")
        return next(letters[0] for letters in sorts if found[1] in letters)

    def unnamed(line):
        return re.sub(r"(?<!\w)([a-dlstuvxyzABCSTU])[\d_']*(?!\w)", sort, line[0])

    return re.sub(r"(?m)^syntax .*", unnamed, calculus.text)


def outline(text):
    return sorted(re.findall(r"(?m)^(?:rule|remove) .*", text))


def assert_means(calculus, text, write):
    assert meaning(calculus) == meaning(api.load_calculus(write("recorded.rules", text)))
    # Two texts would also be equal if both had lost a rule or misread its name.
    assert outline(calculus.text) == outline(text)


@pytest.mark.parametrize("row", recorded("files.jsonl", "text"))
def test_a_released_rule_file_keeps_its_meaning(row, write):
    path = RECORD / "files" / row["file"]
    assert_means(api.load_calculus(path), row["text"], write)


def test_calculi_that_differed_still_differ():
    rows = [case.values[0] for case in recorded("files.jsonl", "text")]
    paths = {row["text"]: RECORD / "files" / row["file"] for row in rows}
    assert len({meaning(api.load_calculus(path)) for path in paths.values()}) == len(paths)


def test_every_calculus_that_shipped_still_goes_by_its_name():
    paths = sorted((RECORD / "files" / "shipped" / "calculi").rglob("*.rules"))
    assert len(paths) == 28
    for path in paths:
        assert loaded(path.stem).name == path.stem
        assert meaning(loaded(path.stem)) == meaning(api.load_calculus(path))


@pytest.mark.parametrize("row", recorded("files.jsonl", "show"))
def test_a_released_program_reads_runs_and_types_as_it_did(row):
    calculus = loaded(row["calculus"])
    program = api.parse((RECORD / "files" / row["file"]).read_text("utf-8"), calculus)
    assert api.show(program) == row["show"]
    assert api.run(program, calculus, steps=200).ending == row["ending"]
    if "type" in row:
        assert api.check(program, calculus, at=api.parse_type(row["type"], calculus))


@pytest.mark.parametrize(
    "path", [*sorted(CORPUS.glob("*.toml")), RECORD / "brackets.toml"], ids=lambda path: path.stem
)
def test_a_released_entry_still_fails_under_its_own_rules_and_not_under_mdot(path):
    (result,) = mdot_harness.replay(path)
    assert (result.own, result.status) == ("still fails", 0)


def calculus_of(row):
    return loaded(RECORD / "added.rules" if row.get("added") else "mdot")


@pytest.mark.parametrize("row", recorded("spellings.jsonl", "type"))
def test_an_odd_spelling_of_a_type_reads_as_it_did(row):
    tree = api.parse_type(row["type"], calculus_of(row))
    assert api.show(tree, inline=True) == row["plain"]
    assert tree is api.parse_type(row["plain"], calculus_of(row))


@pytest.mark.parametrize("row", recorded("spellings.jsonl", "program"))
def test_an_odd_spelling_of_a_program_reads_as_it_did(row):
    for text in (row["program"], row["plain"]):
        assert api.show(api.parse(text, calculus_of(row)), inline=True) == row["plain"]


@pytest.mark.parametrize("row", recorded("spellings.jsonl", "rules"))
def test_an_odd_spelling_of_a_rule_file_reads_as_it_did(row, write):
    assert_means(api.load_calculus(write("odd.rules", row["rules"])), row["plain"], write)
