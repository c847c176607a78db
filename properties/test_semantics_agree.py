def test_semantics_agree(mdot_harness):
    mdot_harness.check("semantics-agree")
