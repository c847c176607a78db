"""A brief run of `python -m benchmarks.calculi`."""

import shutil

import pytest

from benchmarks.calculi.checks import Kind, Outcome, Trial
from benchmarks.calculi.strategies import Specimen, damaged_calculi, sample, sound_calculi

HAS_COQ = bool(shutil.which("coqc") or shutil.which("rocq"))


def outcomes(specimens):
    """Coq takes most of the time, so it is asked about a few."""
    found = set()
    for number, specimen in enumerate(specimens):
        outcome, faults = Trial(programs=8, asks_coq=HAS_COQ and number % 5 == 0).run(specimen)
        assert not faults, specimen.text
        found.add(outcome)
    return found


@pytest.mark.slow
def test_a_sound_calculus_loads_and_raises_no_alarm():
    assert Outcome.GREEN in outcomes(sample(sound_calculi(), 10, 1))


@pytest.mark.slow
def test_a_damaged_calculus_is_refused_with_a_place_or_tested_without_a_crash():
    assert {Outcome.REFUSED, Outcome.UNSOUND} <= outcomes(sample(damaged_calculi(), 10, 1))


def test_an_alarm_on_a_calculus_that_is_said_to_be_sound_is_a_fault():
    outcome, faults = Trial(programs=50, asks_coq=False).run(Specimen("extends no-let-var", True))
    assert (outcome, [fault.kind for fault in faults]) == (Outcome.UNSOUND, [Kind.FALSE_ALARM])
