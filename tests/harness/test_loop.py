"""A researcher's loop, in a repository that holds one rule file, with plain `pytest -n auto`.

CI names in MDOT_INSTALLED the `bin` of an environment into which it has installed the wheel.
"""

import os
import re
import sys

import pytest
from support import execute

INSTALLED = os.environ.get("MDOT_INSTALLED")
PYTEST = [f"{INSTALLED}/pytest"] if INSTALLED else [sys.executable, "-m", "pytest"]
# One shard of each suite, to keep this short.
CONFIGURATION = """
[pytest]
mdot_rules = mine.rules
addopts = -k "not (shard1 or shard2 or shard3)"
"""
DESIGN = """
extends mdot

example Cell-Commutes
  λ(r: Ref ({a: ⊤} ∧ {b: ⊤})) r
  ---
  typed at Ref ({a: ⊤} ∧ {b: ⊤}) → Ref ({b: ⊤} ∧ {a: ⊤})

"""
BUG = "rule Ref-Sub\n  Γ ⊢ T <: U\n  ---\n  Γ ⊢ Ref T <: Ref U\n"
USELESS_MEND = "remove Ref-Sub\n"
TRUE_MEND = BUG.replace("  ---", "  Γ ⊢ U <: T\n  ---")


@pytest.mark.slow
def test_the_loop(write, tmp_path):
    write("pytest.ini", CONFIGURATION)

    def with_rule(rule, *arguments):
        write("mine.rules", DESIGN + rule)
        command = [*PYTEST, "-n", "auto", *arguments]
        result = execute(command, tmp_path, PYTEST_XDIST_AUTO_NUM_WORKERS="2")
        failed = re.findall(r"(?m)^FAILED mine\.rules::(\S+)", result.stdout)
        return result.returncode, failed, result.stdout

    status, failed, output = with_rule(BUG, "--report", "report.html")
    (entry,) = (tmp_path / "counterexamples").iterdir()
    assert status == 1
    assert "progress[shard0]" in failed
    assert "Unsound: this program gets stuck." in output
    assert "Ref-Sub" in (tmp_path / "report.html").read_text("utf-8")

    status, failed, output = with_rule(USELESS_MEND, "-m", "not mdot_suite")
    assert (status, failed) == (1, ["example[Cell-Commutes]"])

    status, failed, output = with_rule(TRUE_MEND)
    assert (status, failed) == (0, [])
    assert "Archive entries replayed under mine: 1 harmless." in output
    assert "No counterexample" in output

    status, failed, output = with_rule(BUG, "-m", "not mdot_suite")
    assert (status, failed) == (1, [f"replay[{entry.stem}]"])

    # With a further rule the suites meet other programs, but the fault has its entry.
    assert with_rule(BUG + "rule Swap\n---\nΓ ⊢ S ∧ T <: T ∧ S\n", "-k", "progress", "-n0")[0] == 1
    assert list((tmp_path / "counterexamples").iterdir()) == [entry]
