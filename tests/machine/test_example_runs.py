"""Both semantics, on the example programs and on small ones."""

import pytest
from formers import LET, TOP
from support import TESTS, WELL_TYPED, generated, header, program_at, stem

from mdot import check, load_calculus
from mdot.machine.running import evaluate
from mdot.machine.semantics import stack_of
from mdot.machine.stepping import machine_of
from mdot.syntax.annotations import IN_STORE
from mdot.syntax.trees import equivalent, make


@pytest.mark.parametrize("semantics", ["stack", "context"])
@pytest.mark.parametrize("path", WELL_TYPED, ids=stem)
def test_a_well_typed_example_runs_as_stated(path, semantics, mdot):
    result = mdot("run", path, "--semantics", semantics, "--steps", 1000, "--json")
    expected = {"answer": (0, "answer"), "forever": (3, "out of steps")}[header(path, "runs")]
    assert (result.status, result.json["result"]) == expected


def closed(state):
    term = state.term
    for cell, content in state.store.items():
        term = make(IN_STORE, cell, TOP, content, term)
    for x, value in reversed(list(state.stack.items())):
        term = make(LET, x, value, term)
    return term


def test_delaying_substitution_changes_no_state_of_a_run():
    calculus = load_calculus()
    for case in [*generated(30), *(check(program_at(path)) for path in WELL_TYPED)]:
        state, trace = case.state, evaluate(stack_of(calculus), case.state, 60, trace=True).trace
        assert trace
        for rule, shown in trace[1:]:
            (step,) = machine_of(calculus).successors(state)
            state = step.after
            assert rule is step.chain()[-1].rule
            assert equivalent(closed(shown), closed(state))


def test_run_finds_the_stuck_branch_among_several(mdot, write):
    path = write("p.mdot", "let f = λ(x: ⊤) ref x ⊤ in let r = f f in !r")
    result = mdot(
        "run", path, "--calculus", TESTS / "calculi/unsound/call-skipped.rules", "--trace"
    )
    assert result.status == 1
    assert "Apply-Skip" in result.out


def test_contexts_flatten_a_let_where_the_machine_descends_into_it(mdot, write):
    path = write("p.mdot", "let x = let f = λ(y: ⊤) y in f f in x")
    result = mdot("run", path, "--semantics", "context", "--trace", "--json").json
    assert [state["rule"] for state in result["trace"]] == ["start", "Let-Let", "Apply", "Let-Var"]
    assert result["term"] == "let f = λ(y: ⊤) y in f"


def test_a_state_can_be_checked_and_run(mdot, write):
    path = write("s.mdot", "stack f = λ(x: ⊤) x in stack r = @0 in store @0: ⊤ → ⊤ = f in !r")
    assert mdot("check", path, "--json").json["type"] == "⊤ → ⊤"
    assert mdot("run", path, "--json").json["term"] == "f"
