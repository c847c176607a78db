"""Changes that people really make end in a stuck program, and safe ones only in a lost lemma."""

from functools import cache

import pytest
from support import TESTS, program_at, stem

from generators.choices import Choices
from generators.targeted.experiments import experiment
from mdot import check, load_calculus, run
from mdot.calculi.loading import read_calculus
from mdot.proofs.prover import Prover
from mdot.text.names import size
from mdot.text.printer import show_rule
from mdot_harness import fuzz
from mdot_harness.campaign.mutants import variants
from properties.checking.examination import step_limit, stuck_run

CHANGES = TESTS / "changes"
NOT_ALL_FOUND = {"held-out", "pdot-mutants"}
WITNESSES = [path for path in CHANGES.glob("*/*.mdot") if path.parent.name not in NOT_ALL_FOUND]
UNSOUND = sorted(path.with_suffix(".rules") for path in WITNESSES)


def assert_experiments_get_stuck(calculus):
    cases = filter(None, (experiment(calculus, Choices.seeded(n), 8) for n in range(400)))
    stuck = next(case for case in cases if stuck_run(calculus, case.state, 4 * step_limit(case)))
    assert stuck.is_program
    assert Prover(calculus, stuck.names).is_well_typed(stuck)


@pytest.mark.sweep
@pytest.mark.parametrize("path", UNSOUND, ids=stem)
def test_experiments_on_a_change_lead_to_a_stuck_program(path):
    assert_experiments_get_stuck(load_calculus(path))


@pytest.mark.parametrize(
    "name", ["subtle/allocations-shared", "published-unsound/sums-commute"], ids=["cells", "sums"]
)
def test_a_campaign_ends_with_a_stuck_program_no_larger_than_the_witness(name):
    calculus = load_calculus(CHANGES / f"{name}.rules")
    campaign = fuzz(calculus, programs=100, seed=1)
    found = campaign.findings[0].counterexample
    assert (campaign.verdict, len(campaign.findings)) == ("unsound", 1)
    assert run(found.case, calculus).ending == "stuck"
    assert size(found.tree) <= size(program_at(CHANGES / f"{name}.mdot", calculus))


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("name", "lemma"),
    [("field-cached", "store-of-variables"), ("tail-let-dropped", "preservation")],
)
def test_a_safe_change_loses_a_lemma_and_is_green_without_it(name, lemma, write):
    path = CHANGES / "safe" / f"{name}.rules"
    campaign = fuzz(load_calculus(path), programs=32, seed=2)
    assert (campaign.verdict, campaign.skip_lines) == ("lemma", [f"skip {lemma}"])
    assert campaign.tally.programs == 32

    accepted = write("accepted.rules", path.read_text("utf-8") + f"\nskip {lemma}\n")
    assert fuzz(load_calculus(accepted), programs=32, seed=1).status == 0


@pytest.mark.parametrize(
    "rule",
    [
        "rule Sngl-E\nΓ ⊢ q.a : T\n---\nΓ ⊢ p.a : q.a.type",
        "rule Def-New\ntight T\n---\nΓ ⊢ {a = ν(y: T) d} : {a: μ(y: T)} at p",
    ],
    ids=["a path is the alias of any other", "a nested object is unchecked"],
)
def test_a_dropped_premise_about_paths_leads_to_a_stuck_program(rule):
    assert_experiments_get_stuck(read_calculus(f"extends pdot\n{rule}", "changed"))


@pytest.mark.parametrize("name", ["repl-sel-drops-fields", "def-all-widens-parameter"])
def test_a_slip_in_a_declared_judgment_leads_to_a_stuck_program(name):
    assert_experiments_get_stuck(load_calculus(CHANGES / "pdot-mutants" / f"{name}.rules"))


@pytest.mark.sweep
@pytest.mark.parametrize("path", sorted(CHANGES.glob("pdot-mutants/*.rules")), ids=stem)
def test_an_unsound_mutant_of_pdot_has_a_witness_that_pdot_refuses(path):
    calculus, pdot = load_calculus(path), load_calculus("pdot")
    witness = program_at(path.with_suffix(".mdot"), calculus)
    (rule,) = calculus.focus
    assert show_rule(calculus.rules[rule]) in mutated_rules()
    assert run(check(witness, calculus), calculus).ending == "stuck"
    assert check(witness, pdot) is None


@cache
def mutated_rules():
    pdot = load_calculus("pdot")
    return {show_rule(rule) for old in pdot.rules.values() for _, rule in variants(old)}


def test_experiments_cope_with_paths_that_have_no_label():
    calculus = read_calculus(
        "extends pdot\nremove {}-E\nremove Sngl-E\nsyntax p ::= fst p\nsyntax T ::= Box T\n"
        "rule Fst\nΓ ⊢ p : Box T\n---\nΓ ⊢ fst p : T\nrule Fld\nΓ ⊢ p : {a: T}\n---\nΓ ⊢ p.a : T",
        "boxes",
    )
    cases = [*filter(None, (experiment(calculus, Choices.seeded(n), 4) for n in range(8)))]
    assert any(Prover(calculus, case.names).is_well_typed(case) for case in cases)
