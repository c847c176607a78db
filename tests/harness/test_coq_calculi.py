"""The export works from the declarations alone, however unusual those are."""

import re

import pytest
from coq_support import constructor, entry_for, needs_coq, with_proof
from support import PUBLISHED, TESTS, changed, stem

from mdot import load_calculus
from mdot.calculi.loading import read_calculus
from mdot_harness.export.coq.checking import Certification, Result, certify, objection_to

UNUSUAL = sorted((TESTS / "calculi" / "unusual").glob("*.rules"))
ANY_TYPE = "rule Anything\n---\nΓ ⊢ x : T\n"
"""With this, a program may use a variable as it likes."""
F = "let f = λ(x: ⊤) x in "


@pytest.mark.sweep
@needs_coq
@pytest.mark.parametrize("path", PUBLISHED + UNUSUAL, ids=stem)
def test_a_calculus_compiles_with_a_constructor_for_each_rule(path):
    calculus = load_calculus(path)
    text = with_proof(calculus, "closed = closed", "reflexivity.")
    assert objection_to(text) is None
    # The operations on sets, which no file wrote, are Coq's own functions.
    written = {name for name, rule in calculus.rules.items() if calculus.origin(rule)}
    assert set(re.findall(r"\(\* rule (.+)\n(?:.*\n)*?.*\*\)\n  \| ", text)) >= written


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (
            "typing_Let",
            "(G : context) (t u : term) (U T : type) (x : variable_name) : "
            "fresh_for x (fv_context G ++ fv_term t ++ fv_term u ++ fv_type T) -> typing G t T -> "
            "typing (extend G x T) (open_term 0 x u) U -> fresh_for x (fv_type U) -> "
            "typing G (term_let t u) U",
        ),
        (
            "typing_Rec_E",
            "(G : context) (x : variable_name) (T : type) : "
            "typing G x (type_mu T) -> typing G x (open_type 0 x T)",
        ),
        (
            "step_Project",
            "(x : variable_name) (a : field_label) (t : term) (T : type) (d : definition) : "
            "on_stack stk x (value_new T d) -> member_of (definition_field a t) d -> "
            "step stk sto (term_project x a) stk sto (open_term 0 x t)",
        ),
    ],
)
def test_a_rule_reads_as_one_would_write_it_in_coq(name, expected):
    assert constructor(load_calculus(), name) == expected


@needs_coq
def test_one_can_start_a_proof_from_the_file():
    statement = "forall G S T, subtyping G (type_and S T) (type_and T S)"
    proof = (
        "intros. apply subtyping_sub_And; [apply subtyping_And2_sub | apply subtyping_And1_sub]."
    )
    assert objection_to(with_proof(load_calculus(), statement, proof)) is None


def test_an_arrow_in_a_rule_is_no_dependent_function_type():
    calculus = changed("rule Result\n---\nΓ ⊢ S → T <: T")
    assert "lc_type 0 T = true" in constructor(calculus, "subtyping_Result")


def test_a_binder_that_names_an_existing_variable_takes_all_of_its_occurrences():
    calculus = changed("rule Rec-I\nΓ ⊢ x : T\n---\nΓ ⊢ x : μ(x: T)")
    assert "fresh_for x (fv_type T)" in constructor(calculus, "typing_Rec_I")


