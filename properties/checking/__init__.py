"""Putting a run to the properties: its states, the verdicts and their counts."""
