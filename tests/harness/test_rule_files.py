"""A rule file as a test file, and the habits of a Hypothesis user."""

import re
from statistics import mean

import pytest
from hypothesis import event, target
from support import TESTS

import mdot_harness
from mdot.calculi.loading import shipped_calculi
from properties import Failure, Outcome, Property

FEW = """
from hypothesis import settings
settings.register_profile("few", settings(), max_examples=3)
settings.load_profile("few")
"""
OBSERVING = """
from hypothesis import event, target
from properties import Failure, Outcome, Property

def observing(moment):
    event("seen by the property")
    target(len(moment.state.stack), label="stack")
    yield Failure("too many pushes") if len(moment.state.stack) > LIMIT else Outcome.HOLDS

def test_mine(mdot_harness):
    mdot_harness.check(Property("observing", observing))
"""
READS_THE_CALCULUS = """
import mdot

def test_calculus(mdot_harness):
    assert mdot.check(mdot.parse("λ(x: ⊤) x"), mdot_harness.calculus)
    print("testing", mdot_harness.calculus.name)
"""


def ids(output):
    return re.findall(r"(?m)^\S+::\S+$", output)


def test_only_rule_files_that_are_asked_for_are_collected(inline_pytest, write):
    write("pytest.ini", "[pytest]\nmdot_rules = calculi/*.rules\ntestpaths = tests")
    write("calculi/a.rules", "extends mdot")
    write("calculi/b.rules", "extends dsub")
    write("udev/90-usb.rules", "not ours")
    write("tests/test_mine.py", READS_THE_CALCULUS)
    write("counterexamples/old.toml", (TESTS / "released/format-1/program.toml").read_bytes())
    found = ids(inline_pytest("--collect-only", "-q").out)
    assert len(found) == len(set(found))
    assert set(found) >= {
        "calculi/a.rules::replay[old]",
        "calculi/a.rules::progress[shard0]",
        "calculi/a.rules::store-machine[shard3]",
        "calculi/b.rules::preservation[shard0]",
        "tests/test_mine.py::test_calculus[a]",
        "tests/test_mine.py::test_calculus[b]",
    }
    assert not [name for name in found if "udev" in name or "b.rules::store-machine" in name]


def test_a_project_that_does_not_ask_keeps_its_rule_files_to_itself(inline_pytest, write):
    write("mine.rules", "not ours")
    assert inline_pytest().status == pytest.ExitCode.NO_TESTS_COLLECTED


def test_a_pattern_that_names_no_file_is_refused(inline_pytest, write):
    write("pytest.ini", "[pytest]\nmdot_rules = mien.rules")
    result = inline_pytest()
    assert result.status == pytest.ExitCode.USAGE_ERROR
    assert "mien.rules names no .rules file" in result.err


def test_a_bad_rule_file_is_an_error_at_its_line(inline_pytest, write):
    write("mine.rules", "extends mdot\nremove Nothing")
    result = inline_pytest("mine.rules")
    assert result.status == pytest.ExitCode.INTERRUPTED
    assert "mine.rules:2:8: error" in result.out
    assert "Traceback" not in result.out + result.err


def test_a_test_that_only_reads_the_calculus_passes_once(inline_pytest, write):
    write("test_mine.py", READS_THE_CALCULUS)
    result = inline_pytest("--calculus", "unions", "-s")
    assert (result.status, result.out.count("testing unions")) == (0, 1)


def test_profiles_statistics_verbosity_and_the_mark_are_hypothesiss(inline_pytest, write):
    write("conftest.py", FEW)
    write("mine.rules", "extends mdot")
    write("test_mine.py", "LIMIT = 1000\ndef test_other(): assert False" + OBSERVING)
    chosen = ["-m", "hypothesis", "-k", "shard0 and (progress or test_mine)"]
    flags = ["--hypothesis-show-statistics", "--hypothesis-verbosity", "verbose", "-s"]
    output = inline_pytest("mine.rules", "test_mine.py", *chosen, *flags).out
    assert "2 passed" in output
    assert output.count("Stopped because settings.max_examples=3") == 2
    for words in ("rule Var", "progress: holds", "seen by the property", "Highest target", "let x"):
        assert words in output


