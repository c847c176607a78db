import pytest


@pytest.mark.mdot_property("progress")
def test_progress(mdot_harness):
    mdot_harness.check("progress")
