def test_preservation(mdot_harness):
    mdot_harness.check("preservation")
