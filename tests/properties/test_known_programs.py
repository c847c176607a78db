"""The examples break no property, and each witness breaks one."""

import pytest
from support import STICKING, WELL_TYPED, WITNESSES, header, program_at, stem

from mdot import check, load_calculus, parse_type
from mdot.calculi.loading import shipped_calculi
from properties.catalog import select
from properties.checking.examination import examine


@pytest.mark.parametrize("path", WELL_TYPED, ids=stem)
def test_a_well_typed_example_has_its_type_and_breaks_no_property(path, mdot):
    assert mdot("check", path).status == 0
    assert mdot("check", path, "--type", header(path, "type")).status == 0
    examination = examine(load_calculus(), check(program_at(path)), select(None))
    assert (examination.violation, examination.tally.unknown) == (None, 0)
    assert examination.tally.checks


@pytest.mark.parametrize("name", WITNESSES)
def test_a_witness_fails_under_its_calculus_and_not_under_mdot(name):
    calculus, path = load_calculus(name), WITNESSES[name]
    type_ = header(path, "type") and parse_type(header(path, "type"))
    violation = examine(
        calculus, check(program_at(path, calculus), calculus, at=type_), select(None)
    ).violation
    assert violation.gets_stuck == (shipped_calculi()[name] in STICKING)
    if calculus.grammar is load_calculus().grammar and (typed := check(program_at(path), at=type_)):
        assert examine(load_calculus(), typed, select(None)).violation is None
