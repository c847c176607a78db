"""The examples of docs/formats.md read as they are written."""

import re

import pytest
from support import ROOT, changed

from mdot import check, load_calculus, parse, run, show
from mdot.calculi.loading import read_calculus

PAGE = (ROOT / "docs" / "formats.md").read_text("utf-8")
WHOLE, *CALCULI, STATE = re.findall(r"(?s)```text\n(.*?)```", PAGE)


def test_the_whole_calculus_types_and_runs_a_program():
    calculus = read_calculus(WHOLE, "bool")
    program = parse("if (λx:Bool. x) true then false else true", calculus)
    assert (calculus.warnings, show(check(program, calculus).type)) == ((), "Bool")
    assert show(run(program, calculus).state.term) == "false"


def test_the_state_is_well_typed():
    assert check(parse(STATE))


@pytest.mark.parametrize("text", CALCULI, ids=lambda text: text.splitlines()[0])
def test_each_piece_of_a_calculus_loads_and_changes_something(text):
    calculus = changed(text.removeprefix("extends mdot\n"))
    assert calculus.warnings == ()
    assert calculus.text != load_calculus().text or (calculus.examples and calculus.lemmas)


def test_the_table_of_formers_spells_each_as_it_is_declared():
    rows = re.findall(r"(?m)^\| \w+ `([Tvtd])` \| (.*?) \|", PAGE)
    listed = {f"syntax {sort} ::= {form}" for sort, row in rows for form in row.split("`")[1::2]}
    declared = (ROOT / "mdot" / "calculi" / "mdot.rules").read_text("utf-8")
    assert listed == set(re.findall(r"(?m)^syntax .*?(?=  binding|$)", declared))
