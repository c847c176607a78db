"""Counterexamples, blame, and the one result of a campaign that every output renders."""
