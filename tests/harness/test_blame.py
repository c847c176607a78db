"""Which changes a counterexample needs, and where it goes wrong."""

import tomllib

import pytest
from attrs import evolve
from support import PUBLISHED, WITNESSES, stem
from witnessing import (
    COVARIANT_CELLS,
    OVERWRITING,
    broken_lemma,
    campaign_with,
    for_want_of_a_rule,
    in_a_published_calculus,
    shipped,
    witnessed,
)

from mdot import InputError, load_calculus
from mdot.proofs.prover import FUEL
from mdot.solving.tabling import ODOMETER
from mdot.syntax.derivation import subderivations
from mdot_harness.archive.entry import Entry
from mdot_harness.findings.blame import blame
from mdot_harness.findings.results import Finding
from mdot_harness.output import data, text
from properties.checking.verdicts import Failure

NARROWING = "Ref (⊤ → ⊤) <: Ref ⊤"
USED_BUT_HARMLESS = "rule Top-Function\n ---\n Γ ⊢ S → T <: ⊤\n"


def needs(found):
    return [(need.rule, need.change, need.effect) for need in blame(found).needed]


def reread(found, write):
    entry = Entry.read(write("entry.toml", Entry.of(found).dumps()))
    return entry.counterexample(entry.own_calculus())


@pytest.mark.parametrize("name", WITNESSES)
def test_a_change_of_a_shipped_calculus_is_blamed_for_little_fuel(name):
    found, before = shipped(name), ODOMETER.fuel
    blamed, changes = blame(found), found.calculus.changes_from(found.calculus.parent)
    assert ODOMETER.fuel - before < FUEL
    assert blamed.base is found.calculus.parent
    assert [need.rule for need in blamed.needed] == [*changes.new, *changes.removed][:1]


@pytest.mark.parametrize(
    ("name", "claim", "step"),
    [
        ("ref-covariant", NARROWING, None),
        ("null-paths", "null : {A: ⊤..⊥}", None),
        ("sink-covariant", "Sink (⊤ → ⊤) <: Sink ⊤", None),
        ("store-as-printed", "r := f ⟶ f with store(@0) := r", 4),
    ],
)
def test_the_instance_is_the_judgment_or_step_that_the_parent_lacks(name, claim, step):
    found = shipped(name)
    culprit = blame(found).culprit
    assert (culprit.claim, culprit.step) == (claim, step)
    assert step or culprit.derivation in set(subderivations(*found.case.derivations))


def test_a_change_that_the_derivation_merely_uses_is_not_needed():
    found = witnessed(
        f"extends mdot\nremove Top\n{USED_BUT_HARMLESS}{COVARIANT_CELLS}"
        "rule Top-Cell\n ---\n Γ ⊢ Ref T <: ⊤\nrule Anything\n ---\n Γ ⊢ T <: ⊤",
        OVERWRITING,
    )
    assert len(found.changed_rules()) > 1
    assert needs(found) == [("Ref-Sub", "replaced", "not typable")]


def test_a_hint_does_not_make_a_change_needed():
    rules = "extends mdot\nremove Apply\nrule Lucky\n ---\n Γ ⊢ S → T <: {a: ⊤}"
    found = witnessed(rules, "let f = λ(x: ⊤) x in let g: {a: ⊤} = f in f f")
    assert found.changed_rules() == ["Lucky"]
    assert needs(found) == [("Apply", "removed", "not stuck")]


def test_a_harmless_use_of_the_blamed_rule_is_passed_over():
    program = f"let h = λ(c: Ref (⊤ ∧ ⊤)) let d: Ref ⊤ = c in d in {OVERWRITING}"
    found = witnessed(f"extends mdot\n{COVARIANT_CELLS}", program)
    uses = [d for d in subderivations(found.case.derivation) if d.rule.name == "Ref-Sub"]
    assert len({use.operands for use in uses}) > 1
    assert (blame(found).culprit.claim, blame(found).culprit.rivals) == (NARROWING, 0)


def test_of_several_needed_rules_the_first_is_called_a_guess():
    rules = """extends mdot
syntax T ::= View T
rule Back\n ---\n Γ ⊢ View T <: Ref T
rule Forth\n ---\n Γ ⊢ Ref T <: View T
rule Widen\n Γ ⊢ T <: U\n ---\n Γ ⊢ View T <: View U
"""
    program = OVERWRITING.replace("let w: Ref ⊤ = r", "let v: View ⊤ = r in let w: Ref ⊤ = v")
    found = witnessed(rules, program)
    assert sorted(rule for rule, *_ in needs(found)) == ["Back", "Forth", "Widen"]
    assert blame(found).culprit.rule == needs(found)[0][0]
    assert "is a guess" in text.describe_finding(Finding(found))


