import pytest


@pytest.mark.mdot_property("stack-correspondence")
def test_stack_correspondence(mdot_harness):
    mdot_harness.check("stack-correspondence")
