"""coverage.py on a rule file."""

import json
import sys

import pytest
from support import execute

from mdot import load_calculus
from mdot_harness.coverage import refusals
from mdot_harness.coverage.lines import walks

COVERAGE = [sys.executable, "-m", "coverage"]
CONFIGURATION = """
[run]
plugins = mdot_harness.coverage
branch = {branch}
source = .
omit = conftest.py
[report]
fail_under = 80
"""
RULES = """extends mdot
syntax T ::= RO T

rule Ref-RO
  ---
  Γ ⊢ Ref T <: RO T

rule RO-Sub
  Γ ⊢ T <: U
  Γ ⊢ U <: ⊤
  ---
  Γ ⊢ RO T <: RO U

rule Never
  T ≠ T
  ---
  Γ ⊢ RO T <: Ref T

rule Excused  # pragma: no cover
  T ≠ T
  ---
  Γ ⊢ RO T <: ⊥

example Read-Only
  λ(r: Ref ⊥) r
  ---
  typed at Ref ⊥ → RO ⊤
"""
# The engine is not measured, whatever the run that this test is part of measures.
APART = {"COVERAGE_PROCESS_CONFIG": "", "COVERAGE_PROCESS_START": ""}


def test_a_premise_that_holds_of_anything_never_refuses(write, monkeypatch):
    monkeypatch.setattr(refusals, "PROGRAMS", 40)
    wanted = {("RO-Sub", 0), ("RO-Sub", 1), ("All-E", 1), ("Apply", 0), ("Deref", 1)}
    refusing = refusals.refusing(load_calculus(write("mine.rules", RULES)), wanted, seed=1)
    assert wanted - refusing == {("RO-Sub", 1), ("Deref", 1)}


def test_a_file_has_the_lines_of_its_own_rules_and_not_those_of_its_parent(write):
    write("base.rules", RULES)
    mine = write("mine.rules", "extends base.rules\nrule Swap\n---\nΓ ⊢ S ∧ T <: T ∧ S")
    assert [(walk.rule, walk.lines) for walk in walks(load_calculus(mine))] == [("Swap", (2, 4))]


def measured(tmp_path):
    result = execute([*COVERAGE, "json"], tmp_path, **APART)
    assert result.returncode == 2, result.stdout + result.stderr  # It is under the threshold.
    files = json.loads((tmp_path / "coverage.json").read_bytes())["files"]
    assert list(files) == ["mine.rules"]
    assert files["mine.rules"]["missing_lines"] == [14, 15, 17]
    return files["mine.rules"]


def test_coverage_run_shows_the_rules_that_were_not_used(write, tmp_path):
    write("mine.rules", RULES)
    write(".coveragerc", CONFIGURATION.format(branch=False))
    command = [*COVERAGE, "run", "-m", "pytest", "mine.rules", "-k", "example", "-W", "error"]
    assert execute(command, tmp_path, **APART).returncode == 0
    assert measured(tmp_path)["executed_lines"] == [4, 6, 8, 9, 10, 12]


@pytest.mark.slow
def test_pytest_cov_under_xdist_shows_the_premises_that_never_refused(write, run_pytest, tmp_path):
    write("mine.rules", RULES)
    write(".coveragerc", CONFIGURATION.format(branch=True))
    write("conftest.py", "from mdot_harness.coverage import refusals\nrefusals.PROGRAMS = 40")
    flags = ["-n", 1, "-k", "example", "--cov", "--cov-report", "html"]
    result = run_pytest("mine.rules", *flags, **APART)
    assert "Required test coverage of 80" in result.stdout
    missing = measured(tmp_path)["missing_branches"]
    assert [10, -8] in missing
    assert [9, -8] not in missing
    page = (tmp_path / "htmlcov" / "mine_rules.html").read_text("utf-8")
    assert "the premise on line 10 never refused anything" in page
    assert "RO-Sub" in (tmp_path / "htmlcov" / "rule_index.html").read_text("utf-8")