def test_two_changes_that_are_each_enough_are_not_called_needed():
    twin = COVARIANT_CELLS.replace("Ref-Sub", "Twin")
    found = witnessed(f"extends mdot\n{COVARIANT_CELLS}{twin}", OVERWRITING)
    assert needs(found) == []
    assert blame(found).culprit.claim == NARROWING
    assert "several are each enough" in text.describe_finding(Finding(found))


def test_a_search_that_runs_out_of_fuel_says_so(monkeypatch):
    monkeypatch.setattr("mdot_harness.findings.blame.SEARCH_FUEL", 1)
    monkeypatch.setattr("mdot_harness.findings.culprits.SEARCH_FUEL", 1)
    found = shipped("ref-covariant")
    words = text.describe_finding(Finding(found))
    assert "Ref-Sub may be needed" in words
    assert "is needed" not in words
    assert "cannot derive" not in words
    (shown,) = data.campaign_data(campaign_with(found))["counterexamples"]
    assert shown["blame"]["needed"][0]["doubt"] == "the search ran out of fuel"
    assert shown["blame"]["instance"]["doubt"] == "the search ran out of fuel"


def test_a_run_that_does_not_end_is_not_said_never_to_get_stuck():
    found = witnessed("extends mdot\nremove Project", "let o = ν(s: {a: ⊤}) {a = s.a} in o.a")
    (need,) = blame(found).needed
    assert (need.effect, "steps only" in need.doubt) == ("not stuck", True)


def test_a_broken_lemma_is_blamed_on_its_step():
    found = broken_lemma()
    assert needs(found) == [("Let-Tail", "added", "the property holds")]
    assert blame(found).culprit.step == 3


def test_a_property_of_ones_own_is_not_said_to_hold_unchecked():
    found = broken_lemma()
    violation = evolve(found.violation, broken="mine", failure=Failure("it broke"))
    (need,) = blame(evolve(found, violation=violation)).needed
    assert (need.rule, need.doubt) == ("Let-Tail", "it runs otherwise, but was not checked")


def test_a_fault_of_the_parent_is_blamed_there_even_after_archiving(write):
    write("faulty.rules", f"extends mdot\n{COVARIANT_CELLS}")
    child = load_calculus(write("child.rules", f"extends faulty.rules\n{USED_BUT_HARMLESS}"))
    found = witnessed(child, OVERWRITING)
    for each in (found, reread(found, write)):
        assert blame(each).base.name == "mdot"
        assert needs(each) == [("Ref-Sub", "replaced", "not typable")]


def test_changes_to_a_published_calculus_are_counted_from_it_even_after_archiving(write):
    found = in_a_published_calculus()
    for each in (found, reread(found, write)):
        shown = data.campaign_data(campaign_with(each))
        (counterexample,) = shown["counterexamples"]
        assert (shown["calculus"]["base"], shown["calculus"]["added"]) == ("sums", ("Commute",))
        assert counterexample["changed_rules"] == ["Commute"]
        assert counterexample["blame"]["base"] == "sums"
        assert counterexample["blame"]["instance"]["rule"] == "Commute"
        assert each.calculus.focus == ("Commute",)


def test_an_entry_stays_one_of_format_1_with_or_without_its_parents(write):
    assert "parents" not in tomllib.loads(Entry.of(shipped("ref-covariant")).dumps())
    entry = Entry.of(in_a_published_calculus())
    assert tomllib.loads(entry.dumps())["format"] == 1
    older = Entry.read(write("older.toml", evolve(entry, parents=[]).dumps()))
    assert older.digest() == entry.digest()
    assert blame(older.counterexample(older.own_calculus())).base.name == "sums"
    with pytest.raises(InputError, match="`parents` is of the wrong kind"):
        Entry.read(write("damaged.toml", evolve(entry, parents=[{"rules": 1}]).dumps()))


@pytest.mark.sweep
@pytest.mark.parametrize("published", PUBLISHED, ids=stem)
def test_a_rule_taken_from_a_published_calculus_is_blamed_in_replay(published, mdot, write):
    found, rule = for_want_of_a_rule(published)
    entry = write("entry.toml", Entry.of(found).dumps())
    assert "still fails" in mdot("replay", entry, "--calculus", published.stem).out

    rules = write("mine.rules", f"extends {published.stem}\nremove {rule}")
    (replayed,) = mdot("replay", entry, "--calculus", rules, "--json").json["entries"]
    blamed = replayed["counterexample"]["blame"]
    assert blamed["base"] == published.stem
    assert blamed["needed"] == [
        {"rule": rule, "change": "removed", "effect": "not stuck", "doubt": None}
    ]
    assert (blamed["instance"]["rule"], blamed["instance"]["missing"]) == (rule, True)
