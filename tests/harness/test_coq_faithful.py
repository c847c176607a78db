"""The Coq definitions say what the rules say, and a proof can start from them."""

import re
import subprocess

from coq_support import constructor, needs_coq, with_proof
from support import ROOT, TESTS, changed

from mdot import load_calculus
from mdot.calculi.loading import read_calculus
from mdot.machine.running import Ending
from mdot_harness.export.coq import calculus_file, program_file
from mdot_harness.export.coq.checking import find_coqc, objection_to
from mdot_harness.export.programs import Example

EXPORTED = TESTS / "harness" / "exported"


@needs_coq
def test_the_shipped_proof_shows_that_the_exported_mdot_is_sound(mdot, tmp_path):
    assert mdot("export", "-o", "Mdot.v").status == 0
    (tmp_path / "MdotSound.v").write_bytes((ROOT / "proofs" / "MdotSound.v").read_bytes())
    for name in ("Mdot.v", "MdotSound.v"):
        ended = subprocess.run([*find_coqc(), name], capture_output=True, text=True, check=False)
        assert ended.returncode == 0, ended.stderr
    assert ended.stdout == "Closed under the global context\n"


@needs_coq
def test_two_fresh_locations_are_two():
    statement = (
        "forall x S y T t stk sto t', step [] [] (term_cells_in x S y T t) stk sto t' -> "
        "length sto = 2"
    )
    proof = """intros. inversion H; subst.
        match goal with F : fresh_for _ (fv_location _) |- _ => red in F; cbn -[same_name] in F end.
        cbn -[same_name]. destruct (same_name l2 l1); [discriminate | reflexivity]."""
    calculus = load_calculus(EXPORTED / "two-cells.rules")
    assert objection_to(with_proof(calculus, statement, proof)) is None


def test_a_fresh_location_is_not_that_of_a_step_inside():
    rule = "rule Ctx\nfresh(l)\nt ⟶ t'\n---\nlet x = t in u ⟶ let x = t' in u with store(l) := l"
    assert "fresh_for l (dom stk' ++ dom sto')" in constructor(changed(rule), "step_Ctx")


def test_what_is_substituted_is_locally_closed():
    calculus = load_calculus(EXPORTED / "inferred-argument.rules")
    assert "lc_type 0 U = true" in constructor(calculus, "typing_Infer")
    assert "lc_type 0 S = true" in constructor(calculus, "step_Infer_Step")
    assert "lc_path 0 q = true" in constructor(load_calculus("pdot"), "typing_All_E")


@needs_coq
def test_names_that_coq_makes_and_a_repeated_metavariable_compile():
    calculus = changed(
        "syntax T ::= rec x T  binding x in T\nsyntax T ::= T ∨ T\nsyntax t ::= ind x\n"
        "rule rec\n---\nΓ ⊢ rec x T <: T ∨ T"
    )
    assert objection_to(with_proof(calculus, "sound = sound", "reflexivity.")) is None


@needs_coq
def test_progress_and_preservation_are_stated_and_can_be_proved():
    rules = (
        "syntax T ::= Bit\nsyntax t ::= v\nsyntax v ::= on\nsyntax t ::= same t\n"
        "rule On\n---\nΓ ⊢ on : Bit\nrule Same\nΓ ⊢ t : T\n---\nΓ ⊢ same t : T\n"
        "rule Drop\n---\nsame t ⟶ t"
    )
    proof = """apply soundness.
        - intros G stk sto t T _ []; [left | right; do 3 eexists]; constructor.
        - intros G stk sto t T stk' sto' t' S Ty R. destruct R. inversion Ty. eauto."""
    assert objection_to(with_proof(read_calculus(rules, "bits"), "sound", proof)) is None


def test_a_mend_leaves_the_arguments_of_a_constructor_in_their_order():
    def arguments(*premises):
        rule = "\n".join(["rule Asgn", *premises, "---", "Γ ⊢ x := y : T"])
        return constructor(changed(rule), "typing_Asgn").partition(") : ")[0]

    before = arguments("Γ ⊢ x : Ref S", "Γ ⊢ y : U")
    assert before == "(G : context) (x y : variable_name) (T S U : type"
    assert before == arguments("Γ ⊢ U <: T", "Γ ⊢ y : U", "Γ ⊢ U <: S", "Γ ⊢ x : Ref S")


def test_the_formers_of_mdot_keep_their_released_names():
    syntax = calculus_file(load_calculus()).partition("(** * Free names")[0]
    assert re.findall(r"\| ((?:type|term|value|definition)_\w+)", syntax) == [
        *(f"type_{w}" for w in ["top", "bot", "field", "member", "select", "and", "mu", "all"]),
        *("type_Ref", "term_of_variable", "term_of_value"),
        *(f"term_{w}" for w in ["project", "apply", "let", "ref", "deref", "assign"]),
        *("value_of_location", "value_lambda", "value_new"),
        *("definition_field", "definition_member", "definition_and"),
    ]


@needs_coq
def test_a_run_is_called_stuck_only_if_coq_proves_it(write):
    """Here a lookup has to ask which paths hold a given one, and there is no end of those."""
    program = (
        "let o = ν(s: {a: ⊤ → ⊤}) {a = λ(x: ⊤) s} in let p = ν(s: {a: o.type}) {a = o} in p.a.a p"
    )
    calculus = load_calculus(EXPORTED / "swapped-lookup.rules")
    example = Example.read(write("it.mdot", program), calculus, 10)
    text = program_file(example)
    assert (example.run.ending is Ending.STUCK) == ("Theorem counterexample" in text)
    assert objection_to(text) is None


@needs_coq
def test_the_lemmas_of_a_file_are_stated_so_that_they_can_be_proved_or_refuted():
    calculus = changed(
        "lemma Lookup\nΓ, x: S, Δ ⊢ y : T\n---\nexists U\n"
        "Γ, [x := y]Δ ⊢ [x := y]T <: U\nor\nS = T\n\n"
        "lemma Nothing-Below\nfor all z: U ∈ Γ, Γ ⊢ U <: ⊥\nΓ ⊢ S <: T\n---\nfalse\n\n"
        "lemma Steps\nΓ ~ stack\nt ⟶ t'\n---\nt ≠ t'"
    )
    statement = "lemma_Lookup /\\ ~ lemma_Nothing_Below /\\ lemma_Steps (fun _ _ _ => False)"
    proof = """repeat split.
        - red; intros. left. exists type_top. apply subtyping_Top.
        - intro H. apply (H [] type_top type_top); try easy. apply subtyping_Refl.
        - red; easy."""
    assert objection_to(with_proof(calculus, statement, proof)) is None
