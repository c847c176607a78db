import pytest


@pytest.mark.mdot_property("possible-types")
def test_possible_types(mdot_harness):
    mdot_harness.check("possible-types")
