"""The names that the parts of the plugin share."""

SHARD_MARK, REPLAY_MARK, EXAMPLE_MARK = "mdot_suite", "mdot_corpus", "mdot_example"
PROPERTY_MARK = "mdot_property"
MARKS = {
    SHARD_MARK: "one shard of a soundness suite",
    REPLAY_MARK: "the replay of one archived counterexample",
    EXAMPLE_MARK: "one example of a rule file",
    f"{PROPERTY_MARK}(name)": "the harness's own suite for this property",
}
MACHINE = "store-machine"
"""The suite that runs the state machine."""
MESSAGE = "mdot"
"""The user property in which a test tells the summary what it did."""