STUCK = {
    "a lookup that loops": (
        "extends pdot\n" + ANY_TYPE.replace("x :", "p :"),
        "let o = ν(s: {a: s.b.type} ∧ {b: s.a.type}) {a = s.b} ∧ {b = s.a} in o.a o",
    ),
    "a lookup through aliases": (
        "extends pdot\n" + ANY_TYPE.replace("x :", "p :"),
        "let o = ν(s: {a: s.type} ∧ {b: s.a.type}) {a = s} ∧ {b = s.a} in o.b.a.c o",
    ),
    "judgments that lead to each other, with some answers": (
        """extends mdot
        syntax t ::= hop x
        judgment x pings y giving y
        judgment x pongs y giving y
        rule Hop-T
          ---
          Γ ⊢ hop x : ⊤
        rule Ping-Here
          ---
          x pings x
        rule Ping
          x pongs y
          ---
          x pings y
        rule Pong
          x pings y
          stack(y) = l
          store(l) = z
          ---
          x pongs z
        rule Hop
          x pongs y
          stack(y) = ν(z: T) d
          ---
          hop x ⟶ y
        """,
        F + "let r = ref f ⊤ in let q = ref r ⊤ in hop q",
    ),
    "a lookup under a binder": (
        """extends mdot
        syntax t ::= peel x
        judgment t peels u giving u
        rule Peel-T
          ---
          Γ ⊢ peel x : ⊤
        rule Peels-Lambda
          t peels u
          ---
          λ(x: T) t peels λ(x: T) u
        rule Peels-Call
          x ≠ y
          ---
          x y peels y x
        rule Peel
          stack(x) = v
          v peels λ(y: S) λ(z: T) y z
          ---
          peel x ⟶ x
        """
        + ANY_TYPE,
        "let g = λ(m: ⊤) λ(n: ⊤) n m in let u = peel g in let h = λ(p: ⊤) λ(q: ⊤) p q in peel h",
    ),
    "an update under a binder": (
        "extends fields\n" + ANY_TYPE,
        F + "let o = ν(s: {a: ⊤..⊤} ∧ {b: ⊤..⊤}) {a = s} ∧ {b = s} in let u = o.b := f in o.c := f",
    ),
    "a label that differs": (
        "extends mdot\n" + ANY_TYPE,
        "let o = ν(s: {a: ⊤} ∧ {B: ⊤..⊤}) {a = s} ∧ {B = ⊤} in let u = o.a in let v = u.c in v",
    ),
    "side conditions that are false": (
        """extends mdot
        syntax t ::= test x y
        rule Test-T
          ---
          Γ ⊢ test x y : ⊤
        rule Distinct
          x ≠ y
          ---
          test x y ⟶ x
        rule Apart
          stack(x) = ν(z: S) d1
          stack(y) = ν(z: T) d2
          disjoint(d1, d2)
          ---
          test x y ⟶ x
        rule Selfless
          stack(x) = ν(z: S) d
          z ∉ fv(d)
          ---
          test x y ⟶ x
        rule Both
          stack(x) = ν(z: S) d
          {A = T} ∈ d
          ---
          test x y ⟶ x
        rule Any-Cell
          stack(z) = l
          ---
          test x y ⟶ z
        """,
        F + "let o = ν(s: {a: ⊤}) {a = s} in let u = test f o in test o o",
    ),
    "several members at once": (
        """extends mdot
        syntax t ::= both x y
        rule Both-T
          ---
          Γ ⊢ both x y : ⊤
        rule Both
          stack(x) = ν(z: {a: S} ∧ {b: T}) d
          {b = y} ∧ {a = y} ∈ d
          ---
          both x y ⟶ y
        """,
        F + "let o = ν(s: {a: ⊤} ∧ {b: ⊤}) {a = f} ∧ {b = f} in let u = both o f in both o o",
    ),
    "a name that a judgment makes up": (
        """extends mdot
        syntax t ::= again x
        judgment x unfolds t giving t
        rule Again-T
          ---
          Γ ⊢ again x : ⊤
        rule Unfolds
          fresh(y)
          ---
          x unfolds let y = x x in x y
        rule Again
          x unfolds t
          stack(x) = λ(z: T) u
          ---
          again x ⟶ t
        """,
        F + "let r = ref f ⊤ in let u = again f in again r",
    ),
    "a premise about any variable at all": (
        """extends mdot
        syntax t ::= alias x
        judgment x holds y giving y
        rule Alias-T
          ---
          Γ ⊢ alias x : ⊤
        rule Holds
          stack(x) = l
          store(l) = y
          ---
          x holds y
        rule Alias
          y holds x
          y ≠ x
          ---
          alias x ⟶ y
        """,
        F + "let r = ref f ⊤ in let u = alias f in alias r",
    ),
    "a step that gives the wrong form": (
        """extends mdot
        syntax t ::= now t
        rule Now-T
          ---
          Γ ⊢ now t : ⊤
        rule Now
          t ⟶ v
          ---
          now t ⟶ v
        """,
        F + "now (f f)",
    ),
    "a step that makes names, beside a premise that fails": (
        """extends mdot
        syntax t ::= now t x
        rule Now-T
          ---
          Γ ⊢ now t x : ⊤
        rule Now
          t ⟶ t'
          stack(x) = l
          t ≠ t'
          ---
          now t x ⟶ t'
        rule Never
          t ⟶ t'
          never t'
          ---
          now t x ⟶ t'
        judgment never t
        """,
        F + "now (let g = λ(x: ⊤) x in g g) f",
    ),
    "rules that move binders": (
        """extends mdot
        remove Ctx
        rule Let-Let
          ---
          let x = let y = s in t in u ⟶ let y = s in let x = t in u
        rule Swap
          ---
          let x = y y in let z = v in u ⟶ let z = λ(z1: ⊤) z1 in let x = y in u
        """
        + ANY_TYPE,
        F + "let m = (let n = f in n n) in let k = λ(w: ⊤) w in let j = m in let i = !k in j",
    ),
    "two kinds of binder over one operand": (
        """extends mdot
        sort tyvar X Y names
        syntax T ::= X
        syntax T ::= ∃X. T  binding X in T
        syntax v ::= pack [S, x] as T
        syntax t ::= unpack x as [X, y] in t  binding X, y in t
        rule Pack
          Γ ⊢ x : [X := S]T
          ---
          Γ ⊢ pack [S, x] as (∃X. T) : ∃X. T
        rule Unpack
          Γ ⊢ x : ∃X. T
          Γ, X <: ⊤, y: Ref T ⊢ t : ⊤
          ---
          Γ ⊢ unpack x as [X, y] in t : ⊤
        rule Open
          stack(x) = pack [S, z] as T
          ---
          unpack x as [X, y] in t ⟶ [y := z][X := S]t
        """,
        F + "let p = pack [⊤, f] as (∃X. X) in unpack p as [Y, y] in let g = λ(w: Y) y in !y",
    ),
    "a variable that is a term in two ways": (
        """extends mdot
        sort atom p
        sort operand q
        syntax p ::= x
        syntax p ::= zero
        syntax q ::= x
        syntax q ::= one
        syntax t ::= p
        syntax t ::= q
        syntax t ::= left t
        syntax t ::= right t
        rule Left-T
          ---
          Γ ⊢ left t : ⊤
        rule Right-T
          ---
          Γ ⊢ right t : ⊤
        rule Left
          ---
          left p ⟶ p
        rule Right
          ---
          right q ⟶ q
        """,
        F + "let m = left f in let n = right m in left one",
    ),
    "a value that is no answer": (
        "extends mdot\njudgment answer t\nrule Answer\nstack(x) = l\n---\nanswer x",
        F + "f",
    ),
    "an answer as a premise": (
        """extends mdot
        syntax t ::= done t
        rule Done-T
          ---
          Γ ⊢ done t : ⊤
        rule Done
          answer t
          ---
          done t ⟶ t
        """,
        F + "let m = done f in let n = done (λ(y: ⊤) y) in done (f f)",
    ),
    "names that Coq has, and symbols that end its comments": (
        """extends mdot
        sort nat n O I
        sort forall m
        sort tree e
        sort depth k names
        syntax e ::= leaf k e x  binding k in e
        syntax n ::= nil
        syntax n ::= Some O I
        syntax m ::= match n
        syntax T ::= S *) T
        syntax T ::= " T "
        syntax t ::= (* x ☃ m *)
        judgment steps n
        judgment n ⇝ O
        judgment Γ ⊢ x lookup T
        rule *)"Axiom
          ---
          Γ ⊢ (* x ☃ m *) : ⊤
        rule Ref_I
          ---
          Γ ⊢ S *) T <: " T "
        rule 规则
          ---
          steps nil
        rule ind
          steps n
          ---
          n ⇝ n
        rule -
          n ⇝ O
          ---
          (* x ☃ match n *) ⟶ x
        """,
        F + "let u = (* f ☃ match nil *) in (* f ☃ match Some nil nil *)",
    ),
}


