import pytest


@pytest.mark.mdot_property("store-of-variables")
def test_store_of_variables(mdot_harness):
    mdot_harness.check("store-of-variables")
