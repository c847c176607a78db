"""Tests of one's own. Run with: pytest examples [--calculus mine.rules]"""

from hypothesis import given, settings

import mdot
from generators.strategies import programs
from properties import Failure, Outcome, Property

UNIONS = mdot.load_calculus("unions")


@settings(max_examples=20, deadline=None, derandomize=True)
@given(programs(UNIONS))
def test_a_program_with_unions_does_not_get_stuck(case):
    assert mdot.run(case, UNIONS, steps=200).ending != "stuck"


def one_write_a_step(moment):
    if moment.step:
        written = moment.step.written
        yield Failure(f"one step wrote {written}") if len(written) > 1 else Outcome.HOLDS


def test_a_step_writes_one_cell_at_most(mdot_harness):
    mdot_harness.check(Property("one-write", one_write_a_step))
