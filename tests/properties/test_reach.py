"""The properties apply wherever they can, also in calculi that are far from μDOT."""

import pytest
from support import changed

from mdot import check, load_calculus, parse
from mdot.calculi.loading import read_calculus
from properties.catalog import select
from properties.checking.examination import examine

STORE = """
syntax v ::= l
syntax t ::= ref x T
rule Ref
  fresh(l)
  ---
  ref x T ⟶ l with store(l) := x
"""
TAGS = "let t = {A = ⊤ → ⊤} in let f = λ(x: t.A) x in let g = λ(y: ⊤) y in let h = f g in h h"
OBJECTS = "let o = ν(s: {A: ⊤..⊤})[s.A] {A = ⊤} in let f = λ(x: {A: ⊥..⊤}) x in f o"
LOOSE_BOUNDS = "rule Loose\n---\nΓ ⊢ {A: S..T} <: {A: ⊤..⊥}\n"


def examined(calculus, text, name):
    return examine(calculus, check(parse(text, calculus), calculus), select(name))


@pytest.mark.parametrize(("name", "text"), [("dsub", TAGS), ("cdot", OBJECTS)])
def test_possible_types_applies_to_tags_and_to_other_forms_of_object(name, text):
    sound = examined(load_calculus(name), text, "possible-types")
    assert sound.violation is None
    assert sound.tally.count("holds") > sound.tally.count("not applicable")
    unsound = read_calculus(f"extends {name}\n{LOOSE_BOUNDS}", "loose")
    value = text.split(" in ")[0].partition("=")[2]
    misuse = f"let t = {value} in let f = λ(x: {{A: ⊤..⊥}}) x in f t"
    tally = examined(unsound, misuse, "possible-types").tally
    assert tally.count("fails") + tally.unknown


def test_two_rules_for_the_same_step_are_no_choice():
    calculus = changed("rule Again\nstack(x) = λ(z: T) t\ny ≠ x\n---\nx y ⟶ [z := y]t")
    text = "let f = λ(x: ⊤) x in let g = λ(y: ⊤) f in let h = f g in h"
    assert {*examined(calculus, text, "semantics-agree").tally.verdicts} == {
        "semantics-agree/holds"
    }


def test_rules_for_different_steps_are_a_choice():
    calculus = changed("rule Other\n---\nx y ⟶ x")
    tally = examined(
        calculus, "let f = λ(x: ⊤) x in let g = λ(y: ⊤) y in f g", "semantics-agree"
    ).tally
    assert {*tally.verdicts} == {"semantics-agree/not applicable"}


def test_a_file_that_adds_a_store_has_its_store_typing_checked():
    assert "store-typing" in read_calculus("extends wadlerfest\n", "same").skipped
    assert not read_calculus(f"extends wadlerfest\n{STORE}", "cells").skipped
    again = read_calculus(f"extends wadlerfest\nskip store-typing\n{STORE}", "cells")
    assert "store-typing" in again.skipped


def test_a_file_that_adds_a_store_is_told_if_nothing_checks_its_cells():
    (warning,) = read_calculus(f"extends fields\n{STORE}", "cells").warnings
    assert "inherits `skip store-of-variables`" in warning
    assert not read_calculus(f"extends fields\nskip store-of-variables\n{STORE}", "cells").warnings
