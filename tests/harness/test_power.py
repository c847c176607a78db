"""What must be caught is caught within a fixed count of programs, and what is sound passes."""

import pytest
from attrs import evolve
from support import (
    OUR_OWN,
    PUBLISHED,
    SHIPPED,
    SOUND,
    STICKING,
    UNSOUND,
    WITNESSES,
    changed,
    expecting,
    first_failure,
    program_at,
    stem,
)

from mdot import check, load_calculus, parse
from mdot.text.names import size
from mdot_harness import fuzz
from mdot_harness.hunt.isolating import isolate
from mdot_harness.hunt.refining import FULL, refine
from properties.catalog import PROPERTIES, select
from properties.checking.examination import examine


@pytest.mark.sweep
@pytest.mark.parametrize("path", UNSOUND, ids=stem)
def test_a_shipped_unsound_calculus_is_caught_and_made_to_stick_if_it_can(path):
    found = first_failure(load_calculus(path), 200)
    assert found
    if path in STICKING:
        hunt_only = evolve(FULL, hunting=10 * FULL.hunting, shrinking=0, starts=1)
        assert refine(isolate(found, select(None)), select(None), hunt_only).evidence == "stuck"


END_TO_END = [
    "ref-covariant",
    "store-as-printed",
    "definition-subsumption",
    "store-forgets",
    "store-of-values",
    "ref-precise-type",
    "null-paths",
]


@pytest.mark.sweep
@pytest.mark.parametrize("path", [path for path in UNSOUND if path.stem in END_TO_END], ids=stem)
def test_a_counterexample_is_shrunk_archived_and_replayed(path, mdot, write):
    result = mdot("fuzz", path.stem, "--seed", 1, "--programs", 12, "--jobs", 1, "--json")
    (found,) = result.json["counterexamples"]
    assert result.status == 1
    assert (found["evidence"] == "stuck") == (path in STICKING)

    calculus, printed = load_calculus(path), write("found.mdot", found["program"])
    witness = program_at(WITNESSES[path.stem], calculus)
    assert size(program_at(printed, calculus)) <= 1.25 * size(witness)
    assert mdot("check", printed, "--calculus", path).status == 0
    assert mdot("run", printed, "--calculus", path).status == (path in STICKING)

    assert [entry["path"] for entry in mdot("replay", "--json").json["entries"]] == [found["path"]]
    assert mdot("replay").status == 0
    assert mdot("replay", "--calculus", path).status == 1


@pytest.mark.sweep
@pytest.mark.parametrize("path", expecting(("a program", "an invariant"), OUR_OWN), ids=stem)
def test_a_further_unsound_calculus_is_caught(path):
    assert first_failure(load_calculus(path), 600)


@pytest.mark.sweep
@pytest.mark.parametrize("path", PUBLISHED, ids=stem)
def test_a_published_calculus_raises_no_alarm(path):
    campaign = fuzz(load_calculus(path), programs=24, seed=1)
    assert campaign.findings == []
    # So few programs do not reach every rule; `benchmarks.sound` shows that more do.
    assert [concern for concern in campaign.concerns if "exercised" not in concern] == []


@pytest.mark.sweep
@pytest.mark.parametrize("path", [path for path in SOUND if path not in PUBLISHED], ids=stem)
def test_a_sound_calculus_passes(path):
    campaign = fuzz(load_calculus(path), programs=24 if path in SHIPPED else 16, seed=1)
    assert (campaign.findings, campaign.concerns) == ([], [])


BROKEN = {
    "progress": "no-let-var",
    "preservation": "ref-precise-type",
    "stack-correspondence": "definition-subsumption",
    "store-typing": "store-of-values",
    "canonical-forms": "function-covariant",
    "possible-types": "ref-covariant",
    "substitution": "ref-precise-type",
    "store-of-variables": "store-forgets",
    "semantics-agree": "remove Let-Value",
}


@pytest.mark.parametrize("name", PROPERTIES)
def test_each_property_alone_fails_on_some_broken_calculus(name):
    calculus = changed(BROKEN[name]) if " " in BROKEN[name] else load_calculus(BROKEN[name])
    assert first_failure(calculus, 100, [name]).property_name == name


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (
            "rule Ref\nfresh(l)\nstack(y) = v\n---\nref x T ⟶ l with store(l) := y",
            "did not fill one new cell",
        ),
        ("rule Deref\nstack(x) = l\n---\n!x ⟶ x", "but its cell holds"),
        ("rule Apply\nstack(y) = v\n---\nx y ⟶ y with stack(x) := v", "stack binding of"),
        (
            "rule Store\nstack(x) = l\nfresh(l1)\n---\n"
            "x := y ⟶ y with store(l) := y, store(l1) := y",
            "also changed",
        ),
    ],
)
def test_each_law_of_the_store_can_fail(rule, words):
    assert (
        words in first_failure(changed(rule), 100, ["store-of-variables"]).violation.failure.message
    )


def test_the_two_semantics_can_disagree_on_an_answer():
    calculus = changed("rule Let-Value\n---\nlet x = v in t ⟶ t with stack(x) := λ(z: ⊤) z")
    case = check(parse("let f = λ(x: ⊥) x in f"), calculus)
    failure = examine(calculus, case, select("semantics-agree")).violation.failure
    assert "the machine ends with" in failure.message


def test_the_smallest_counterexample_for_an_unchecked_argument():
    (finding,) = fuzz(load_calculus("argument-unchecked"), programs=100, seed=1).findings
    assert finding.counterexample.program == "let f = λ(x: ⊥) !x in\nf f"


def test_a_fault_that_only_states_can_show_is_shrunk_as_a_state():
    # Only a state's term can hold a location for this rule to type.
    calculus = changed("rule Loc-Any\nΣ(l) = T\n---\nΓ ⊢ l : ⊥")
    found = fuzz(calculus, programs=200, seed=1, properties=["progress"]).findings[0].counterexample
    assert not found.case.is_program
    assert found.evidence == "contradiction"
    assert (len(found.case.state.store), len(found.case.state.stack)) == (1, 1)