@pytest.mark.sweep
@needs_coq
@pytest.mark.parametrize("case", STUCK)
def test_coq_proves_that_a_program_is_stuck(case):
    rules, program = STUCK[case]
    entry = entry_for(read_calculus(re.sub(r"(?m)^ {8}", "", rules), "ours"), program)
    assert certify(entry) == Certification(Result.UNSOUND)


@needs_coq
def test_a_judgment_without_a_context_goes_under_a_binder_in_typing_too(mdot, write):
    rules = """extends mdot
        sort cset K L
        syntax K ::= none
        syntax K ::= only x
        syntax T ::= K ! T
        judgment cv(t) = K giving K
        judgment K minus x = L giving L
        rule Cv-Var
          ---
          cv(x) = only x
        rule Cv-Fun
          cv(t) = K
          K minus x = L
          ---
          cv(λ(x: T) t) = L
        rule Minus
          ---
          only x minus x = none
        rule Minus-None
          ---
          none minus x = none
        rule All-I
          Γ, x: T ⊢ t : U
          cv(t) = K
          K minus x = L
          ---
          Γ ⊢ λ(x: T) t : L ! (∀(x: T) U)
        """
    path = write("cv.rules", re.sub(r"(?m)^ {8}", "", rules))
    program = write("it.mdot", "λ(x: ⊤) λ(y: ⊤) y")
    assert objection_to(mdot("export", "--coq", program, "--calculus", path).out) is None
