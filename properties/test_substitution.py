import pytest


@pytest.mark.mdot_property("substitution")
def test_substitution(mdot_harness):
    mdot_harness.check("substitution")
