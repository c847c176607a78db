"""Sound calculi on which a careless harness raises an alarm, and the way each must end."""

import pytest
from support import ROOT, TESTS, changed, first_failure, generated, program_at

from mdot import check, load_calculus, parse, run
from mdot.machine.semantics import looks_into_lets
from mdot.machine.states import State
from mdot.machine.stepping import Undecided, machine_of
from mdot.proofs.certifying import certify_run
from mdot.proofs.prover import derive
from mdot.proofs.typed import hints_in
from mdot.solving.tabling import Miss
from mdot_harness import fuzz
from properties.catalog import select
from properties.checking.examination import examine

VERDICTS, CRASHES = TESTS / "faults" / "verdicts", TESTS / "faults" / "crashes"
F = "let f = λ(x: ⊤) x in "


def calculus_of(name):
    return load_calculus(VERDICTS / f"{name}.rules")


@pytest.mark.parametrize(
    ("name", "programs"),
    [
        ("answer-under-let", 30),
        ("false-preservation", 20),
        ("location-of-any-type", 20),
        ("location-without-subsumption", 40),
        ("ml-references", 40),
        ("own-judgment", 20),
        ("two-cells", 6),
        ("unwrap", 20),
    ],
)
def test_it_ends_green_with_every_program_well_typed(name, programs):
    campaign = fuzz(calculus_of(name), programs=programs, seed=1)
    assert (campaign.concerns, campaign.findings, campaign.tally.discarded) == ([], [], 0)


def test_a_lemma_about_a_stack_is_not_applicable_where_there_is_none():
    tally = fuzz(calculus_of("ml-references"), programs=20, seed=1).tally
    assert tally.count("holds", "store-typing")
    assert tally.count("not applicable", "store-of-variables") == 20


def test_a_guess_that_finds_no_step_is_not_stuck():
    calculus = calculus_of("type-out-of-range")
    program = parse(F + "let g = f in g", calculus)
    assert run(program, calculus).ending != "stuck"
    examination = examine(calculus, check(program, calculus), select(None))
    assert examination.violation.failure.evidence == "suspected"
    assert "some tree that was not tried" in " ".join(examination.tally.reasons)


@pytest.mark.parametrize(
    ("text", "program"),
    [
        ("extends mdot\nrule Let-Var\n---\nlet x = x in t ⟶ t", F + "let g = f in g"),
        (
            "extends pdot\nrule Lookup-Path\nq holds p\n---\np.a holds q.a",
            "let o = ν(s: {a: ⊤ → ⊤}) {a = λ(x: ⊤) s} in "
            "let p = ν(s: {a: o.type}) {a = o} in p.a.a p",
        ),
    ],
)
def test_a_state_that_only_seems_stuck_is_neither_unsound_nor_green(text, program, tmp_path):
    (path := tmp_path / "mine.rules").write_text(text, "utf-8")
    calculus = load_calculus(path)
    examination = examine(calculus, check(parse(program, calculus), calculus), select("progress"))
    assert examination.violation.failure.evidence == "suspected"


def test_a_guess_among_all_that_there_is_can_be_stuck():
    calculus = changed("rule Deref\nstore(l) = y\n---\n!x ⟶ y")
    assert run(parse(F + "!f", calculus), calculus).ending == "stuck"


def test_a_judgment_that_runs_out_of_fuel_is_named():
    calculus = calculus_of("diverging-judgment")
    machine = machine_of(calculus)
    (step,) = machine.successors(State.initial(parse(F + "ref f ⊤", calculus)))
    with pytest.raises(Undecided, match="`big T` ran out of fuel"):
        machine.successors(step.after)


@pytest.mark.parametrize("name", ["answer-under-let", "same-value"])
def test_its_program_ends_in_an_answer(name):
    calculus = calculus_of(name)
    assert run(program_at(VERDICTS / f"{name}.mdot", calculus), calculus).ending == "answer"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("output-under-binder", "mark λ(x: ⊤) x"),
        ("premise-under-binder", "λ(x: ⊤) x"),
        ("bound-name-in-premise", "λ(x: ⊤) x"),
    ],
)
def test_a_judgment_without_a_context_holds_under_a_binder(name, text):
    calculus = calculus_of(name)
    case = check(parse(text, calculus), calculus)
    certify_run(calculus, case)
    assert case.term.binds


def test_the_papers_clause_is_not_asked_of_a_function_that_another_rule_typed():
    calculus = calculus_of("implied-bound-lost-mended")
    text = "let f = λ(x: Nested (⊤ → ⊤) ⊤) let g = λ(y: ⊤) y y in x in f"
    examination = examine(calculus, check(parse(text, calculus), calculus), select(None))
    assert examination.violation is None
    assert examination.tally.count("not applicable", "canonical-forms")


def test_the_generator_copes_with_a_type_that_has_a_use_and_no_operands():
    campaign = fuzz(load_calculus(CRASHES / "operand-of-top.rules"), programs=150, seed=1)
    assert (campaign.status, campaign.crashes) == (0, [])


def test_the_generator_copes_with_a_let_whose_variable_it_must_not_use():
    assert first_failure(load_calculus(CRASHES / "dead-let-dropped.rules"), 200)


def test_nested_steps_do_not_make_up_the_same_name():
    calculus = load_calculus(CRASHES / "result-binds-another-name.rules")
    campaign = fuzz(calculus, programs=1, seed=1)
    assert (campaign.verdict, campaign.crashes) == ("unsound", [])


def test_a_step_under_a_binder_does_not_take_its_name_out():
    calculus = changed("rule Ctx\nu ⟶ t'\n---\nlet x = t in u ⟶ let x = t' in u")
    steps = [
        machine_of(calculus).successors(State.initial(parse(text, calculus)))
        for text in (f"let x = λ(z: ⊤) z in let y = {body} in y" for body in ("λ(z: ⊤) z", "x"))
    ]
    assert [sum(step.rule.name == "Ctx" for step in each) for each in steps] == [1, 0]


def test_a_let_that_names_its_binder_twice_is_seen_whole():
    assert looks_into_lets(changed("rule Let-Var\n---\nlet x = x in t ⟶ t"))


def test_a_let_may_be_typed_by_a_judgment_with_an_effect():
    calculus = load_calculus(
        ROOT / "tests" / "derivations" / "families" / "exceptions" / "exceptions.rules"
    )
    hints = [hints_in(case.derivation) for case in generated(12, calculus)]
    assert any(hints)


COMMUTING = "rule And-Comm\n---\nΓ ⊢ S ∧ T <: T ∧ S\n"
FORGETFUL = "rule Ref-I\nΓ(x) = T\n---\nΓ ⊢ ref x U : Ref T\n"


def test_a_miss_is_definite_only_where_the_search_is_exhaustive_for_every_rule():
    misses = [derive(c, parse(F + "f.a", c))[0] for c in (changed(""), changed(COMMUTING))]
    assert misses == [Miss.EXHAUSTED, Miss.SUSPECTED]


@pytest.mark.parametrize(
    ("rules", "verdict", "status"), [(FORGETFUL, "lemma", 1), (FORGETFUL + COMMUTING, None, 3)]
)
def test_a_suspicion_is_no_verdict_and_is_not_archived(rules, verdict, status, tmp_path):
    campaign = fuzz(
        changed(rules), programs=16, seed=1, archive=tmp_path, properties="preservation"
    )
    assert (campaign.verdict, campaign.status) == (verdict, status)
    assert len(list(tmp_path.iterdir())) == (verdict is not None)
    assert campaign.findings[0].counterexample.is_suspicion == (verdict is None)