def test_the_database_brings_a_failure_back_under_another_seed(inline_pytest, write, tmp_path):
    write("conftest.py", FEW)
    write("test_mine.py", "LIMIT = 0" + OBSERVING)
    flags = ["-k", "shard0", "--hypothesis-show-statistics"]
    assert "reuse phase" not in inline_pytest(*flags).out
    again = inline_pytest(*flags, "--mdot-seed", 5)
    assert re.search(r"reuse phase.*\n.*\n.*1 failing", again.out)
    assert len(list((tmp_path / "counterexamples").iterdir())) == 1


STEERING = """
from hypothesis import settings, target
from mdot.text.names import size
from properties import Outcome, Property

settings.register_profile("mine", settings(), max_examples=30, database=None)
settings.load_profile("mine")

def test_mine(mdot_harness):
    def measure(moment):
        if moment.step is None:
            print("\\nsize", nodes := size(moment.state.term))
            TARGET
        yield Outcome.HOLDS

    mdot_harness.check(Property("measure", measure))
"""


def test_a_target_steers_the_programs_up_or_down(inline_pytest, write):
    def later_sizes(name, line):
        test = write(name, STEERING.replace("TARGET", line))
        output = inline_pytest(test, "-k", "shard0", "-s").out
        return mean(map(int, re.findall(r"(?m)^size (\d+)", output)[15:]))

    small = later_sizes("test_small.py", "target(-nodes)")
    large = later_sizes("test_large.py", "target(nodes)")
    assert 1.5 * small < later_sizes("test_plain.py", "pass") < large / 1.5


def test_an_edited_copy_is_aimed_at_its_edits_as_in_a_campaign(inline_pytest, write):
    text = shipped_calculi()["pdot"].read_text("utf-8")
    write(
        "pdot.rules", text.replace("rule Lookup-Path\n  p holds q", "rule Lookup-Path\n  q holds p")
    )
    write("test_mine.py", "def test_mine(mdot_harness): print(mdot_harness.calculus.suspects)")
    output = inline_pytest("--calculus", "pdot.rules", "-s").out
    assert "a copy of pdot, with replaced Lookup-Path" in output
    assert re.search(r"(?m)^test_mine.py \(\S*Lookup-Path\S*,\)$", output)


@pytest.mark.parametrize("style", ["auto", "no"])
def test_a_counterexample_is_shown_once(style, inline_pytest, write):
    write("mine.rules", "extends no-let-var")
    output = inline_pytest("mine.rules::progress[shard0]", f"--tb={style}", "-rN").out
    assert output.count("stuck at") == 1


def test_a_property_may_observe_where_no_hypothesis_test_is_running(tmp_path):
    def observing(moment):
        event("seen")
        target(len(moment.state.stack))
        yield Failure("it pushed") if moment.state.stack else Outcome.HOLDS

    mine = Property("observing", observing)
    assert mdot_harness.fuzz(programs=2, seed=1, size=1, properties=mine, archive=tmp_path).findings
    assert [r.own for r in mdot_harness.replay(tmp_path, properties=[mine])] == ["still fails"]


@pytest.mark.slow
def test_a_broken_lemma_fails_its_own_suite_and_not_the_one_that_met_it(inline_pytest, write):
    write("conftest.py", FEW.replace("=3", "=8"))
    write("mine.rules", "extends store-forgets")
    result = inline_pytest("mine.rules", "-k", "shard0 and (progress or store-of-variables)")
    assert "1 failed, 1 passed" in result.out
    assert "FAILED mine.rules::store-of-variables[shard0]" in result.out
    assert "skip store-of-variables" in result.out
