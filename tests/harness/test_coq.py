"""Coq accepts every real counterexample, and nothing else."""

import re

import pytest
from attrs import evolve
from coq_support import entry_for, needs_coq
from support import ROOT, TESTS, stem

from mdot import InputError, load_calculus
from mdot.syntax.grammar import ANSWER, STEPS
from mdot_harness.archive.entry import Entry
from mdot_harness.export.coq import certificate, entry_file, stuck
from mdot_harness.export.coq.checking import Certification, Result, certify, objection_to

ENTRIES = sorted((ROOT / "counterexamples").glob("*.toml"))
CHANGES = [
    TESTS / "changes" / f"{name}.mdot"
    for name in (
        "published-unsound/cdot-tag-unchecked",
        "published-unsound/fields-covariant",
        "published-unsound/fsub-bound-covariant",
        "published-unsound/methods-self-is-argument",
        "published-unsound/oopsla16-selection-narrows",
        "published-unsound/pdot-singleton-forgets-field",
        "published-unsound/sums-commute",
        "reported/optional-field-forgotten",
        "subtle/allocation-hoisted",
        "subtle/allocations-shared",
        "subtle/merge-after-width",
    )
]
FORGED = TESTS / "faults" / "captured-variable.toml"
RELEASED = TESTS / "released" / "corpus-512ae8b"


def released(calculus):
    (path,) = RELEASED.glob(f"{calculus}-*.toml")
    return Entry.read(path)


def code_of(text):
    return re.sub(r"(?s)\(\*.*?\*\)", "", text)


@pytest.mark.sweep
@needs_coq
@pytest.mark.parametrize("path", ENTRIES, ids=stem)
def test_coq_accepts_a_shipped_entry(path):
    entry = Entry.read(path)
    proved = Result.UNSOUND if entry.evidence == "stuck" else Result.TYPING_AND_RUN
    assert certify(entry) == Certification(proved)


@pytest.mark.sweep
@needs_coq
@pytest.mark.parametrize("path", CHANGES, ids=stem)
def test_coq_proves_a_change_to_syntax_or_to_a_published_calculus_unsound(path):
    entry = entry_for(load_calculus(path.with_suffix(".rules")), path.read_text("utf-8"))
    assert certify(entry) == Certification(Result.UNSOUND)


def test_a_certificate_assumes_nothing_and_does_not_search():
    text = entry_file(released("ref-covariant"))
    forbidden = r"\b(Axiom|Admitted|admit|Parameter|Hypothesis|e?auto|tauto|intuition|firstorder)\b"
    assert not re.findall(forbidden, code_of(text))
    assert re.findall(r".*Require.*", text) == ["Require Import Arith Bool List."]
    assert text.endswith("\nPrint Assumptions counterexample.\n")


def test_an_entry_that_is_not_stuck_says_what_is_left_unproved():
    text = " ".join(entry_file(released("let-escapes")).split())
    assert "(* Left unproved: that the property preservation fails" in text
    assert "Theorem counterexample" not in text
    assert "typing [] program program_type /\\ steps [] [] program" in text


@needs_coq
def test_a_stuck_state_is_proved_stuck_but_is_not_called_unsoundness():
    entry = Entry.read(TESTS / "released" / "format-1" / "state.toml")
    assert certify(entry) == Certification(Result.TYPING_AND_RUN)
    assert "Left unproved: that a closed program reaches" in entry_file(entry)
    assert "Lemma run_is_stuck" in entry_file(entry)


@needs_coq
def test_coq_refuses_a_derivation_that_captures_a_variable():
    checked = certify(Entry.read(FORGED))  # This does not ask the kernel.
    assert checked.result is Result.REFUSED
    assert "among (variable_no" in checked.problem


@needs_coq
@pytest.mark.parametrize("name", ["subtyping_Ref_Sub", "typing_Ref_E", "step_Store"])
def test_coq_refuses_a_certificate_without_one_constructor(name):
    text, cuts = re.subn(
        rf"(?s)  \| {name} .*?(\.?\n\n)", r"\1", entry_file(released("ref-covariant"))
    )
    objection = objection_to(text)
    assert cuts == 1
    assert objection.result is Result.REFUSED
    assert f"reference {name} was not found" in objection.problem


@needs_coq
def test_coq_refuses_the_derivation_under_the_rule_as_it_was():
    rule = "      subtyping G T U ->\n      subtyping G (type_Ref T) (type_Ref U)"
    text = entry_file(released("ref-covariant"))
    assert rule in text
    assert objection_to(text.replace(rule, f"subtyping G U T -> {rule}")).result is Result.REFUSED


@needs_coq
@pytest.mark.parametrize("steps", [1, 4], ids=["it can step", "it is an answer"])
def test_coq_refuses_to_call_a_state_stuck_that_is_not(monkeypatch, steps):
    entry = evolve(released("store-forgets"), property="mine", route=" ".join("0" * steps))

    def no_answers(_development, state, _numbering):
        return [(STEPS, (state.term, None), []), (ANSWER, (state.term,), [])]

    monkeypatch.setattr(certificate, "is_stuck", lambda *_: True)
    monkeypatch.setattr(stuck, "questions_about", no_answers)
    checked = certify(entry)
    assert checked.result is Result.REFUSED
    assert "tactic" in checked.problem


@needs_coq
def test_a_theorem_that_rests_on_an_axiom_is_refused():
    objection = objection_to("Theorem wrong : False. Admitted. Print Assumptions wrong.")
    assert objection.result is Result.REFUSED
    assert "wrong : False" in objection.problem


def test_an_entry_that_only_claims_to_be_stuck_has_no_certificate():
    with pytest.raises(InputError, match="does not get stuck"):
        entry_file(evolve(released("store-forgets"), evidence="stuck"))


@needs_coq
def test_what_an_entry_says_in_words_stays_in_comments():
    words = '*) Axiom no : False. (* " (*)'
    entry = evolve(released("let-escapes"), calculus=words, message=words, property=words)
    assert certify(entry) == Certification(Result.TYPING_AND_RUN)
    assert "Axiom" not in code_of(entry_file(entry))
