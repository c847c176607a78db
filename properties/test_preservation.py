import pytest


@pytest.mark.mdot_property("preservation")
def test_preservation(mdot_harness):
    mdot_harness.check("preservation")
