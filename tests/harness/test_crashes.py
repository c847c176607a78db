"""Faults of the harness, time limits and signals: none may lose what was found, or be green."""

import os
import shlex
import shutil
import signal

import pytest
from support import ROOT

from mdot import load_calculus
from mdot_harness import fuzz, replay
from mdot_harness.campaign import batches, cluster, explaining, following_up, fuzzing
from mdot_harness.cli import campaigns, programs
from mdot_harness.findings.results import Campaign
from mdot_harness.hunt import trials
from mdot_harness.version import code_digest
from properties import Outcome, Property
from properties.checking.tally import Tally

GREEN = ["fuzz", "--seed", 1, "--jobs", 1, "--size", 2, "--property", "progress", "--json"]
RED = ["fuzz", "no-let-var", "--seed", 1, "--jobs", 1, "--programs", 50, "--json"]


def fault(*_):
    raise IndexError("a fault of ours")


def forever(*_):
    while True:
        pass


def before(monkeypatch, owner, name, action):
    """Has the action come first in each call."""
    original = getattr(owner, name)

    def both(*arguments):
        action(*arguments)
        return original(*arguments)

    monkeypatch.setattr(owner, name, both)


def test_a_crash_costs_one_program_and_its_line_reproduces_it(mdot, monkeypatch):
    before(
        monkeypatch, trials.Tester, "try_seed", lambda _, s, __: s in ("1/5", "1/17") and fault()
    )
    result = mdot(*GREEN, "--programs", 20)
    (crash,) = result.json["crashes"]
    assert (result.status, result.json["programs"], crash["count"]) == (4, 18, 2)
    assert crash["reproduce"] in result.json["concerns"][0]

    again = mdot(*shlex.split(crash["reproduce"])[1:])
    assert (again.status, again.out.splitlines()[0]) == (4, "No verdict.")
    assert "crashed on program 5 (IndexError: a fault of ours" in again.out
    assert "Traceback" not in again.out + again.err


@pytest.mark.parametrize(
    ("owner", "name"),
    [(following_up, "isolate"), (following_up, "refine"), (explaining, "blame")],
)
def test_a_crash_after_a_failure_keeps_the_counterexample(owner, name, mdot, monkeypatch):
    monkeypatch.setattr(owner, name, fault)
    result = mdot(*RED)
    (found,), (crash,) = result.json["counterexamples"], result.json["crashes"]
    assert result.status == 1
    assert [entry.own for entry in replay(found["path"])] == ["still fails"]
    again = mdot(*shlex.split(crash["reproduce"])[1:], "--json").json
    assert again["crashes"][0]["doing"] == crash["doing"]


def test_a_crash_outside_a_campaign_has_that_status_too_and_prints_json(mdot, monkeypatch):
    monkeypatch.setattr(programs, "begin", fault)
    result = mdot("sample", "--json")
    assert (result.status, result.json["crashes"][0]["reproduce"]) == (4, "mdot sample --json")
    assert "Traceback" not in result.err


def test_a_crash_on_a_mutant_is_not_green(mdot, monkeypatch):
    before(monkeypatch, trials.Tester, "try_seed", lambda _, seed, __: seed == "1/0" and fault())
    result = mdot("mutate", "--rule", "Top", "--seed", 1, "--programs", 2, "--jobs", 1, "--json")
    assert result.status == 4
    assert result.json["crashes"][0]["reproduce"].startswith("mdot mutate --rule Top --seed 1")


def test_a_program_that_never_ends_is_stopped_and_named(monkeypatch):
    monkeypatch.setattr(batches, "SECONDS_TO_FINISH", 0)
    monkeypatch.setattr(fuzzing, "SECONDS_TO_FINISH", -1)
    monkeypatch.setattr(trials.Tester, "try_seed", forever)
    campaign = fuzz(seconds=0.5, seed=1, properties=Property("any", lambda _: [Outcome.HOLDS]))
    assert campaign.status == 3
    assert "program 0 took most of the time" in campaign.concerns[0]


def test_shrinking_and_blame_that_never_end_are_stopped(mdot, monkeypatch):
    monkeypatch.setattr(fuzzing, "SECONDS_TO_SHRINK", -1000)
    monkeypatch.setattr(explaining, "_SECONDS", -1000)
    monkeypatch.setattr(following_up, "refine", forever)
    monkeypatch.setattr(explaining, "blame", forever)
    result = mdot(*RED[:-1], "--seconds", 1000)
    assert result.status == 1
    assert "the time was up before the shrinking was done" in result.out
    assert "-unshrunk.toml" in result.out


@pytest.mark.parametrize(
    ("owner", "name"),
    [(os, "fsync"), (following_up, "normalised"), (explaining, "blame"), (campaigns, "_reported")],
)
def test_a_signal_at_any_stage_keeps_the_finding_and_says_so(
    owner, name, mdot, monkeypatch, tmp_path
):
    signals = iter([signal.SIGTERM])
    before(monkeypatch, owner, name, lambda *_: [signal.raise_signal(each) for each in signals])
    result = mdot(*RED, "--report", "page.html")
    (found,) = result.json["counterexamples"]
    assert result.status == 1
    assert "interrupted" in result.out + result.err
    assert [path.name for path in (tmp_path / "counterexamples").iterdir()] == [
        os.path.basename(found["path"])
    ]
    assert (tmp_path / "page.html").exists()


def test_rules_that_a_parent_left_untested_are_still_untested_in_its_child(write):
    rules = "".join(f"rule Top{n}\n ---\n Γ ⊢ {'Ref ' * n}T <: ⊤\n" for n in range(1, 11))
    parent = write("parent.rules", f"extends mdot\n{rules}")
    tally = Tally(programs=10, steps=10)
    tally.rule_uses.update({f"Top{n}": 10 for n in range(2, 11)})
    child = Campaign(load_calculus(write("child.rules", f"extends {parent.name}")), 1, (), tally)
    assert (child.status, child.concerns) == (3, ["the rule Top1 was never exercised"])


def test_a_worker_with_other_code_is_refused_though_its_version_is_the_same(tmp_path, monkeypatch):
    for package in ("generators", "mdot", "mdot_harness", "properties"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=lambda *_: ["__pycache__"])
    assert code_digest.__wrapped__(tmp_path) == code_digest()
    ours = cluster._code()
    assert cluster._run(lambda: "done", ours) == "done"

    with (tmp_path / "generators" / "choices.py").open("a") as file:
        file.write("# edited\n")
    monkeypatch.setattr(cluster, "code_digest", lambda: code_digest(tmp_path))
    assert "a worker has mdot-harness" in cluster._run(lambda: "done", ours).reason
