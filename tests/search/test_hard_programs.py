"""What the search must find, and what it must not."""

import pytest
from support import TESTS, WITNESSES, changed, header, program_at, stem

from mdot import check, load_calculus, parse
from mdot.calculi.loading import read_calculus
from mdot.proofs.prover import derive
from mdot.proofs.typed import Parts
from mdot.solving.tabling import Miss
from mdot.text.printer import show
from properties.catalog import select
from properties.checking.examination import examine

UNDECIDED = {"ghelli"}
"""The search runs out of fuel on it, or knows that it has not tried everything."""
REFUSED = [*(TESTS / "programs").glob("hard/*.mdot"), *(TESTS / "programs").glob("ill-*/*.mdot")]
CHANGES = sorted((TESTS / "changes").glob("*/*.mdot"))


@pytest.mark.parametrize("path", sorted(REFUSED), ids=stem)
def test_an_ill_typed_or_hard_program_is_not_accepted(path, mdot):
    assert mdot("check", path).status == (3 if path.stem in UNDECIDED else 1)
    for semantics in ("stack", "context"):
        assert mdot("run", path, "--semantics", semantics).status == (
            "gets stuck" in header(path, "why")
        )


def test_a_member_common_to_both_sides_of_a_union_can_be_selected():
    unions = load_calculus("unions")
    assert check(parse("λ(x: {a: ⊤} ∧ {b: ⊥} ∨ {a: Ref ⊤}) x.a", unions), unions)
    assert not check(parse("λ(x: {a: ⊤} ∨ {b: ⊤}) x.a", unions), unions)


@pytest.mark.parametrize("path", sorted((TESTS / "programs").glob("needs-search/*")), ids=stem)
def test_the_uses_of_a_variable_suggest_its_type(path, mdot):
    assert mdot("check", path).status == 0


@pytest.mark.sweep
@pytest.mark.parametrize("path", [*WITNESSES.values(), *CHANGES], ids=stem)
def test_a_witness_without_its_hints_is_never_called_underivable(path, mdot, write):
    calculus = path.with_suffix(".rules") if path in CHANGES else path.stem
    bare = Parts.of(program_at(path, load_calculus(calculus))).state.term
    assert mdot("check", path, "--calculus", calculus).status == 0
    assert mdot("check", write("bare.mdot", show(bare)), "--calculus", calculus).status in (0, 3)


def test_a_change_that_the_search_is_complete_for_still_refuses_a_program(mdot, write):
    program = write("wrong.mdot", "let f = λ(x: ⊤) x in f.a")
    assert mdot("check", program, "--calculus", "unions").status == 1
    assert mdot("check", program, "--calculus", "ref-covariant").status == 1
    # The search is not exhaustive with Or-Ref, but a countermodel settles a small program.
    assert mdot("check", program, "--calculus", "union-of-cells").status == 1
    padded = write("long.mdot", "let g = λ(x: ⊤) x in " * 20 + program.read_text("utf-8"))
    doubted = mdot("check", padded, "--calculus", "union-of-cells")
    assert doubted.status == 3
    assert "with Or-Ref" in doubted.out


def test_goals_that_grow_for_ever_end_in_no_verdict(mdot, write):
    program = write(
        "endless.mdot",
        "let y = ν(s: {A: ⊤..⊤} ∧ {B: ⊤..⊤}) {A = ⊤} ∧ {B = ⊤} in "
        "let x: μ(z: {A: ⊤..z.B}) = y in x",
    )
    assert mdot("check", program, "--calculus", "oopsla16").status in (0, 3)


def test_what_a_rule_puts_in_for_a_name_is_read_off_the_goal():
    calculus = changed(
        "sort tyvar X names\nsyntax T ::= X\nsyntax T ::= all[X] T  binding X in T\n"
        "rule Instance\n---\nΓ ⊢ all[X] T <: [X := U]T"
    )
    assert check(parse("λ(r: all[X] Ref X) let c: Ref {a: ⊤} = r in c", calculus), calculus)


