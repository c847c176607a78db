"""Whole programs and states, built one binding at a time."""
