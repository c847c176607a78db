"""The example programs and witnesses do what their headers say."""

import pytest
from mdot.calculus import shipped_calculi
from mdot.names import equivalent
from mdot.semantics import evaluate, machine_of, stack_of
from mdot.syntax import IN_STORE, LET, TOP_TYPE, make
from support import STICKING, TESTS, WELL_TYPED, WITNESSES, generated, header, program_at, stem

from mdot import check, load_calculus, parse, parse_type
from properties.catalog import select
from properties.examination import examine


@pytest.mark.parametrize("path", WELL_TYPED, ids=stem)
def test_a_well_typed_example_has_its_type_and_breaks_no_property(path, mdot):
    assert mdot("check", path).status == 0
    assert mdot("check", path, "--type", header(path, "type")).status == 0
    examination = examine(load_calculus(), check(program_at(path)), select(None))
    assert (examination.violation, examination.tally.unknown) == (None, 0)
    assert examination.tally.checks


@pytest.mark.parametrize("semantics", ["stack", "context"])
@pytest.mark.parametrize("path", WELL_TYPED, ids=stem)
def test_a_well_typed_example_runs_as_stated(path, semantics, mdot):
    result = mdot("run", path, "--semantics", semantics, "--steps", 1000, "--json")
    expected = {"answer": (0, "answer"), "forever": (3, "out of steps")}[header(path, "runs")]
    assert (result.status, result.json["result"]) == expected


@pytest.mark.parametrize("path", sorted((TESTS / "programs").glob("*/*.mdot")), ids=stem)
def test_an_ill_typed_or_hard_program_is_not_accepted(path, mdot):
    assert mdot("check", path).status == (3 if path.stem == "ghelli" else 1)
    for semantics in ("stack", "context"):
        assert mdot("run", path, "--semantics", semantics).status == (
            "gets stuck" in header(path, "why")
        )


@pytest.mark.parametrize("name", WITNESSES)
def test_a_witness_fails_under_its_calculus_and_not_under_mdot(name):
    calculus, path = load_calculus(name), WITNESSES[name]
    type_ = header(path, "type") and parse_type(header(path, "type"))
    violation = examine(
        calculus, check(program_at(path, calculus), calculus, at=type_), select(None)
    ).violation
    assert violation.gets_stuck == (shipped_calculi()[name] in STICKING)
    if not calculus.formers and (typed := check(program_at(path), at=type_)):
        assert examine(load_calculus(), typed, select(None)).violation is None


def closed(state):
    term = state.term
    for cell, content in state.store.items():
        term = make(IN_STORE, cell, TOP_TYPE, content, term)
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


def test_a_member_common_to_both_sides_of_a_union_can_be_selected():
    unions = load_calculus("unions")
    assert check(parse("λ(x: {a: ⊤} ∧ {b: ⊥} ∨ {a: Ref ⊤}) x.a", unions), unions)
    assert not check(parse("λ(x: {a: ⊤} ∨ {b: ⊤}) x.a", unions), unions)
