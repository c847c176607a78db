"""Which rule is named first, and how little is shown with it."""

import pytest
from support import TESTS
from witnessing import OVERWRITING, campaign_with, witnessed

import mdot as api
from mdot.calculi.loading import shipped_calculi
from mdot.proofs.detours import without_detours
from mdot.proofs.prover import Prover
from mdot.proofs.typed import TypedState
from mdot.syntax.derivation import Derivation
from mdot.text.proofs import show_derivation
from mdot_harness import fuzz
from mdot_harness.archive.entry import Entry
from mdot_harness.cli.calculi import STARTERS
from mdot_harness.export.latex import entry_document
from mdot_harness.findings.results import Finding
from mdot_harness.output import text
from mdot_harness.output.report import render

WORKFLOW = TESTS / "workflow"
NULL = "let u = null in ifnull u then u else x ⇒ !x"


def edited(path, old, new):
    source = path.read_text("utf-8")
    assert old in source
    return source.replace(old, new, 1)


def test_a_rule_of_reduction_is_blamed_before_the_typing_rules_that_came_with_it():
    found = witnessed(api.load_calculus(WORKFLOW / "null-unchecked"), NULL)
    blamed = Finding(found).blame
    assert (blamed.needed[0].rule, blamed.culprit.rule) == ("If-Some", "If-Some")
    assert blamed.needed[0].place.endswith("null-unchecked.rules:35")
    paper = entry_document(Entry.of(found))
    assert "is a guess" in paper
    assert "If-Some" in paper.partition("It may go wrong at")[2].partition(";")[0]


def test_a_wrong_step_is_blamed_though_the_program_is_stuck_without_it_too():
    rules = """extends mdot
syntax t ::= first x y
rule First\n Γ ⊢ x : T\n Γ ⊢ y : U\n ---\n Γ ⊢ first x y : T
rule First-Step\n ---\n first x y ⟶ y"""
    program = "let f = λ(x: ⊤) x in let r = ref f ⊤ in let g = first f r in g g"
    needed = Finding(witnessed(rules, program)).blame.needed
    assert {need.rule: need.effect for need in needed}["First-Step"] == "runs otherwise"


def test_the_fault_of_a_child_is_not_put_on_the_sound_rules_of_its_parent():
    found = witnessed(
        api.load_calculus(WORKFLOW / "covariant-sink"), OVERWRITING.replace("w: Ref", "w: WO")
    )
    entry = Entry.of(found)
    for each in (found, entry.counterexample(entry.own_calculus())):
        assert Finding(each).blame.culprit.rule == "WO-Sub"


def test_an_edited_copy_is_measured_from_the_shipped_calculus(write):
    copy = edited(
        shipped_calculi()["sums"], "rule Inl", "rule Commute\n ---\n Γ ⊢ S + T <: T + S\n\nrule Inl"
    )
    program = (
        "let id = λ(x: ⊤) x in let e: ⊤ + {a: ⊤} = inl id in let w: {a: ⊤} + ⊤ = e in "
        "case w of inl y ⇒ y.a | inr z ⇒ z"
    )
    calculus = api.load_calculus(write("copy.rules", copy))
    blamed = Finding(witnessed(calculus, program)).blame
    assert (blamed.base.name, [need.rule for need in blamed.needed]) == ("sums", ["Commute"])
    assert text.describe_calculus(calculus) == "Calculus copy: a copy of sums, with added Commute."
    assert fuzz(calculus, programs=0).calculus.focus == ("Commute",)


def test_a_whole_calculus_is_not_measured_from_mdot_and_its_blame_is_a_guess():
    rules = edited(STARTERS / "whole.rules", "  Γ ⊢ t : Bool\n", "")
    found = witnessed(rules, "if (λ(x: Bool) x) then true else true")
    words = text.describe_calculus(found.calculus) + text.describe_campaign(campaign_with(found))
    assert "μDOT" not in words
    assert "blame     T-If is needed" in words
    assert "is a guess" in words


def test_a_judgment_is_not_derived_from_itself():
    calculus = api.load_calculus()
    case = api.check(api.parse("λ(x: ⊤) x"), at=api.parse_type("⊤"))
    top, sub = case.derivation.right, calculus.rules["Sub"]
    reflexive = Derivation(calculus.rules["Refl"], {calculus.rules["Refl"].metas[0]: top}, ())
    instance = {meta: case.term if meta.text == "t" else top for meta in sub.metas}
    roundabout = TypedState.of_program(Derivation(sub, instance, (case.derivation, reflexive)))
    assert Prover(calculus, roundabout.names).is_well_typed(roundabout)
    assert without_detours(calculus, roundabout).derivation is case.derivation


@pytest.fixture(scope="module")
def detours():
    rules = "extends pdot\nrule Typ-<:-Typ\n Γ ⊢ S1 <: S2\n Γ ⊢ T1 <: T2\n ---\n"
    rules += " Γ ⊢ {A: S1..T1} <: {A: S2..T2}"
    return witnessed(rules, "let o = ν(s: {A: ⊥..⊥}) {A = ⊥} in o o")


def test_a_derivation_by_way_of_bad_bounds_is_short(detours):
    shown = show_derivation(without_detours(detours.calculus, detours.case).derivation)
    assert len(shown.splitlines()) < 30


def test_the_page_marks_one_place_and_has_no_counts_that_gainsay_it(detours):
    page = render(campaign_with(detours))
    assert page.count("goes wrong here") == 1
    assert '<table class="counts">' not in page
