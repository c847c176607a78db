import json
import re

import pytest
from support import MDOT, TESTS, changed, execute

from mdot import load_calculus
from mdot_harness import fuzz, replay
from mdot_harness.archive.entry import Entry
from mdot_harness.campaign.mutants import mutants
from mdot_harness.findings.results import Campaign
from properties import Failure, Outcome, Property
from properties.checking.tally import Tally


def without_times(report):
    for counterexample in report["counterexamples"]:
        del counterexample["seconds_to_find"]
    return {key: value for key, value in report.items() if key != "seconds"}


@pytest.mark.parametrize("arguments", [["mdot"], ["null-paths", "--keep-going"]])
def test_a_seed_and_a_count_give_one_result_whatever_the_jobs_and_the_hash_seed(
    arguments, tmp_path
):
    command = [*MDOT, "fuzz", *arguments, "--seed", 5, "--programs", 34, "--size", 6, "--json"]
    one, two = (
        execute([*command, "--jobs", jobs], tmp_path, PYTHONHASHSEED=str(jobs)) for jobs in (1, 3)
    )
    assert json.loads(one.stdout)["programs"] > 0
    assert without_times(json.loads(one.stdout)) == without_times(json.loads(two.stdout))


def test_a_green_campaign_counts_what_it_did_and_writes_nothing(mdot, tmp_path):
    result = mdot("fuzz", "--programs", 50, "--seed", 1, "--jobs", 1, "--json")
    report = result.json
    assert (result.status, report["programs"], report["counterexamples"]) == (0, 50, [])
    assert report["checks"] > report["steps"] > 500
    assert min(report["rule_uses"].values()) > 0
    assert [counts["holds"] > 0 for counts in report["properties"].values()] == [True] * 9
    assert list(tmp_path.iterdir()) == []


def test_a_counterexample_is_printed_with_all_that_a_researcher_needs(mdot, tmp_path):
    result = mdot(
        "fuzz", "assign-unchecked", "--seed", 1, "--programs", 500, "--jobs", 1, "--trace"
    )
    (path,) = (tmp_path / "counterexamples").iterdir()
    entry = Entry.read(path)
    assert (result.status, entry.evidence) == (1, "stuck")
    assert "replaced Asgn" in result.err
    assert result.err.index("fails after") < result.err.index("nodes")
    for words in ("Unsound", f"{entry.property} fails here", "stuck", "Asgn", path.name):
        assert words in result.out
    assert " ".join(entry.program.split()) in " ".join(result.out.split())


@pytest.mark.slow
def test_keep_going_collects_distinct_counterexamples(tmp_path):
    calculus = changed(
        "rule All-E\nΓ ⊢ x : ∀(z: S) T\n---\nΓ ⊢ x y : [z := y]T\n"
        "rule Store\nstack(x) = l\n---\nx := y ⟶ y"
    )
    both = {"preservation", "store-of-variables"}
    campaign = fuzz(
        calculus, programs=24, seed=1, properties=sorted(both), keep_going=True, archive=tmp_path
    )
    programs = [finding.counterexample.program for finding in campaign.findings]
    assert campaign.tally.programs == 24
    assert {f.counterexample.property_name for f in campaign.findings} >= both
    assert len(set(programs)) == len(programs) == len(list(tmp_path.iterdir()))


@pytest.mark.parametrize("budget", ["--programs", "--seconds"])
def test_a_campaign_that_checked_nothing_has_no_verdict(budget, mdot):
    result = mdot("fuzz", budget, 0)
    assert result.status == 3
    assert "no program was checked" in result.out


def test_a_changed_rule_that_is_never_exercised_means_no_verdict(mdot, write):
    path = write("idle.rules", "extends mdot\nsyntax t ::= idle x\nrule Idle\n---\nidle x ⟶ x")
    result = mdot("fuzz", path, "--programs", 30, "--seed", 1, "--jobs", 1)
    assert result.status == 3
    assert "the changed rule Idle was never exercised" in result.out


