"""No name is captured, leaks or is taken for another, unless a rule's own text says so."""

import pytest
from support import TESTS, WITNESSES, changed, program_at

from mdot import check, load_calculus, parse, parse_type
from mdot.calculi.loading import read_calculus
from mdot.compiled.checker import Checker, rule_set_of
from mdot.kernel.trees import Rejected
from mdot.syntax.context import Context
from mdot.syntax.sorts import TYPE, VARIABLE
from mdot.syntax.trees import equivalent, substitute, variable
from mdot.text.programs import read_tree
from mdot.text.proofs import read_derivations
from mdot.text.source import Source
from mdot_harness.archive.entry import Entry

MDOT = load_calculus()
FORGED = ["captured-variable", "subtyping-captures", "let-mentions-itself"]


def tree(text, sort=TYPE, calculus=MDOT):
    return read_tree(Source.of(text), sort, calculus.grammar, closed=False)


def context_of(calculus=MDOT, /, **types):
    context = Context.empty()
    for x, type_ in types.items():
        context = context.extend(tree(x, VARIABLE, calculus), tree(type_, TYPE, calculus))
    return context


def written(text, calculus=MDOT):
    (derivation,) = read_derivations(text, calculus.grammar, calculus.rules)
    return derivation


def prove(text, calculus=MDOT, /, **types):
    derivation = written(text, calculus)
    Checker(rule_set_of(calculus)).check(context_of(calculus, **types), derivation)
    return derivation


@pytest.mark.parametrize("name", FORGED)
def test_a_forged_entry_is_refused_as_damaged(name, mdot):
    result = mdot("replay", TESTS / "faults" / f"{name}.toml")
    assert result.status == 2
    assert "it is damaged: its derivation does not give its program its type" in result.out


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("subtyping-captures", "rule All-<:-All: x is bound, but is not fresh: S2 mentions it"),
        ("let-mentions-itself", "rule Let: x is bound, but is not fresh: T mentions it"),
    ],
)
def test_each_half_of_the_forgery_is_refused_for_its_own_fault(name, reason):
    case = Entry.read(TESTS / "faults" / f"{name}.toml").case(MDOT)
    with pytest.raises(Rejected, match=reason):
        Checker(rule_set_of(MDOT)).check(case.context, case.derivation)


def test_a_rule_that_lets_its_variable_escape_still_does():
    calculus = load_calculus("let-escapes")
    assert check(program_at(WITNESSES["let-escapes"], calculus), calculus)
    assert check(parse("let u = λ(x: ⊤) x in λ(y: u.A) y"), calculus).type is tree("u.A → u.A")


def test_an_escaped_name_is_not_captured_by_the_next_binder():
    text = """
        Let  t = let u = f in λ(y: u.A) y, T = u.A → u.A, x = g, u = let {0} = f in f, U = ⊤
          Let  t = f, T = ⊤, x = u, u = λ(y: u.A) y, U = u.A → u.A
            Var  x = f, T = ⊤
            All-I  x = y, T = u.A, t = y, U = u.A
              Var  x = y, T = u.A
          Let  t = f, T = ⊤, x = {0}, u = f, U = ⊤
            Var  x = f, T = ⊤
            Var  x = f, T = ⊤
    """
    calculus = load_calculus("let-escapes")
    prove(text.format("w"), calculus, f="⊤")
    with pytest.raises(Rejected, match="u is bound, but is not fresh"):
        prove(text.format("u"), calculus, f="⊤")


def test_the_type_of_an_object_may_mention_the_object():
    prove("{}-I  x = s, T = {A: s.B..s.B}, d = {A = s.B}\nTyp-I  A = A, T = s.B")


def test_the_bound_of_a_type_variable_may_not_mention_it():
    text = "TAbs  X = X, S = {}, t = f, T = ⊤\nVar  x = f, T = ⊤"
    prove(text.format("⊤"), load_calculus("fsub"), f="⊤")
    with pytest.raises(Rejected, match="X is bound, but is not fresh: S mentions it"):
        prove(text.format("X"), load_calculus("fsub"), f="⊤")


def test_a_name_that_only_the_context_binds_does_not_reach_the_conclusion():
    calculus = changed(
        "rule All-<:-All\nΓ, x: S ⊢ [y := x]T1 <: [z := x]T2\n---\nΓ ⊢ ∀(y: S) T1 <: ∀(z: S) T2"
    )
    text = "All-<:-All  x = x, S = ⊤, y = y, T1 = y.A, z = z, T2 = {}.A\nRefl  T = x.A"
    prove(text.format("z"), calculus)
    with pytest.raises(Rejected, match="x is bound, but is not fresh: T2 mentions it"):
        prove(text.format("x"), calculus)


def test_two_binders_over_one_operand_are_two_names():
    calculus = changed(
        "syntax T ::= ∃(x, y) T  binding x in T  binding y in T\n"
        "rule Swap\n---\nΓ ⊢ ∃(x, y) T <: ∃(y, x) T"
    )
    swapped = prove("Swap  x = _1, y = _2, T = _1.A ∧ _2.B", calculus).right
    assert equivalent(swapped, parse_type("∃(p, q) q.A ∧ p.B", calculus))
    assert not equivalent(swapped, parse_type("∃(p, q) p.A ∧ q.B", calculus))
    with pytest.raises(Rejected, match="is not fresh"):
        prove("Swap  x = p, y = p, T = p.A", calculus)


