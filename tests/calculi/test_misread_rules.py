"""A green run must have tested what its user meant. Where that is in doubt, a file is told."""

import pytest
from support import TESTS, changed

from mdot import InputError, load_calculus

FAULTS = TESTS / "calculi" / "as-typed"
SHORT_RUN = ["--programs", 1, "--seed", 1, "--size", 0, "--jobs", 1, "--json"]


def test_rules_in_the_habits_of_ott_and_of_the_paper_read_as_meant():
    assert load_calculus(FAULTS / "as-in-ott.rules").text == load_calculus("ref-covariant").text
    assert load_calculus(FAULTS / "as-in-the-paper.rules").text == "extends mdot\n"
    assert load_calculus(FAULTS / "comment-after-name.rules").changes.new == ("Apply",)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("name-of-another-kind", ":4:6: error: Ref is a reduction rule, and this is a subtyping"),
        ("premise-after-name", ":4:18: error: this would be part of the rule's name"),
    ],
)
def test_a_file_that_would_be_misread_is_refused(name, words, mdot):
    result = mdot("fuzz", FAULTS / f"{name}.rules", *SHORT_RUN)
    assert (result.status, result.out) == (2, "")
    assert f"{name}.rules{words}" in result.err


@pytest.mark.parametrize(
    ("name", "conclusion"),
    [("Ref", "Γ ⊢ !x : T"), ("Ref-I", "Γ ⊢ ⊤ <: ⊥"), ("Ref-Sub", "!x ⟶ x"), ("Let", "answer !x")],
)
def test_a_rule_takes_the_name_of_one_of_another_kind_only_after_a_remove(name, conclusion):
    rule = f"rule {name}\n---\n{conclusion}"
    with pytest.raises(InputError, match=f"write `remove {name}` first"):
        changed(rule)
    calculus = changed(f"remove {name}\n{rule}")
    assert changed(calculus.text.partition("\n")[2]).changes.replaced == (name,)


@pytest.mark.parametrize(
    "command",
    [
        ["fuzz", *SHORT_RUN],
        ["check", "good.mdot", "--json", "--calculus"],
        ["check", "bad.mdot", "--json", "--calculus"],
        ["run", "good.mdot", "--json", "--calculus"],
        ["replay", ".", "--json", "--calculus"],
    ],
)
def test_an_idle_metavariable_is_a_warning_on_standard_error_and_in_json(command, mdot, write):
    write("good.mdot", "λ(x: ⊤) x")
    write("bad.mdot", "λ(x: ⊤) x x")
    result = mdot(*command, FAULTS / "idle-metavariable.rules")
    words = "idle-metavariable.rules:5:3: warning: U occurs nowhere else in the rule"
    assert words in result.err
    assert words in result.json["calculus"]["warnings"][0]


@pytest.mark.parametrize(
    ("rule", "line", "words"),
    [
        ("Γ ⊢ S <: U | --- | Γ ⊢ Ref T <: Ref U", 3, "S occurs nowhere else"),
        ("Γ ⊢ T <: T | --- | Γ ⊢ Ref T <: Ref U", 3, "same type on both sides"),
        ("Γ ⊢ T <: U | Γ ⊢ U <: T | --- | Γ ⊢ Ref T <: Ref T", 6, "same type on both sides"),
        ("Γ ⊢ T <: U | Γ ⊢ T <: U | --- | Γ ⊢ Ref T <: Ref U", 4, "repeats an earlier one"),
        ("Γ ⊢ Ref T <: Ref U | --- | Γ ⊢ Ref T <: Ref U", 3, "is the conclusion"),
        ("Γ ⊢ y : Ref S | --- | Γ ⊢ !x : T", 3, "shares no metavariable"),
        ("Γ ⊢ x : S | --- | Γ ⊢ !x : T", 3, "S occurs nowhere else"),
        ("Γ ⊢ x : Ref T | y ∉ fv(T) | --- | Γ ⊢ !x : T", 4, "y occurs nowhere else"),
        ("Γ, y: S ⊢ t : T | --- | Γ ⊢ λ(x: S) t : ∀(x: S) T", 3, "y is added to Γ"),
        ("stack(x) = λ(z: T) t | --- | x y ⟶ [z1 := y]t", 5, "nothing in the rule binds z1"),
        ("t ⟶ t' | --- | let x = t in u ⟶ let x = t in u", 3, "this step is lost"),
        ("--- | ref x T ⟶ l with store(l) := x", 4, "add the premise fresh(l)"),
    ],
)
def test_a_slip_that_makes_part_of_a_rule_idle_gets_a_warning(rule, line, words):
    (warning,) = changed("rule Mine\n" + rule.replace(" | ", "\n")).warnings
    assert warning.startswith(f"changed:{line}:")
    assert words in warning


def test_a_warning_is_inherited_with_its_own_file_and_line(write):
    mine = write("mine.rules", f"extends {FAULTS / 'idle-metavariable.rules'}")
    assert "idle-metavariable.rules:5:3: warning" in load_calculus(mine).warnings[0]


@pytest.mark.parametrize("argument", ["unions", "mine.rules"])
def test_a_shipped_calculus_says_so_when_it_wins_over_a_file(argument, mdot, write):
    write("unions.rules", "extends mdot\nremove Bot")
    write("mine.rules", "extends unions")
    result = mdot("fuzz", argument, *SHORT_RUN)
    (warning,) = result.json["calculus"]["warnings"]
    assert "unions is the calculus that ships; for the file, write ./unions.rules" in warning
    assert warning in result.err
    assert result.json["calculus"]["removed"] == []
    assert load_calculus("./unions.rules").changes.removed == ("Bot",)


def test_a_file_keeps_a_name_under_which_a_calculus_has_since_come_to_ship(write):
    write("sums.rules", "extends mdot\nremove Bot")
    calculus = load_calculus(write("mine.rules", "extends sums"))
    assert calculus.changes.removed == ("Bot",)
    assert "sums is the file sums.rules; for the calculus that ships" in calculus.warnings[0]
