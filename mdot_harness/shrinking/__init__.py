"""From a failing case to a small program that shows the fault."""
