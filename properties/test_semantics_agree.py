import pytest


@pytest.mark.mdot_property("semantics-agree")
def test_semantics_agree(mdot_harness):
    mdot_harness.check("semantics-agree")
