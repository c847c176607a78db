"""A rule that says all that its parent's did loses no example, so none need be typed."""

import pytest
from support import changed

from mdot import load_calculus
from mdot.calculi.renaming import generalises
from mdot.proofs.examples import lost_examples

ALL_E = load_calculus().rules["All-E"]
FUNCTION, ARGUMENT, CALL = "Γ ⊢ x : ∀(z: S) T", "Γ ⊢ y : S", "Γ ⊢ x y : [z := y]T"


def all_e(*lines):
    return changed("\n".join(["rule All-E", *lines[:-1], "---", lines[-1]]))


@pytest.mark.parametrize(
    "lines", [(FUNCTION, CALL), (FUNCTION, "Γ ⊢ y : U", CALL)], ids=["dropped", "untied"]
)
def test_a_rule_that_asks_less_generalises(lines):
    rule = all_e(*lines).rules["All-E"]
    assert generalises(rule, ALL_E)
    assert not generalises(ALL_E, rule)


@pytest.mark.parametrize(
    "lines",
    [(FUNCTION, "Γ ⊢ x : S", CALL), (FUNCTION, ARGUMENT, "Γ ⊢ y : ⊥", CALL)],
    ids=["another subject", "one more premise"],
)
def test_a_rule_that_asks_something_else_loses_examples(lines):
    calculus = all_e(*lines)
    assert not generalises(calculus.rules["All-E"], ALL_E)
    assert lost_examples(calculus)


def test_a_binder_cannot_be_taken_for_another_name():
    calculus = changed("rule All-I\nΓ, x: T ⊢ t : U\nx ∉ fv(T)\n---\nΓ ⊢ λ(x: T) t : ∀(z: T) U")
    assert "aquarium" in lost_examples(calculus)
