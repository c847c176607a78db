def test_substitution(mdot_harness):
    mdot_harness.check("substitution")
