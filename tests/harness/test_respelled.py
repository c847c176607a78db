"""A calculus is known by the shape of its rules, so other tokens and names change nothing."""

import pytest
from support import STICKING, first_failure, stem

from benchmarks.respelling import as_a_change, as_a_whole, respelled_former
from mdot import check, load_calculus, parse, run, show
from mdot.analysis.roles import roles_of
from mdot_harness import fuzz


@pytest.fixture(scope="module")
def twin(tmp_path_factory):
    return load_calculus(as_a_whole("mdot", tmp_path_factory.mktemp("respelled")))


def test_the_twin_shares_no_rule_and_hardly_a_former(twin):
    original = load_calculus()
    shared = twin.grammar.productions.keys() & original.grammar.productions.keys()
    assert twin.parent is None
    assert not twin.rules.keys() & original.rules.keys()
    assert sorted(map(repr, shared)) == ["_ . _", "_ . _", "_ _"]


def test_each_former_has_the_role_of_its_original(twin):
    ours, theirs = (vars(roles_of(calculus).dot) for calculus in (twin, load_calculus()))
    for role in (name for name in ours if not name.startswith("_")):
        former, original = (getattr(each[role], "former", each[role]) for each in (ours, theirs))
        assert former is respelled_former(original), role
    assert not roles_of(twin).irregular


def test_every_property_is_decided_and_holds(twin):
    campaign = fuzz(twin, programs=40, seed=1)
    assert campaign.findings == []
    assert all(campaign.tally.count("holds", name) for name in campaign.properties)


def test_a_program_with_hints_reads_back_and_is_typed(twin):
    program = parse("val f: Any = fn(x: Any) x then f", twin)
    assert str(check(program, twin).type) == "Any"
    assert show(program) == "val f: Any = fn(x: Any) x then\nf"


@pytest.mark.sweep
@pytest.mark.parametrize("path", STICKING, ids=stem)
def test_a_respelled_change_ends_in_a_stuck_program(path, tmp_path):
    calculus = load_calculus(as_a_change(path.stem, tmp_path))
    (finding,) = fuzz(calculus, programs=200, seed=1).findings
    program = parse(finding.counterexample.program, calculus)
    assert check(program, calculus)
    assert run(program, calculus).ending == "stuck"


@pytest.mark.sweep
@pytest.mark.parametrize("path", STICKING, ids=stem)
def test_a_respelled_change_fails_in_a_file_that_extends_nothing(path, tmp_path):
    assert first_failure(load_calculus(as_a_whole(path.stem, tmp_path)), 400)
