import pytest


@pytest.mark.mdot_property("store-machine")
def test_store_machine(mdot_harness):
    mdot_harness.check("store-machine")
