"""The archive over rounds of design: nothing unread counts as mended, nothing is there twice."""

import pytest
from attrs import evolve
from support import TESTS

from mdot import load_calculus
from mdot_harness import fuzz, replay
from mdot_harness.archive.entry import Entry
from mdot_harness.archive.folder import Filing
from mdot_harness.archive.replaying import replay_entry
from properties import Failure, Property
from properties.catalog import select
from properties.checking.verdicts import Evidence

WORKFLOW = TESTS / "workflow"
UNRELATED = "\nrule Swap\n  ---\n  Γ ⊢ S ∧ T <: T ∧ S\n"


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    calculus = load_calculus(WORKFLOW / "null-unchecked.rules")
    archive = tmp_path_factory.mktemp("archive")
    (finding,) = fuzz(calculus, programs=200, seed=1, archive=archive).findings
    assert "ifnull" in finding.counterexample.program
    return finding


@pytest.fixture
def entry(found, write):
    write("views.rules", (WORKFLOW / "views.rules").read_bytes())
    return write(f"counterexamples/{found.path.name}", found.path.read_bytes())


def renamed(write, name):
    return write(f"{name}.rules", (WORKFLOW / "null-unchecked-renamed.rules").read_bytes())


@pytest.mark.parametrize("name", ["null-unchecked", "null-unchecked-renamed"])
def test_an_entry_that_its_own_file_no_longer_reads_is_not_green(name, entry, write, mdot):
    result = mdot("replay", "--calculus", renamed(write, name))
    assert result.status == 3
    assert f"under {name}, cannot be read" in result.out
    assert "retire" in result.out
    assert "0 of 1" in result.out


def test_a_respelled_entry_is_read_and_fails_again(entry, write):
    entry.write_text(entry.read_text("utf-8").replace("ifnull", "isnull"), "utf-8")
    (result,) = replay(entry, load_calculus(renamed(write, "null-unchecked")))
    assert (result.own, result.tested) == ("still fails", "fails")


def test_a_retired_entry_is_skipped_with_its_reason(entry, write, mdot):
    entry.write_text('retired = "ifnull is gone"\n' + entry.read_text("utf-8"), "utf-8")
    result = mdot("replay", "--calculus", renamed(write, "null-unchecked"))
    assert result.status == 0
    assert "skipped" in result.out
    assert "ifnull is gone" in result.out


def test_an_entry_of_another_calculus_is_skipped_and_not_counted_as_good(entry, mdot):
    result = mdot("replay", "--calculus", "views.rules")
    assert result.status == 0
    assert "under views, skipped" in result.out
    assert "belongs to null-unchecked" in result.out
    assert "1 of 1" not in result.out


def test_an_entry_of_a_sibling_with_the_same_rules_is_skipped(entry, write):
    calculus = load_calculus(renamed(write, "variant"))
    assert replay_entry(entry, calculus, select(None), {"null-unchecked"}).tested == "skipped"


def test_a_lost_keyword_is_not_read_as_a_variable(write):
    (path,) = (TESTS / "released/corpus-512ae8b").glob("null-paths-*")
    mine = load_calculus(write("null-paths.rules", "extends mdot\nsyntax v ::= nil"))
    (result,) = replay(path, mine)
    assert (result.tested, result.status) == ("cannot be read", 3)
    assert "null is no word of null-paths" in result.problem


def archived(archive, counterexample):
    filing = Filing(archive)
    filing.draft(counterexample)
    filing.finish(counterexample)
    return sorted(path.name for path in archive.iterdir())


def test_a_program_is_one_entry_whichever_property_it_breaks(found, entry):
    violation = evolve(found.counterexample.violation, broken="substitution")
    assert archived(entry.parent, evolve(found.counterexample, violation=violation)) == [entry.name]


@pytest.mark.parametrize("name", ["null-unchecked", "a-copy"])
def test_an_unrelated_rule_does_not_archive_it_again(name, entry, write):
    rules = (WORKFLOW / "null-unchecked.rules").read_text("utf-8") + UNRELATED
    (result,) = replay(entry, load_calculus(write(f"{name}.rules", rules)))
    assert archived(entry.parent, result.finding.counterexample) == [entry.name]


def test_neither_a_retired_entry_nor_one_of_other_rules_stands_for_a_new_one(found):
    new = Entry.read(found.path)
    other = evolve(new, calculus="other", rules=new.rules + UNRELATED)
    assert new.stands_for(other)
    assert not other.stands_for(new)
    assert not evolve(new, retired="why").stands_for(new)
    assert not evolve(new, program="null").stands_for(new)


def test_a_suspicion_is_no_verdict_on_an_entry():
    def suspicious(moment):
        yield Failure("no derivation was found", Evidence.SUSPECTED)

    (path,) = (TESTS / "released/corpus-512ae8b").glob("no-let-var-*")
    (result,) = replay(path, properties=[Property("mine", suspicious)])
    assert (result.own, result.tested, result.status) == ("still fails", "unknown", 3)
