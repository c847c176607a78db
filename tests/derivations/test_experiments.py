"""Experiments on whole calculi, the pruning that they rest on, and shrinking what they find."""

from functools import cache

import pytest
from support import TESTS

from generators.choices import Choices
from generators.derivations.frames import frames_of
from generators.derivations.obstacles import obstacle
from generators.derivations.programs import derive_experiment, derive_program
from generators.derivations.rehearsal import gets_stuck, quick_run, rules_run
from mdot import load_calculus, parse, parse_type
from mdot.machine.states import State
from mdot.proofs.prover import Prover
from mdot.solving.clauses import clauses_of
from mdot.syntax.derivation import subderivations
from mdot.syntax.grammar import HAS_TYPE, STEPS, SUBTYPE
from mdot.syntax.sorts import TERM
from mdot.text.names import size
from mdot_harness import fuzz
from mdot_harness.shrinking.budget import Budget
from mdot_harness.shrinking.gate import Gate
from mdot_harness.shrinking.shrinker import Shrinker
from properties.catalog import select
from properties.checking.examination import Gravity

FOLDERS = [TESTS / "derivations", TESTS / "faults" / "verdicts", TESTS / "notation" / "calculi"]
FILES = {path.stem: path for folder in FOLDERS for path in folder.rglob("*.rules")}
FAMILIES = sorted(folder.name for folder in (TESTS / "derivations" / "families").iterdir())


@cache
def loaded(name):
    return load_calculus(FILES[name])


def experiments(calculus, count):
    cases = (derive_experiment(calculus.static, Choices.seeded(n)) for n in range(count))
    return filter(None, cases)


@pytest.mark.sweep
@pytest.mark.parametrize("name", FAMILIES)
def test_experiments_are_well_typed_and_pruning_would_have_lost_none_of_their_steps(name):
    calculus = loaded(name).static
    cases = [*experiments(calculus, 6)]
    assert len(cases) >= 4
    for case in cases:
        assert Prover(calculus, case.names).is_well_typed(case)
        for part in subderivations(case.derivation):
            heads = tuple(operand.former for operand in part.operands)
            clauses = clauses_of(calculus).concluding(part.rule.relation, heads)
            assert part.rule in [clause.rule for clause in clauses]


def test_trans_is_not_tried_between_forms_that_no_chain_joins():
    calculus = loaded("subtyping")
    function, pair, top = (parse_type(t, calculus).former for t in ("⊤ → ⊤", "⊤ × ⊤", "⊤"))
    assert clauses_of(calculus).concluding(SUBTYPE, (function, pair)) == []
    assert "Trans" in [c.rule.name for c in clauses_of(calculus).concluding(SUBTYPE, (pair, top))]


@pytest.mark.sweep
@pytest.mark.parametrize(
    "name", ["explicit-2", "latent-contravariant", "reset-body-type", "ccbox-open-checks-the-set"]
)
def test_experiments_on_a_bug_get_stuck(name):
    calculus = loaded(name)
    stuck = next(case for case in experiments(calculus, 600) if gets_stuck(calculus, case.state))
    assert Prover(calculus, stuck.names).is_well_typed(stuck)


def frames_for_terms(name):
    frames = frames_of(loaded(name).static)
    terms = frames.clauses.grammar.within[TERM]
    return [frames.fitting(relation, terms, None) for relation in frames.typing]


def first_tokens(frames):
    return {frame.pattern.former.notation[0] for frame in frames}


def test_a_reduction_may_have_other_operands_than_its_two_terms():
    assert "let" in first_tokens(frames_for_terms("permissions")[-1].lets)


def test_a_handler_is_a_scope_and_a_list_of_arguments_is_none():
    assert "handle" in first_tokens(frame for frame, _ in frames_for_terms("effects")[-1].scopes)
    assert not frames_for_terms("fj-sub")[0].scopes


def test_a_form_that_needs_a_term_of_an_empty_type_is_not_built():
    assert first_tokens(frames_for_terms("amber")[0].all) & {"absurd", "unfold"} == {"unfold"}


