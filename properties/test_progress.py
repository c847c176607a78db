def test_progress(mdot_harness):
    mdot_harness.check("progress")
