import pytest


@pytest.mark.mdot_property("canonical-forms")
def test_canonical_forms(mdot_harness):
    mdot_harness.check("canonical-forms")
