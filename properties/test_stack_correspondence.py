def test_stack_correspondence(mdot_harness):
    mdot_harness.check("stack-correspondence")