def test_a_change_to_replacement_does_not_make_the_search_sure_of_a_miss():
    calculus = load_calculus(TESTS / "changes" / "pdot-mutants" / "repl-sel-adds-field.rules")
    program = "let o = ν(s: {A: ⊤..⊤} ∧ {b: s.type}) {A = ⊤} ∧ {b = s} in λ(x: o.A) x x"
    miss, _ = derive(calculus, parse(program, calculus))
    assert miss in (Miss.SUSPECTED, Miss.DOUBTFUL, Miss.OUT_OF_FUEL)


UNUSUAL = {
    "a premise leaves a path's label open": (
        "extends pdot\nrule {}-E\nΓ ⊢ p : {a: T}\n---\nΓ ⊢ p.b : T",
        "λ(o: {a: {A: ⊤..⊥}}) λ(y: ⊤) y y",
    ),
    "subtyping rests on a judgment that has no paths": (
        "extends mdot\njudgment plain T\nrule Plain-Top\n---\nplain ⊤\n"
        "rule Ref-Plain\nΓ ⊢ T <: U\nplain U\n---\nΓ ⊢ Ref T <: Ref U",
        "λ(r: Ref {a: ⊤}) let f = λ(s: Ref ⊤) s in f r",
    ),
    "⊥ is not the least type": ("extends mdot\nremove Bot", "λ(y: {A: ⊤..{a: ⊤}}) λ(b: ⊥) b.a"),
}


@pytest.mark.parametrize(("rules", "program"), UNUSUAL.values(), ids=UNUSUAL)
def test_no_shortcut_loses_a_derivation(rules, program):
    calculus = read_calculus(rules, "unusual")
    assert check(parse(program, calculus), calculus)


DEPENDENT_AND_FOLDED = """
let f{} = λ(x: ⊤) let p = ν(s1: {{a: x.A → x.A}}) {{a = λ(y: x.A) y}} in p in
let q = ν(s2: {{A: ⊤..⊤}}) {{A = ⊤}} in
f q
"""
HINT = ": ∀(z: ⊤) {a: z.A → ⊤}"


def test_a_dependent_result_that_has_to_be_unfolded_is_not_called_underivable(mdot, write):
    hinted, bare = (write(f"{len(h)}.mdot", DEPENDENT_AND_FOLDED.format(h)) for h in (HINT, ""))
    assert mdot("check", hinted, "--type", "{a: ⊤ → ⊤}").status == 0
    assert mdot("check", bare, "--type", "{a: ⊤ → ⊤}").status in (0, 3)


def test_the_code_of_an_updated_object_keeps_its_derivation():
    fields = load_calculus("fields")
    code = DEPENDENT_AND_FOLDED.format(HINT)
    program = parse(
        f"let o = ν(s: {{a: {{a: ⊤ → ⊤}}}} ∧ {{b: ⊤..⊤}}) {{a = {code}}}"
        " ∧ {b = s} in let e = λ(w: ⊤) w in let u = o.b := e in o.a",
        fields,
    )
    examination = examine(fields, check(program, fields), select(None))
    assert (examination.violation, examination.tally.unknown) == (None, 0)


ONLY_FUNCTIONS = """
syntax t ::= chk x
judgment isfun T
rule Is-Function
  ---
  isfun ∀(z: S) U
rule Check
  Γ ⊢ x : Ref T
  isfun T
  ---
  Γ ⊢ chk x : ⊤
"""


@pytest.mark.parametrize("removed", ["", "remove <:-Sel\nremove Sel-<:\n"], ids=["bridge", "none"])
@pytest.mark.parametrize("declared", ["⊥", "⊥ ∧ ⊤"])
def test_a_variable_of_the_least_type_is_never_sure_to_lack_one(removed, declared):
    calculus = changed(removed + ONLY_FUNCTIONS)
    found, _ = derive(calculus, parse(f"λ(x: {declared}) chk x", calculus))
    assert found is not Miss.EXHAUSTED
