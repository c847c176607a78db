"""Paths and helpers that the tests share."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

from generators.cases import generate_case
from generators.choices import Choices
from mdot import load_calculus
from mdot.calculi.loading import read_calculus, shipped_calculi
from mdot.text.programs import read_program
from mdot.text.source import Source
from mdot_harness.hunt.trials import Tester
from properties.catalog import select
from properties.checking.tally import Tally

TESTS = Path(__file__).parent
ROOT = TESTS.parent
MDOT = [sys.executable, "-m", "mdot_harness"]
WELL_TYPED = sorted((ROOT / "mdot" / "calculi" / "examples").glob("*.mdot"))
WITNESSES = {path.stem: path for path in sorted((TESTS / "witnesses").glob("*.mdot"))}


def header(path, key):
    found = re.search(rf"(?m)^# {key}: (.*)$", path.read_text("utf-8"))
    return found and found[1]


def expecting(words, paths):
    return [path for path in paths if (header(path, "Expect") or "").startswith(words)]


SHIPPED = list(shipped_calculi().values())
PUBLISHED = [path for path in SHIPPED if path.parent.name == "published"]
OUR_OWN = sorted((TESTS / "calculi").rglob("*.rules"))
STICKING = expecting("a program gets stuck", SHIPPED)
UNSOUND = STICKING + expecting("an invariant fails", SHIPPED)
SOUND = expecting("no counterexample", SHIPPED + OUR_OWN)

ONE_PROGRAM = """
import mdot
from hypothesis.strategies import just

def test_mine(mdot_harness):
    program = mdot.parse("let f = λ(x: ⊤) x in let g = f in g g")
    mdot_harness.check("progress", just(mdot.check(program, mdot_harness.calculus)))
"""
"""A user's suite, for tests of the plugin to which its programs do not matter."""


def stem(path):
    return path.stem


def changed(text):
    return read_calculus(f"extends mdot\n{text}", "changed")


def declarations(calculus):
    """What its grammar means, whatever the order of its lines and the letters in them."""
    grammar = calculus.grammar
    return (
        set(grammar.sorts),
        set(grammar.inclusions),
        {former: production.sorts for former, production in grammar.productions.items()},
        {(s.relation, *(operand.sort for operand in s.operands)) for s in grammar.signatures},
        calculus.declares_answer,
    )


def program_at(path, calculus=None):
    return read_program(Source.read(path), (calculus or load_calculus()).grammar).tree


def generated(count, calculus=None, generate=generate_case):
    calculus = calculus or load_calculus()
    cases = (generate(calculus, Choices.seeded(f"tests/{n}")) for n in range(count))
    return [case for case in cases if case]


def first_failure(calculus, programs, properties=None, seed=1):
    """As a campaign would find it, before any shrinking."""
    tally, tester = Tally(), Tester(calculus, select(properties))
    attempts = (tester.try_seed(f"{seed}/{n}", tally) for n in range(programs))
    return next(filter(None, attempts), None)


def environment(**variables):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("PYTEST_")}
    return inherited | {"PYTHONIOENCODING": "utf-8"} | variables


def execute(command, cwd=None, **variables):
    return subprocess.run(
        [str(part) for part in command],
        cwd=cwd,
        env=environment(**variables),
        capture_output=True,
        encoding="utf-8",
        timeout=600,
        check=False,
    )


class Result:
    def __init__(self, status, out, err):
        self.status, self.out, self.err = status, out, err

    @property
    def json(self):
        return json.loads(self.out)