@pytest.mark.parametrize(
    ("uses", "unknown", "concern"),
    [(500, 0, None), (9, 0, "hardly exercised"), (500, 200, "200 of 10,200 checks are unknown")],
)
def test_rare_use_and_many_unknowns_mean_no_verdict(uses, unknown, concern):
    tally = Tally(programs=1000, steps=1000)
    tally.verdicts.update({"progress/holds": 10_000, "progress/unknown": unknown})
    tally.rule_uses["And-Comm"] = uses
    campaign = Campaign(load_calculus("intersection-commutes"), 0, ("progress",), tally)
    assert campaign.status == (3 if concern else 0)
    assert all(concern in said for said in campaign.concerns)


def test_a_check_without_meaning_is_counted_as_not_applicable():
    congruence = "rule Ctx\ns ⟶ s'\nx ∉ fv(s)\n---\nlet x = s in u ⟶ let x = s' in u"
    tally = fuzz(changed(congruence), programs=16, seed=1).tally
    assert (
        tally.count("not applicable", "semantics-agree")
        > 0
        == tally.count("holds", "semantics-agree")
    )
    assert fuzz(load_calculus("unions"), programs=16, seed=1).tally.count(
        "not applicable", "possible-types"
    )


def test_a_calculus_that_loses_the_examples_is_reported_as_weaker(mdot):
    path = TESTS / "calculi/sound/and-def-as-printed.rules"
    said = mdot("fuzz", path, "--programs", 16, "--seed", 1, "--jobs", 1).out
    assert "weaker than its parent, mdot" in said
    assert "aquarium" in said
    assert fuzz(load_calculus("source-and-sink"), programs=1, seed=1).lost_examples == []


def no_cell(moment):
    yield Failure("there is a cell") if moment.state.store else Outcome.HOLDS


@pytest.mark.slow
def test_a_property_of_ones_own_is_shrunk_archived_and_replayed(tmp_path):
    own = Property("no-cell", no_cell)
    (finding,) = fuzz(programs=50, seed=1, properties=[own], archive=tmp_path).findings
    assert finding.counterexample.program == "let f = λ(x: ⊤) x in\nref f ⊤"
    assert [(r.own, r.tested) for r in replay(tmp_path, properties=[own])] == [
        ("still fails", "fails")
    ]
    assert [r.status for r in replay(tmp_path)] == [3]


@pytest.mark.parametrize("name", ["mdot", "unions"])
def test_each_mutant_differs_from_its_calculus_and_from_the_others(name):
    calculus = load_calculus(name)
    texts = [calculus.text, *(mutant.rules for mutant in mutants(calculus))]
    assert len(set(texts)) == len(texts) > 50


def test_mutants_drop_flip_swap_and_remove():
    changes = {(mutant.rule, mutant.change) for mutant in mutants(load_calculus())}
    assert changes >= {
        ("Let", "drop x ∉ fv(U)"),
        ("Fld-<:-Fld", "flip Γ ⊢ T <: U"),
        ("Sel-<:", "swap S and T: Γ ⊢ x : {A: T..S}"),
        ("Deref", "remove the rule"),
    }


@pytest.mark.slow
def test_mutate_shows_what_each_premise_is_for(mdot):
    result = mdot("mutate", "--rule", "All-I", "--programs", 12, "--seed", 1, "--jobs", 2)
    assert result.status == 0
    assert "drop Γ, x: T ⊢ t : U\n" in result.out
    assert "fails (stuck)" in result.out
    assert "drop x ∉ fv(T)\n" in result.out
    assert "not refuted in 12 programs" in result.out
    assert not re.search(r"\bsound", result.out)


def test_mutate_stops_if_the_calculus_fails_unchanged(mdot):
    result = mdot("mutate", "no-let-var", "--seed", 1, "--jobs", 1, "--json")
    assert (result.status, result.json["mutants"]) == (1, [])
    assert result.json["original"]["counterexample"]["evidence"] == "stuck"


def test_a_rule_that_is_only_respelled_is_no_change():
    calculus = changed(
        "rule Sub\nΓ ⊢ S <: T\nΓ ⊢ u : S\n---\nΓ ⊢ u : T\n"
        "rule Ctx\ns ⟶ s1\n---\nlet z = s in t ⟶ let z = s1 in t"
    )
    assert calculus.rules == load_calculus().rules
