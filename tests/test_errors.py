"""Bad input gets its file, line and column, a caret, and the likely cause."""

import pytest
from support import SHIPPED

from mdot import InputError, load_calculus

RULE = "extends mdot\nrule R\n"


@pytest.mark.parametrize(
    ("text", "place", "words"),
    [
        (RULE + "---\nΓ ⊢ T <: W", "4:10", "unknown metavariable W: a type is S, T, U"),
        (RULE + "---\nΓ ⊢ T <: ref T", "4:10", "expected a type"),
        (RULE + "---\nΓ ⊢ T <: Sink T", "4:10", "new syntax needs a `syntax` line"),
        (RULE + "---\nΓ ⊢ T <: t", "4:10", "wrong sort: t is a term, but a type must stand here"),
        (RULE + "---\nΓ ⊢ !t : T", "4:6", "wrong sort: t is a term, but a variable"),
        (RULE + "---\nΓ ⊢ x <: T", "4:5", "wrong sort: x is a variable, but a type"),
        (RULE + "Γ ⊢ S <: T\nΓ ⊢ T <: S", "4:1", "no line of dashes"),
        (RULE + "--\nΓ ⊢ T <: S", "3:1", "three or more"),
        (RULE + "Γ ⊢ S <: T\n---", "4:1", "no conclusion"),
        (RULE + "---\nS <: T", "4:1", "`Γ ⊢`"),
        (RULE + "Γ ⊢ S <: T   Γ ⊢ T <: S\n---\nΓ ⊢ S <: T", "3:14", "one premise a line"),
        (
            RULE + "---\nΓ ⊢ T <: T\nrule R\n---\nΓ ⊢ T <: T",
            "5:6",
            "defined twice; the first is on line 2",
        ),
        ("extends mdto", "1:9", "did you mean mdot?"),
        ("extends gone.rules", "1:9", "no such file"),
        ("extends bad.rules", "1:9", "circular: bad.rules extends bad.rules"),
        ("rule R\n---\nΓ ⊢ T <: T", "1:6", "is `extends mdot` missing"),
        ("extends mdot\nremove Let-var", "2:8", "no such rule; did you mean Let-Var?"),
        ("extends mdot\nrul R", "2:1", "did you mean rule?"),
        ("", "1:1", "no rules"),
        ("extends mdot\nsyntax d ::= none", "2:8", "types (T), values (v) or terms (t)"),
        ("extends mdot\nsyntax T ::= ∃(x: S) T", "2:15", "cannot bind a variable"),
        ("extends mdot\nsyntax T ::= S ∧ T", "2:16", "already has a meaning"),
        ("extends mdot\nsyntax T ::= Of t", "2:17", "a type cannot hold a term"),
        ("extends mdot\nsyntax v ::= yes | no", "2:14", "a `syntax` line of its own"),
        (RULE + "Γ ⊢ x : T\n---\n!x ⟶ x", "3:1", "programs run without them"),
        (RULE + "stack(x) = v\n---\nΓ ⊢ x : T", "3:1", "it knows only Γ and Σ"),
        (RULE + "t ⟶ u\n---\nt ⟶ u", "3:1", "must be a part of t"),
        (RULE + "Γ ⊢ u : T\n---\nΓ ⊢ !x : T", "3:1", "u comes from nowhere"),
        (RULE + "---\nΓ, x: T ⊢ x : T", "4:1", "use the premise Γ(x) = T"),
        (RULE + "---\nx ∉ fv(T)", "4:1", "not a side condition"),
    ],
)
def test_a_bad_rule_file(text, place, words, write):
    with pytest.raises(InputError) as raised:
        load_calculus(write("bad.rules", text))
    headline, _, caret = str(raised.value).split("\n")
    assert f"bad.rules:{place}: error: " in headline
    assert words in headline
    assert caret == " " * (int(place.split(":")[1]) + 1) + "^"


@pytest.mark.parametrize(
    ("text", "place", "words"),
    [
        ("let cell = λ(x: ⊤) x in\ncel", "2:1", "unbound variable cel; did you mean cell?"),
        ("let f = λ(x: ⊤) x\nlet g = f in g", "2:1", "expected `in`"),
        ("λ(x: A) x", "1:6", "as in x.A"),
        ("λ(x: ⊤) x.A", "1:11", "expected a field label"),
        ("λ(X: ⊤) X", "1:3", "cannot start in upper case"),
        ("# nothing", "1:1", "expected a term"),
        (b"fun(x: Top) \xe9", "1:13", "save the file as UTF-8"),
    ],
)
def test_a_bad_program(text, place, words, write, mdot):
    result = mdot("run", write("bad.mdot", text))
    assert (result.status, result.out) == (2, "")
    assert f"bad.mdot:{place}: error: " in result.err
    assert words in result.err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["fuzz", "ref-covarient"], "did you mean ref-covariant?"),
        (["fuzz", "--property", "progres"], "did you mean progress?"),
        (["mutate", "--rule", "Asign"], "did you mean Asgn?"),
        (["check", "gone.mdot"], "gone.mdot: error: cannot read it"),
        (["check", "."], "cannot read it"),
        (["replay", "nowhere"], "no such archive"),
        (["fuzz", "--jobs", "0"], "--jobs"),
    ],
)
def test_a_bad_command_line(arguments, words, mdot):
    result = mdot(*arguments)
    assert result.status == 2
    assert words in result.err


def test_a_rule_that_is_nearly_named_like_another_gets_a_warning(mdot, write):
    path = write("typo.rules", "extends mdot\nrule Ref-sub\nΓ ⊢ T <: U\n---\nΓ ⊢ Ref T <: Ref U")
    said = mdot("sample", path, "-n", 1).err
    assert "added Ref-sub" in said
    assert "typo.rules:2:6: warning: rule Ref-sub is added beside Ref-Sub" in said


def test_no_shipped_calculus_gets_a_warning():
    assert [warning for path in SHIPPED for warning in load_calculus(path).warnings] == []


def test_check_points_at_the_subterm_with_the_types_needed_and_found(mdot, write):
    text = "let f = λ(x: {a: ⊤}) x.a in\nlet x: ⊤ → ⊤ = λ(x: ⊤) x in\nlet y = f x in y"
    result = mdot("check", write("p.mdot", text).name)
    assert result.status == 1
    assert result.out.splitlines() == [
        "p.mdot:3:9: error: no derivation for f x",
        "  let y = f x in y",
        "          ^",
        "  rule All-E needs its premise  Γ ⊢ y : S",
        "  needed: x : {a: ⊤}",
        "  found:  x : ⊤ → ⊤",
    ]


def test_check_points_at_a_hint_that_does_not_hold(mdot, write):
    result = mdot(
        "check", write("p.mdot", "let f = λ(x: ⊤) x in\nlet g: Ref ⊤ = f in g"), "--json"
    ).json
    assert (result["line"], result["column"], result["needed"], result["found"]) == (
        2,
        16,
        "Ref ⊤",
        ["⊤ → ⊤"],
    )
