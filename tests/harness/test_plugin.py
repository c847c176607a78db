"""pytest as a researcher runs it: in a folder of their own."""

import re

import pytest
from support import ONE_PROGRAM, TESTS

from mdot import load_calculus

SUITE = ["--pyargs", "properties.test_store_typing"]
SMALL_CASES = """
from generators.strategies import cases

def test_mine(mdot_harness):
    mdot_harness.check("store-typing", cases(size=3))
"""


def totals(output):
    return re.search(r"(?m)^[\d,]+ programs .*unknown", output)[0]


@pytest.mark.slow
def test_shards_add_up_to_the_same_with_or_without_workers(run_pytest, write, tmp_path):
    write("test_mine.py", SMALL_CASES)
    alone = run_pytest("-k", "shard0 or shard1", PYTHONHASHSEED="1")
    shared = run_pytest("-k", "shard0 or shard1", "-n", 2, PYTHONHASHSEED="2", CI="true")
    assert (alone.returncode, shared.returncode) == (0, 0)
    assert totals(alone.stdout) == totals(shared.stdout)
    assert totals(shared.stdout).startswith("50 programs")
    assert "Programs that used each rule: Var 50" in shared.stdout
    assert not (tmp_path / "counterexamples").exists()


@pytest.mark.slow
def test_each_shard_draws_its_own_examples_even_under_one_hypothesis_seed(
    run_pytest, write, tmp_path
):
    write(
        "test_mine.py",
        """
from properties import Outcome, Property

def test_mine(mdot_harness, mdot_shard):
    def note(moment):
        if moment.step is None:
            print(moment.state.term, file=open(f"{mdot_shard}.txt", "a", encoding="utf-8"))
        yield Outcome.HOLDS
    mdot_harness.check(Property("note", note))
""",
    )
    assert run_pytest("-k", "shard0 or shard1", "--hypothesis-seed", 3, CI="true").returncode == 0
    first, second = (set((tmp_path / f"{n}.txt").read_text("utf-8").splitlines()) for n in (0, 1))
    assert len(first) > 20
    assert len(first & second) <= 2


def test_each_entry_is_one_case_that_fails_under_a_calculus_that_it_harms(inline_pytest, write):
    for name in ("program.toml", "state.toml"):
        write(f"old/{name}", (TESTS / "released/format-1" / name).read_bytes())
    corpus = ["--pyargs", "properties.test_corpus", "--mdot-archive", "old"]
    result = inline_pytest(*corpus, "--calculus", "ref-covariant")
    assert "1 failed, 1 passed" in result.out
    assert re.search(r"(?m)^FAILED .*\[program\]", result.out)


def test_a_run_that_checked_nothing_fails(inline_pytest, write):
    write(
        "test_mine.py", "import pytest\ndef test_mine(mdot_harness):\n    pytest.skip('not today')"
    )
    result = inline_pytest()
    assert result.status == 1
    assert "no program was checked" in result.out


@pytest.mark.slow
def test_a_run_that_lost_a_workers_report_fails(run_pytest, write):
    write(
        "test_mine.py",
        ONE_PROGRAM.replace("(mdot_harness)", "(mdot_harness, mdot_shard, request)")
        + "    if mdot_shard == 1: request.node.user_properties.clear()",
    )
    result = run_pytest("-n", 1, "-k", "shard0 or shard1")
    assert result.returncode == 1
    assert "2 passed" in result.stdout
    assert "no report came from test_mine.py::test_mine[shard1]" in result.stdout


def test_a_bad_rule_file_stops_the_run_before_it_starts(inline_pytest, write):
    write("mine.rules", "extends mdot\nremove Nothing")
    result = inline_pytest(*SUITE, "--calculus", "mine.rules")
    assert result.status == pytest.ExitCode.USAGE_ERROR
    assert "mine.rules:2:8: error" in result.err


def test_a_run_that_does_not_use_the_plugin_is_left_alone(run_pytest, write):
    write("conftest.py", "def pytest_addoption(parser):\n    parser.addoption('--report')")
    write(
        "test_other.py",
        """
import sys

def test_other(request):
    assert request.config.getoption("--report") == "theirs"
    ours = {name for name in sys.modules if name.startswith(("mdot", "generators", "properties"))}
    assert {name.partition(".")[0] for name in ours} == {"mdot_harness"}
""",
    )
    result = run_pytest("-q", "--report=theirs")
    assert result.returncode == 0
    assert "mdot" not in result.stdout


def test_a_shipped_calculus_goes_by_name_and_a_skip_is_shown_with_its_reason(inline_pytest, write):
    name, reason = next(iter(load_calculus("fields").skipped.items()))
    write("test_mine.py", ONE_PROGRAM)
    skipped = ["--pyargs", f"properties.test_{name.replace('-', '_')}"]
    result = inline_pytest("test_mine.py", *skipped, "-k", "shard0", "--calculus", "fields", "-rs")
    assert "Calculus fields" in result.out
    assert "1 passed, 1 skipped" in result.out
    assert reason
    assert re.search(rf"(?m)^SKIPPED .*{name} is skipped .*: {re.escape(reason)}$", result.out)


@pytest.mark.slow
def test_the_suites_find_a_bug_that_takes_long_experiments(inline_pytest):
    rules = TESTS / "changes" / "published-unsound" / "fsub-bound-covariant.rules"
    ran = inline_pytest("--pyargs", "properties", "--calculus", rules, "-x")
    assert ran.status == 1
    assert "Unsound: this program gets stuck" in ran.out