def test_types_are_the_same_up_to_bound_names_when_a_standard_name_is_free():
    calculus = changed("rule Differ\nS ≠ μ(z: T)\n---\nΓ ⊢ S <: μ(z: T)")
    text = "Differ  S = μ(p: p.A ∧ _1.B), z = q, T = q.{} ∧ _1.B"
    prove(text.format("C"), calculus, _1="⊤")
    with pytest.raises(Rejected, match="the side condition is false"):
        prove(text.format("A"), calculus, _1="⊤")


def test_a_binder_that_a_rule_tells_apart_from_a_name_is_still_new():
    calculus = changed("rule Forget\nz ≠ x\nΓ ⊢ x : μ(z: T)\n---\nΓ ⊢ x : μ(z: T ∧ ⊤)")
    prove("Forget  z = z, x = x, T = z.A\nVar  x = x, T = μ(z: z.A)", calculus, x="μ(z: z.A)")


def test_a_name_that_only_substitutions_bind_need_not_be_in_scope():
    calculus = changed("rule Rename\nΓ ⊢ x : [z := x]T\nΓ ⊢ y : ⊤\n---\nΓ ⊢ y : [z := y]T")
    text = "Rename  x = x, z = z, T = z.A, y = y\nVar  x = y, T = ⊤\nVar  x = x, T = x.A"
    assert prove(text, calculus, x="x.A", y="⊤").right is tree("y.A")


def test_a_substituted_path_is_not_captured():
    pdot, x = load_calculus("pdot"), variable("x")
    for name in ("y", "_1"):
        path = tree(f"{name}.a.A", TYPE, pdot).args[0]
        result = substitute(tree("μ(y: x.A ∧ y.B)", TYPE, pdot), x, path)
        assert equivalent(result, tree(f"μ(z: {name}.a.A ∧ z.B)", TYPE, pdot))


UPTO = """
    Strict-Sub  x = x, S = ⊤, T = ⊤
      Strict-Var  x = x, T = ⊤
      Trans  S = ⊤, T = ⊤ ∨ y.A, U = ⊤
        <:-Or1  S = ⊤, T = y.A
        Top  T = ⊤ ∨ y.A
"""


def test_a_premise_in_a_prefix_knows_no_later_name():
    prove(UPTO, load_calculus("oopsla16"), y="⊤", x="⊤")
    with pytest.raises(Rejected, match="y is not in scope"):
        prove(UPTO, load_calculus("oopsla16"), x="⊤", y="⊤")


def test_a_name_that_escapes_from_a_prefix_is_not_taken_for_one_that_was_cut():
    rules = "extends oopsla16\nrule Rec-<:\nΓ, z: S ⊢ S <: T\n---\nΓ ⊢ μ(z: S) <: T"
    text = """
        Strict-Sub  x = x, S = μ(z: z.A), T = y.A
          Strict-Var  x = x, T = μ(z: z.A)
          Rec-<:  z = y, S = y.A, T = y.A
            Refl  T = y.A
    """
    with pytest.raises(Rejected, match="y comes after x"):
        prove(text, read_calculus(rules, "leaking"), x="μ(z: z.A)", y="⊤")


def test_a_context_binds_each_name_once():
    context = context_of(x="⊤", y="x.A").extend(variable("x"), tree("{A: ⊥..⊥}"))
    with pytest.raises(Rejected, match="binds a name twice"):
        Checker(rule_set_of(MDOT)).check(context, written("Var  x = y, T = x.A"))


@pytest.mark.parametrize(
    ("other", "reason"),
    [
        ({"w": "⊤", "f": "⊥"}, "does not give f the type"),
        ({"f": "⊤"}, "w is not in scope"),
        ({"w": "⊤", "f": "⊤", "x": "⊤"}, "x is bound, but is not fresh"),
        ({"w": "⊤", "f": "⊤", "g": "x.A"}, "x is bound, but is not fresh"),
    ],
)
def test_what_was_accepted_in_one_context_is_checked_again_in_another(other, reason):
    derivation = written("All-I  x = x, T = w.A, t = f, U = ⊤\nVar  x = f, T = ⊤")
    checker = Checker(rule_set_of(MDOT))
    checker.check(context_of(w="⊤", f="⊤"), derivation)
    with pytest.raises(Rejected, match=reason):
        checker.check(context_of(**other), derivation)


def test_what_was_accepted_in_one_order_is_checked_again_in_another():
    calculus = load_calculus("oopsla16")
    checker, derivation = Checker(rule_set_of(calculus)), written(UPTO, calculus)
    checker.check(context_of(calculus, y="⊤", x="⊤"), derivation)
    with pytest.raises(Rejected, match="y is not in scope"):
        checker.check(context_of(calculus, x="⊤", y="⊤"), derivation)
