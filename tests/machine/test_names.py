"""However a program or a rule spells its names, a run is the same."""

from random import Random

import pytest
from support import PUBLISHED, WELL_TYPED, changed, generated, program_at, stem

from mdot import load_calculus, parse
from mdot.machine.running import Ending, evaluate
from mdot.machine.semantics import contexts_of, stack_of
from mdot.machine.stepping import machine_of
from mdot.proofs.typed import Parts
from mdot.syntax.sorts import TERM
from mdot.syntax.trees import atom, equivalent, make, rebound, substitute
from mdot.text.programs import read_tree
from mdot.text.source import Source

MDOT = load_calculus()
AWKWARD = ("x", "x'0", "x'1", "x'2", "_1", "_2")
"""Names such as the machines make for themselves."""
STEPS = 60


def as_written(text, calculus=MDOT):
    """With its binders not made distinct, as they are not once a run has copied code."""
    return Parts.of(read_tree(Source.of(text), TERM, calculus.grammar, closed=False)).state


def only_step(text, calculus):
    (step,) = machine_of(calculus).successors(as_written(text, calculus))
    return step.after


def shadowing(tree, random):
    """The same code, in which binders hide one another wherever they can."""
    if not tree.binds:
        return tree
    former, args = tree.former, tree.args
    for at, scope in former.bindings:
        x = atom(args[at].former, random.choice(AWKWARD))
        if not any(x in args[operand].free for operand in scope):
            args = rebound(former, args, at, x)
    return make(former, *[shadowing(arg, random) for arg in args])


def step_by_step(calculus, state):
    for _ in range(STEPS):
        if not (steps := machine_of(calculus).successors(state)):
            break
        state = steps[0].after
    return state


def are_alike(first, second):
    """An entry that was overwritten may mention later ones, so no tree of lets can stand for it."""

    def numbered(state):
        trees = [state.term, *state.stack.values(), *state.store.values()]
        for at, x in enumerate(state.stack):
            trees = [substitute(tree, x, atom(x.former, f"#{at}")) for tree in trees]
        return trees

    ours, theirs = numbered(first), numbered(second)
    return len(ours) == len(theirs) and all(map(equivalent, ours, theirs))


def assert_names_do_not_matter(calculus, state, random):
    twin = state.with_term(shadowing(state.term, random))
    assert equivalent(twin.term, state.term)
    ends = [step_by_step(calculus, start) for start in (state, twin)]
    assert are_alike(*ends)
    for semantics in (stack_of(calculus), contexts_of(calculus)):
        first, second = (evaluate(semantics, start, STEPS) for start in (state, twin))
        assert (first.ending, first.steps) == (second.ending, second.steps)
        assert are_alike(first.state, second.state)


@pytest.mark.parametrize("path", WELL_TYPED, ids=stem)
def test_an_example_runs_the_same_under_awkward_names(path):
    state, random = Parts.of(program_at(path)).state, Random(path.stem)
    for _ in range(3):
        assert_names_do_not_matter(MDOT, state, random)


@pytest.mark.sweep
@pytest.mark.parametrize("path", PUBLISHED, ids=stem)
def test_programs_of_a_published_calculus_run_the_same_under_awkward_names(path):
    calculus, random = load_calculus(path), Random(path.stem)
    example = Parts.of(program_at(path.with_suffix(".mdot"), calculus)).state
    for state in [example, *(case.state for case in generated(6, calculus))] * 2:
        assert_names_do_not_matter(calculus, state, random)


@pytest.mark.parametrize("semantics", [stack_of, contexts_of])
def test_a_second_call_does_not_overwrite_what_the_first_put_on_the_stack(semantics):
    program = """
        let make = λ(x: ⊤) let o = ν(s: {a: ⊤}) {a = x} in o in
        let id = λ(y: ⊤) y in let first = make id in let second = make make in first.a
    """
    run = evaluate(semantics(MDOT), Parts.of(parse(program)).state, STEPS)
    assert (run.ending, run.state.term.text) == (Ending.ANSWER, "id")


def test_a_rule_may_give_one_name_to_binders_side_by_side():
    calculus = changed(
        "syntax t ::= pick x or y ⇒ t | z ⇒ u  binding y in t  binding z in u\n"
        "rule Pick\n---\npick x or y ⇒ t | y ⇒ u ⟶ [y := x]t"
    )
    after = only_step("stack f = λ(x: ⊤) x in pick f or p ⇒ p | q ⇒ q", calculus)
    assert after.term.text == "f"


def test_a_binder_may_take_a_name_that_is_free_only_outside_its_scope():
    calculus = changed("rule Apply\nstack(x) = λ(y: T) t\n---\nx y ⟶ t")
    after = only_step("stack o = λ(x: ⊤) x in stack f = λ(p: o.A) p in f o", calculus)
    assert after.term.text == "o"


def test_code_of_a_declared_sort_is_matched_up_to_bound_names():
    calculus = changed(
        "sort branch e\nsyntax e ::= ⟨x ⇒ t⟩  binding x in t\nsyntax t ::= same x e1 e2\n"
        "rule Same\n---\nsame x e e ⟶ x"
    )
    after = only_step("stack f = λ(x: ⊤) x in same f ⟨p ⇒ p⟩ ⟨q ⇒ q⟩", calculus)
    assert after.term.text == "f"


def test_a_rule_and_the_step_inside_it_allocate_different_cells():
    calculus = changed(
        "syntax t ::= log x t\nrule Log\nfresh(l)\nt ⟶ t'\n---\nlog x t ⟶ t' with store(l) := x"
    )
    after = only_step("stack f = λ(x: ⊤) x in stack g = λ(y: ⊤) y in log f (ref g ⊤)", calculus)
    assert (len(after.store), after.store[after.term].text) == (2, "g")


def test_a_rule_and_the_step_inside_it_push_different_variables():
    calculus = changed(
        "syntax t ::= eager x = v beside t  binding x in t\n"
        "rule Eager\nt ⟶ t'\n---\neager x = v beside t ⟶ t' with stack(x) := v"
    )
    after = only_step("eager p = λ(x: ⊤) x beside let p = λ(y: ⊥) y in p", calculus)
    assert len(after.stack) == 2
    assert equivalent(after.stack[after.term], parse("λ(y: ⊥) y"))


def test_a_binder_that_is_opened_after_an_inner_step_avoids_what_that_pushed():
    calculus = changed(
        "syntax t ::= first t\nrule First\nt ⟶ let x = v in u\n---\nfirst t ⟶ u with stack(x) := v"
    )
    after = only_step("first (let p = λ(x: ⊤) x in let p = λ(y: ⊥) y in p)", calculus)
    assert len(after.stack) == 2


def test_flattening_a_let_captures_nothing():
    program = "let y = λ(z: ⊤) z in let x = (let y = λ(z: ⊥) z in y) in y"
    run = evaluate(contexts_of(MDOT), as_written(program), STEPS)
    assert equivalent(run.state.stack[run.state.term], parse("λ(z: ⊤) z"))
