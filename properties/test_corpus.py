def test_entry_still_fails_under_its_own_rules_and_is_harmless_under_these(mdot_replay):
    mdot_replay()
