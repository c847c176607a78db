def test_canonical_forms(mdot_harness):
    mdot_harness.check("canonical-forms")
