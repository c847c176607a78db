"""Testing the lemmas that a file states."""
