import pytest


@pytest.mark.mdot_property("store-typing")
def test_store_typing(mdot_harness):
    mdot_harness.check("store-typing")
