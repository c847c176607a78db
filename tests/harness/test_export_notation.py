"""Both exports of a calculus in a paper's notation: contexts, functions, sets and runtime rules."""

import re

import pytest
from coq_support import needs_coq, with_proof
from support import TESTS

from mdot import load_calculus
from mdot.calculi.loading import read_calculus
from mdot_harness.export.coq import program_file
from mdot_harness.export.coq.checking import objection_to
from mdot_harness.export.latex import calculus_document, program_document
from mdot_harness.export.programs import Example

NOTATION = TESTS / "notation" / "calculi"
CHECKED = """
T ::= Unit | Any
t ::= v | check t
v ::= unit
preservation up to <:

--- Unit
Γ ⊢ unit : Unit

Γ ⊢ t : Any
--- Check
Γ ⊢ check t : Unit

runtime rule Any
  ---
  Γ ⊢ unit : Any

--- Twice
check (check t) ⟶ t
"""


def witness(name):
    return Example.read(NOTATION / f"{name}.mdot", load_calculus(NOTATION / f"{name}.rules"), 100)


@needs_coq
@pytest.mark.parametrize("name", ["ml-handler-resumes", "ccbox-open-checks-the-set"])
def test_coq_proves_a_witness_stuck(name):
    text = program_file(witness(name))
    assert "Theorem counterexample" in text
    assert objection_to(text) is None


@needs_coq
def test_a_set_has_one_form_in_coq_whatever_is_put_into_it():
    x, y = "(variable_no 1)", "(variable_no 2)"
    both = f"captures_add {y} (captures_add (bound_variable 0) captures_empty)"
    statement = (
        f"open_captures 0 {x} ({both}) = captures_add {x} (captures_add {y} captures_empty) /\\ "
        f"open_captures 0 {y} ({both}) = captures_cons {y} captures_empty /\\ "
        f"lc_captures 0 (captures_cons {y} (captures_cons {x} captures_empty)) = false"
    )
    calculus = load_calculus(NOTATION / "ccbox.rules")
    assert objection_to(with_proof(calculus, statement, "repeat split.")) is None


@needs_coq
def test_no_program_is_typed_by_a_runtime_rule_in_coq():
    claim = "typing [] (term_check value_unit) type_Unit"
    proof = "split; [repeat constructor | inversion 1 as [|? ? H']; inversion H']."
    text = with_proof(read_calculus(CHECKED, "checked"), f"{claim} /\\ ~ Programs.{claim}", proof)
    assert "typing_up_to G' t' T" in text
    assert objection_to(text) is None


def test_latex_has_the_files_own_lines_and_none_of_the_elaboration():
    ml = calculus_document(load_calculus(NOTATION / "ml.rules"))
    cc = calculus_document(load_calculus(NOTATION / "ccbox.rules"))
    for line in (r"x: \tau \in \Gamma", r"E[e] \longrightarrow E[e']", r"E ::= [] \;\mid\; E\ e"):
        assert line in ml
    assert r"\mathsf{cv}(s) \cup \mathsf{cv}(t) \setminus x" in cc
    assert ml.count("\\inferrule") == (NOTATION / "ml.rules").read_text("utf-8").count("--- ")
    assert "\\changed" not in (ml + cc).partition("\\makeatother")[2].partition("% Exported")[0]


def test_a_derivation_and_a_run_name_only_rules_that_the_file_has():
    example = witness("ccbox-open-checks-the-set")
    names = re.findall(r"\\(?:rule|changed)name\{([A-Za-z].*?)\}", program_document(example))
    assert {"Sc-Set", "Lift"} <= {*names} <= {*example.calculus.written}
