"""One descent leaves each of these programs, from which no single small change leads down."""

import pytest
from support import TESTS

from mdot import load_calculus, parse, run
from mdot.syntax.limits import deep
from mdot.text.names import size
from mdot_harness.shrinking.budget import Budget
from mdot_harness.shrinking.gate import Gate
from mdot_harness.shrinking.shrinker import Shrinker
from properties.catalog import select
from properties.checking.examination import Gravity

PUBLISHED = TESTS / "changes" / "published-unsound"
CASES = {
    "a cell is smaller than an object": (
        "apply-substitutes-function",
        "let f = λ(x: {a: ⊤}) x.a in let o = ν(s: {a: ⊤}) {a = s} in f o",
        9,
    ),
    "two fields can be one": (
        PUBLISHED / "pdot-singleton-forgets-field.rules",
        "let o = ν(s: {a: ⊤ → ⊤} ∧ {b: ⊤ → ⊤}) {a = λ(x: ⊤) x} ∧ {b = λ(y: ⊤) y} in "
        "let p = ν(s1: {a: o.type}) {a = o} in p.a.b.a p",
        20,
    ),
    "the fault is all inside an abstraction": (
        PUBLISHED / "fsub-bound-unchecked.rules",
        "let u = Λ[X <: ∀[Z <: ⊤] ⊤] let v = Λ[Y <: X] λ(x: Y) x[⊤] in let k = v[⊤] in k k in u[⊤]",
        13,
    ),
    "an inner object will do": (
        PUBLISHED / "cdot-inversion-not-unique.rules",
        "let o = ν(s: {a: μ(z: {A: ⊤..⊤})})[s.a.A] {a = ν(t: {A: ⊤..⊤})[t.A] {A = ⊤}} in "
        "let f = λ(x: {b: ⊥} ∧ {b: ⊤}) x in o o",
        16,
    ),
}


@pytest.mark.parametrize(("rules", "text", "nodes"), CASES.values(), ids=CASES)
@deep
def test_a_stuck_program_shrinks(rules, text, nodes):
    calculus, budget = load_calculus(rules), Budget(100_000)
    shrinker = Shrinker(calculus, Gate(calculus, select(None), Gravity.STUCK, budget), budget)
    start = shrinker.start(parse(text, calculus))
    end = shrinker.descend(start)
    assert size(end) <= nodes < size(start)
    assert run(end, calculus).ending == "stuck"
