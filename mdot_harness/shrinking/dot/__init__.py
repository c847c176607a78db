"""Passes for objects and their members."""
