def test_possible_types(mdot_harness):
    mdot_harness.check("possible-types")
