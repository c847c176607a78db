"""Programs from random derivations, on calculi that are nothing like DOT."""

import pytest
from support import TESTS, program_at

from generators.choices import Choices
from generators.derivations.programs import derive_program
from generators.small_terms import guarantee, share_of
from mdot import load_calculus
from mdot.proofs.prover import Prover
from mdot.text.names import size
from mdot_harness import fuzz
from mdot_harness.hunt import trials
from mdot_harness.output.text import describe_campaign
from properties.catalog import select
from properties.checking.tally import Tally

FOLDERS = [TESTS / "derivations", TESTS / "faults" / "verdicts", TESTS / "notation" / "calculi"]
FILES = {path.stem: path for folder in FOLDERS for path in folder.rglob("*.rules")}


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("name", "unreached"),
    [
        ("stlc", []),
        ("let-poly", ["Loc"]),
        ("fj-sub", ["T-Var"]),
        ("packages", []),
        ("own-subsumption", []),
        ("empty-base-type", []),
    ],
)
def test_programs_of_a_sound_calculus_use_its_rules_and_keep_their_types(name, unreached):
    calculus, tally = load_calculus(FILES[name]), Tally()
    tester = trials.Tester(calculus, select(None))
    assert not any(tester.try_seed(f"1/whole{number}", tally) for number in range(24))
    typing = [rule.name for rule in calculus.rules.values() if rule.relation.has_context]
    assert {rule for rule in typing if not tally.rule_uses[rule]} <= {*unreached}
    assert tally.steps >= 3 * tally.programs
    assert tally.discarded <= 6
    assert tally.unknown == 0


@pytest.mark.sweep
@pytest.mark.parametrize(
    "name", ["stlc-1", "stlc-4", "stlc-5", "stlc-8", "let-poly-1", "arguments-too-few"]
)
def test_a_bug_ends_in_a_stuck_program_about_as_small_as_its_witness(name):
    calculus = load_calculus(FILES[name])
    campaign = fuzz(calculus, programs=40, seed=1)
    assert campaign.verdict == "unsound"
    witness = program_at(FILES[name].with_suffix(".mdot"), calculus)
    assert size(campaign.findings[0].counterexample.tree) <= 1.5 * size(witness)


def test_a_cell_that_is_written_at_the_wrong_type_is_read_and_used():
    campaign = fuzz(load_calculus(FILES["ml-assign-unchecked"]), programs=100, seed=1)
    assert campaign.verdict == "unsound"


@pytest.mark.parametrize("name", ["stlc", "fj", "subtyping", "empty-base-type"])
def test_the_least_choices_give_a_small_program_or_none(name):
    calculus = load_calculus(FILES[name]).static
    program = derive_program(calculus, Choices(lambda _: 0), 14)
    assert not program or Prover(calculus, program.names).is_well_typed(program)
    assert not program or size(program.term) < 40


def test_the_shares_of_a_campaign_leave_no_small_term_out():
    calculus = load_calculus(FILES["stlc"])
    shares = [pair for number in range(10) for pair in share_of(calculus, number)]
    sizes = [nodes for nodes, _ in shares]
    assert sizes == sorted(sizes)
    tried = {str(nodes): len({t for n, t in shares if n == nodes}) for nodes in sizes}
    assert guarantee(calculus, tried, {"3": 2}) == (4, 73, 2)
    assert guarantee(calculus, tried | {"3": tried["3"] - 1}, {}).size == 2


def test_a_green_run_says_up_to_what_size_nothing_gets_stuck():
    campaign = fuzz(load_calculus(FILES["stlc"]), programs=10, seed=1)
    assert campaign.enumeration == (4, 73, 0)
    assert "No closed program up to size 4 gets stuck" in describe_campaign(campaign)


def test_enumeration_finds_the_least_stuck_program_by_itself(monkeypatch):
    monkeypatch.setattr(trials, "generate_case", lambda *_: None)
    tester, tally = trials.Tester(load_calculus(FILES["stlc-1"]), select(None)), Tally()
    found = next(filter(None, (tester.try_seed(f"1/{n}", tally) for n in range(10))))
    assert found.violation.gets_stuck
    assert size(found.tree) == 3


@pytest.mark.parametrize(
    ("rule", "reason"),
    [
        (
            "Γ ⊢ t : ints\nΓ ⊢ nil : int\n---\nΓ ⊢ odd t nil : int",
            ": its premise `Γ ⊢ nil : int` could not be met",
        ),
        ("---\nhd zero ⟶ zero", ": no well-typed term was found of the form `hd zero`"),
        ("---\nlonely zero", ""),
    ],
)
def test_a_rule_that_is_never_used_is_shown_with_what_stands_in_its_way(tmp_path, rule, reason):
    path = tmp_path / "odd.rules"
    syntax = "syntax t ::= odd t u\n" * ("odd" in rule) + "judgment lonely t\n" * ("lonely" in rule)
    path.write_text(f"extends {FILES['stlc']}\n{syntax}\nrule Odd\n{rule}\n", "utf-8")
    concerns = fuzz(load_calculus(path), programs=10, seed=1).concerns
    assert f"the changed rule Odd was never exercised{reason}" in concerns


def test_a_redex_is_built_from_a_premise_about_a_context():
    """Only a `throw` under a frame, inside a `try`, shows what is wrong with this E-Catch."""
    tester = trials.Tester(load_calculus(FILES["ml-handler-resumes"]), select(None))
    assert any(tester.try_seed(f"1/redex{number}", Tally()) for number in range(40))
