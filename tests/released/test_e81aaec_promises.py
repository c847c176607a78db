"""What docs/api.md and docs/commands.md of commit e81aaec promise beyond those of 512ae8b."""

import copy
import pickle
import re
import tomllib

import pytest
from promises import SECOND_RECORD, SELF_APPLICATION, loaded, missing

import mdot as api  # `mdot` is the fixture that runs the command.
import mdot_harness
from properties import Failure, Outcome, Property

(ENTRY,) = (SECOND_RECORD / "corpus").glob("choice-second-unchecked-*.toml")
FLAGS = {"fuzz": "--certify", "replay": "--certify", "export": "--coq --latex"}
FINDING_KEYS = "verdict property evidence message program type nodes changed_rules blame"


def no_pushes(moment):
    yield Failure("it pushed") if moment.step and moment.step.pushed else Outcome.HOLDS


def test_the_example_of_the_api_page():
    program = api.parse(SELF_APPLICATION)
    assert (str(api.check(program).type), api.run(program).ending) == ("⊤", "answer")
    campaign = mdot_harness.fuzz(loaded("argument-unchecked"), programs=100, seed=1)
    found = campaign.findings[0].counterexample
    assert (campaign.verdict, found.verdict, found.evidence) == ("unsound", "unsound", "stuck")


def test_a_tree_is_one_object_after_pickling_or_copying():
    program = api.parse(SELF_APPLICATION)
    assert pickle.loads(pickle.dumps(program)) is program
    assert copy.copy(program) is copy.deepcopy(program) is program


def test_the_package_has_its_release_and_the_class_of_its_fixture():
    assert re.match(r"\d+\.\d+", mdot_harness.__version__)
    assert callable(mdot_harness.Harness.check)


def test_properties_may_be_one_name_or_one_property():
    green = mdot_harness.fuzz(programs=2, seed=1, properties="progress")
    assert (green.verdict, green.tally.programs) == (None, 2)
    red = mdot_harness.fuzz(programs=4, seed=1, size=1, properties=Property("mine", no_pushes))
    assert (red.verdict, red.findings[0].counterexample.verdict) == ("lemma", "lemma")


@pytest.mark.parametrize("command", FLAGS)
def test_every_flag_is_still_offered(command, mdot):
    assert not missing(re.findall(r"--[a-z-]+", mdot(command, "--help").out), FLAGS[command])


def test_fuzz_gives_a_verdict_with_its_blame(mdot, write):
    mine = write("mine.rules", "extends fsub\nskip substitution  # not now\nremove Let-Var\n")
    result = mdot("fuzz", mine, "--programs", 20, "--seed", 1, "--jobs", 1, "--json")
    data = result.json
    assert (result.status, data["verdict"], data["skip"]) == (1, "unsound", [])
    assert (data["calculus"]["base"], data["calculus"]["removed"]) == ("fsub", ["Let-Var"])
    assert data["calculus"]["skipped"] == {"substitution": "not now"}
    found = data["counterexamples"][0]
    assert not missing(found, FINDING_KEYS)
    assert found["blame"]["base"] == "fsub"
    (needed,) = found["blame"]["needed"]
    expected = {"rule": "Let-Var", "change": "removed", "effect": "not stuck", "doubt": None}
    assert needed.items() >= expected.items()
    assert not missing(found["blame"]["instance"], "rule claim step missing doubt others")


def test_a_mutant_has_a_verdict(mdot):
    budget = ["--programs", 4, "--seed", 1, "--jobs", 1]
    data = mdot("mutate", "--rule", "Let-Var", *budget, "--json").json
    assert data["original"]["verdict"] is None
    assert "unsound" in {fate["verdict"] for fate in data["mutants"]}


def test_replay_shows_an_entry_that_fails(mdot, write):
    rules = tomllib.loads(ENTRY.read_text("utf-8"))["rules"]
    result = mdot("replay", ENTRY, "--calculus", write("mine.rules", rules), "--json")
    (entry,) = result.json["entries"]
    assert (result.status, entry["tested"]) == (1, "fails")
    assert not missing(entry["counterexample"], FINDING_KEYS)


@pytest.mark.parametrize("subject", ["fsub", ENTRY], ids=["calculus", "entry"])
@pytest.mark.parametrize(("flag", "word"), [("--coq", "Inductive"), ("--latex", r"\end{document}")])
def test_export_prints_a_calculus_or_an_entry(subject, flag, word, mdot):
    result = mdot("export", flag, subject)
    assert result.status == 0
    assert word in result.out
