"""The flags and JSON keys of commit 512ae8b."""

import re

import pytest
from promises import CORPUS, LOOP, SELF_APPLICATION, STATE, STUCK, loaded, missing

import mdot as api  # `mdot` is the fixture that runs the command.

PROPERTIES = (
    "progress preservation canonical-forms possible-types substitution store-typing "
    "stack-correspondence store-of-variables semantics-agree"
)


FLAGS = {
    "": "--version",
    "fuzz": "--seconds --programs --seed --jobs --property --archive --keep-going --size "
    "--scheduler --report --json",
    "mutate": "--programs --rule --seed --jobs --scheduler --report --json",
    "replay": "--calculus --json",
    "check": "--calculus --type --derivation --json",
    "run": "--calculus --trace --semantics --steps --json",
    "sample": "-n --seed --size --ascii --json",
}


CALCULUS_KEYS = "name replaced added removed warnings"


@pytest.mark.parametrize("command", FLAGS)
def test_every_flag_is_still_offered(command, mdot):
    result = mdot(*command.split(), "--help")
    assert result.status == 0
    assert not missing(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", result.out), FLAGS[command])


def test_the_version_is_printed(mdot):
    result = mdot("--version")
    assert result.status == 0
    assert re.match(r"mdot \d+\.\d+", result.out)


def test_fuzz_keeps_its_flags_and_keys(mdot, tmp_path):
    budget = ["--seconds", 600, "--programs", 4, "--seed", 1, "--jobs", 1, "--size", 8]
    chosen = [word for name in PROPERTIES.split() for word in ("--property", name)]
    outputs = ["--archive", "found", "--report", "report.html", "--json"]
    result = mdot("fuzz", "no-let-var", "--keep-going", *budget, *chosen, *outputs)
    data = result.json
    assert (result.status, data["seed"], data["programs"]) == (1, 1, 4)
    assert not missing(data, "states discarded steps checks unknown seconds concerns weaker")
    assert not missing(data["calculus"], CALCULUS_KEYS)
    assert data["calculus"]["removed"] == ["Let-Var"]
    assert not missing(data["rule_uses"], "Var {}-I All-<:-All Let-Value")
    for name in PROPERTIES.split():
        assert set(data["properties"][name]) >= {"holds", "fails", "unknown", "not applicable"}
    found = data["counterexamples"][0]
    assert (found["property"], found["evidence"]) == ("progress", "stuck")
    keys = "message program type nodes changed_rules seconds_to_find archive_error"
    assert not missing(found, keys)
    assert (tmp_path / found["path"]) in list((tmp_path / "found").iterdir())
    assert "<html" in (tmp_path / "report.html").read_text("utf-8")


def test_mutate_keeps_its_flags_and_keys(mdot, tmp_path):
    budget = ["--programs", 8, "--seed", 1, "--jobs", 1]
    result = mdot(
        "mutate", "mdot", "--rule", "Let-Value", *budget, "--report", "report.html", "--json"
    )
    data = result.json
    assert (result.status, data["seed"]) == (0, 1)
    assert not missing(data, "seconds concerns")
    assert not missing(data["calculus"], CALCULUS_KEYS)
    for fate in (data["original"], *data["mutants"]):
        assert not missing(fate, "rule change rules outcome programs counterexample")
    assert {fate["rule"] for fate in data["mutants"]} == {"Let-Value"}
    found = next(fate["counterexample"] for fate in data["mutants"] if fate["counterexample"])
    assert not missing(found, "property evidence program type")
    assert "<html" in (tmp_path / "report.html").read_text("utf-8")


def test_replay_keeps_its_flags_and_keys(mdot):
    (path,) = CORPUS.glob("ref-covariant-*.toml")
    result = mdot("replay", path, "--calculus", "ref-covariant", "--json")
    assert result.status == 1
    assert not missing(result.json["calculus"], CALCULUS_KEYS)
    (entry,) = result.json["entries"]
    expected = {"own": "still fails", "tested": "fails", "problem": None, "status": 1}
    assert entry.items() >= (expected | {"path": str(path)}).items()


def test_check_keeps_its_flags_and_keys(mdot, write):
    flags = ["--calculus", "unions", "--type", "⊤ ∨ ⊥", "--derivation", "--json"]
    good = mdot("check", write("good.mdot", SELF_APPLICATION), *flags)
    assert (good.status, good.json["result"], good.json["type"]) == (0, "well typed", "⊤ ∨ ⊥")
    assert "All-E" in good.json["derivation"]
    bad = mdot("check", write("bad.mdot", STUCK), "--json")
    expected = {"result": "no derivation", "type": None, "line": 1, "column": 22, "subterm": "f.a"}
    assert bad.status == 1
    assert bad.json.items() >= expected.items()
    assert not missing(bad.json, "rule premise about needed found")
    assert mdot("check", write("broken.mdot", "let"), "--json").status == 2


@pytest.mark.parametrize("semantics", ["stack", "context"])
@pytest.mark.parametrize(
    ("text", "ending", "status"),
    [(STATE, "answer", 0), (STUCK, "stuck", 1), (LOOP, "out of steps", 3)],
)
def test_run_keeps_its_flags_and_keys(text, ending, status, semantics, mdot, write):
    flags = ["--calculus", "mdot", "--trace", "--semantics", semantics, "--steps", 5, "--json"]
    result = mdot("run", write("program.mdot", text), *flags)
    assert (result.status, result.json["result"]) == (status, ending)
    assert not missing(result.json, "term stack store")
    assert len(result.json["trace"]) == result.json["steps"] + 1
    assert not any(missing(state, "rule term stack store") for state in result.json["trace"])


def test_sample_keeps_its_flags_and_keys(mdot):
    result = mdot("sample", "unions", "-n", 2, "--seed", 1, "--size", 3, "--ascii", "--json")
    assert (result.status, len(result.json)) == (0, 2)
    for sample in result.json:
        assert (sample["program"] + sample["type"]).isascii()
        api.parse(sample["program"], loaded("unions"))
        api.parse_type(sample["type"], loaded("unions"))
