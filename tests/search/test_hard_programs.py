"""What the search must find, and what it must not."""

import pytest
from support import TESTS, header, stem

from mdot import check, load_calculus, parse

UNDECIDED = {"ghelli", "coerce-forged-evidence", "mutable-aquarium-widened"}
"""The search runs out of fuel on these, or knows that it has not tried everything."""


@pytest.mark.parametrize("path", sorted((TESTS / "programs").glob("*/*.mdot")), ids=stem)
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
