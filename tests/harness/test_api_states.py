"""The API takes a state wherever it takes a program."""

import pytest

import mdot
from mdot.machine.states import State

# The cell is wider than its first content, so its type cannot be read off a state.
PROGRAM = """
let f = λ(x: ⊤) let k = λ(z: ⊤) z in k in let r = ref f ⊤ in
let o = ν(s: {A: ⊤..⊤}) {A = ⊤} in let g = f f in let h = f f in let c = ref g o.A in
let u = r := o in let w = c := r in !r
"""


def test_each_state_of_a_run_can_be_run_checked_and_shown():
    program = mdot.parse(PROGRAM)
    whole = mdot.run(program)
    assert (whole.ending, len(whole.state.store)) == ("answer", 2)
    for steps in range(whole.steps + 1):
        state = mdot.run(program, steps=steps).state
        rest = mdot.run(state)
        assert (rest.ending, steps + rest.steps) == ("answer", whole.steps)
        assert mdot.check(state).type is mdot.parse_type("⊤")
        assert mdot.check(state, at=mdot.parse_type("⊥")) is None
        read_back = mdot.parse(mdot.show(state))
        assert mdot.run(read_back).steps == rest.steps
        assert mdot.check(read_back)


def test_a_state_whose_run_is_not_known_is_typed_by_its_contents():
    state = mdot.run(mdot.parse("let f = λ(x: ⊤) x in let r = ref f (⊤ → ⊤) in !r"), steps=3).state
    plain = State(state.stack, state.store, state.term)
    assert "store @0: ⊤ → ⊤ = f in" in mdot.show(plain)
    assert mdot.check(plain).type is mdot.parse_type("⊤ → ⊤")


def test_a_state_that_an_unsound_step_leads_to_has_no_type():
    calculus = mdot.load_calculus("argument-unchecked")
    program = mdot.parse("let f = λ(x: Ref ⊤) !x in f f", calculus)
    assert mdot.check(program, calculus)
    assert mdot.check(mdot.run(program, calculus).state, calculus) is None


def test_a_typed_state_is_checked_again_under_the_calculus_that_is_given():
    lenient = mdot.load_calculus("argument-unchecked")
    typed = mdot.check(mdot.parse("let f = λ(x: Ref ⊤) !x in f f"), lenient)
    assert mdot.check(typed, lenient) is typed
    assert mdot.check(typed) is None
    assert mdot.show(typed) == repr(typed)


def test_steps_lead_from_a_program_to_its_answer():
    state, rules = mdot.parse("let f = λ(x: ⊤) x in f f"), []
    while steps := mdot.step(state):
        (step,) = steps
        state = step.after
        rules.append(step.rule.name)
        assert mdot.check(state)
    assert (rules, mdot.show(state.term)) == (["Let-Value", "Apply"], "f")


def test_subtype_gives_a_derivation_or_none():
    narrow, wide = mdot.parse_type("⊤ → ⊥"), mdot.parse_type("⊥ → ⊤")
    found = mdot.subtype(narrow, wide)
    assert (found.left, found.rule.name, found.right) == (narrow, "All-<:-All", wide)
    assert mdot.subtype(wide, narrow) is None


def test_subtype_takes_the_context_of_a_typed_state():
    state = "stack o = ν(s: {A: ⊤..⊤}) {A = ⊤} in λ(x: o.A) x"
    typed = mdot.check(mdot.parse(state))
    selection, top = typed.derivation.premises[0].right, mdot.parse_type("⊤")
    assert mdot.show(selection) == "o.A"
    assert mdot.subtype(top, selection, context=typed.context)
    with pytest.raises(mdot.InputError, match="o is not in the context"):
        mdot.subtype(top, selection)


@pytest.mark.parametrize("function", [mdot.run, mdot.check, mdot.show, mdot.step])
def test_text_in_place_of_a_program_is_bad_input(function):
    with pytest.raises(mdot.InputError, match=r"mdot\.parse gives one"):
        function("λ(x: ⊤) x")
