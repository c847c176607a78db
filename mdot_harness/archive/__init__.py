"""Counterexamples on disk: their format, the folder that holds them, and replaying them."""