def test_a_form_that_is_only_checked_takes_a_term_apart_inside_an_ascription():
    places = frames_of(loaded("bidirectional").static).around(HAS_TYPE, TERM, None)
    assert any(str(frame.pattern).startswith("((case") for frame, _ in places.taking_apart)


@pytest.mark.parametrize("name", ["set-through-union", "readonly-to-writeonly"])
def test_experiments_use_a_rule_whose_types_are_deep_or_have_no_introduction_form(name):
    (rule,) = loaded(name).suspects
    derivations = [case.derivation for case in experiments(loaded(name), 6)]
    assert sum(any(p.rule is rule for p in subderivations(d)) for d in derivations) >= 3


def test_most_experiments_use_a_subtyping_rule_between_different_types():
    def is_strained(case):
        uses = [part for part in subderivations(case.derivation) if part.rule.name == "S-Manifest"]
        return any(use.left is not use.right for use in uses)

    assert sum(map(is_strained, experiments(loaded("manifest-covariant"), 12))) > 6


@pytest.mark.parametrize("name", ["ml", "effects"])
def test_no_obstacle_is_named_for_a_step_that_allocates_or_needs_a_handler(name):
    calculus = loaded(name)
    assert not any(obstacle(calculus, rule) for rule in calculus.concluding(STEPS))


def test_a_pure_program_computes_inside_a_reset():
    calculus = loaded("control")
    programs = filter(None, [derive_program(calculus, Choices.seeded(n), 14) for n in range(8)])
    assert sum(quick_run(calculus, each.state, 100).steps for each in programs) > 8 * 5


def test_a_program_is_rehearsed_with_the_forms_that_only_a_run_has():
    calculus = loaded("regions")
    program = parse("letregion ρ in (Λρ1. unit)[ρ]", calculus)
    assert not gets_stuck(calculus.static, State.initial(program))


def test_a_store_of_records_is_not_held_to_the_lemma_about_variables():
    campaign = fuzz(loaded("nullable"), programs=10, seed=1)
    assert not campaign.findings
    assert campaign.rule_uses["E-New"]


def test_a_chain_is_made_where_steps_leave_their_work_to_another_relation():
    frames = frames_of(loaded("flow").static)
    typing = next(relation for relation in frames.typing if relation is not HAS_TYPE)
    sequences = frames.fitting(typing, frames.clauses.grammar.within[TERM], None).sequences
    assert {frame.pattern.former.notation[0] for frame in sequences} >= {"bind"}


@pytest.mark.parametrize(
    ("name", "rule"), [("exceptions", "Try-Forward"), ("implied-bound-lost-mended", "Ok-Var")]
)
def test_an_experiment_reaches_a_rule_that_needs_a_handler_or_a_binder_around_it(name, rule, write):
    text = next(p for p in FILES[name].read_text("utf-8").split("\n\n") if f"rule {rule}\n" in p)
    renamed = text[text.index("rule ") :].replace(rule, "Aimed")
    path = write("aimed.rules", f"extends {FILES[name]}\nremove {rule}\n{renamed}\n")
    calculus = load_calculus(path).static
    aimed = calculus.rules["Aimed"]
    assert any(
        aimed in rules_run(calculus, case.term) | {p.rule for p in subderivations(case.derivation)}
        for case in experiments(calculus, 20)
    )


def test_a_rule_for_variables_is_not_wanted_where_nothing_binds_one():
    campaign = fuzz(loaded("fj-sub"), programs=60, seed=1, properties=["progress"])
    assert (campaign.rule_uses["T-Var"], campaign.concerns) == (0, [])


def test_shrinking_infers_the_annotations_that_a_smaller_term_needs(monkeypatch):
    calculus = loaded("stlc-9")
    text = "(λ(x: (int → int) → int) λ(y: int → int) x zero) (λ(f: int → int) f zero) (plus zero)"

    def shrunk():
        budget = Budget(100_000)
        shrinker = Shrinker(calculus, Gate(calculus, select(None), Gravity.STUCK, budget), budget)
        return size(shrinker.descend(shrinker.start(parse(text, calculus))))

    with_inference = shrunk()
    monkeypatch.setattr("mdot_harness.shrinking.shrinker.erasing_passes_for", lambda _: ())
    assert with_inference < shrunk()
