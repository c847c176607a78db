"""Reduction rules of unusual shapes become code that runs."""

from support import changed

from mdot import parse, run, show
from mdot.machine.stepping import machine_of

ID = "let f = λ(x: ⊤) x in "


def test_a_rule_may_leave_more_choices_than_python_has_nested_loops():
    premises = "".join(f"fine y{n} z{n}\n" for n in range(10))
    calculus = changed(
        "judgment fine x y\nrule Fine\n---\nfine x y\n"
        f"syntax t ::= go x\nrule Go\n{premises}---\ngo x ⟶ x"
    )
    assert run(parse(f"{ID}go f", calculus), calculus).ending == "answer"


def test_each_pair_of_ways_to_meet_two_premises_gives_a_step():
    calculus = changed(
        "syntax t ::= both x\nrule Both\nstack(x) = ν(z: T) d\n{a = y} ∈ d\n{b = y'} ∈ d\n"
        "y ≠ y'\n---\nboth x ⟶ y y'"
    )
    text = f"{ID}let g = λ(y: ⊤) y in let o = ν(s: ⊤) {{a = f}} ∧ {{b = g}} in both o"
    state = run(parse(text, calculus), calculus, steps=3).state
    assert [show(step.after.term) for step in machine_of(calculus).successors(state)] == [
        "f g",
        "g f",
    ]
