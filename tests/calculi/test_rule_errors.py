"""A bad rule file gets its file, line and column, a caret, and the likely cause."""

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
        (RULE + "Γ ⊢ S <: T  Γ ⊢ T <: S\n---\nΓ ⊢ S <: T", "3:13", "three spaces apart"),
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
        ("extends mdot\nsyntax T ::= S ⊢ T", "2:16", "already has a meaning"),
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


def test_a_rule_that_is_nearly_named_like_another_gets_a_warning(mdot, write):
    path = write("typo.rules", "extends mdot\nrule Ref-sub\nΓ ⊢ T <: U\n---\nΓ ⊢ Ref T <: Ref U")
    said = mdot("sample", path, "-n", 1).err
    assert "added Ref-sub" in said
    assert "typo.rules:2:6: warning: rule Ref-sub is added beside Ref-Sub" in said


def test_no_shipped_calculus_gets_a_warning():
    assert [warning for path in SHIPPED for warning in load_calculus(path).warnings] == []
