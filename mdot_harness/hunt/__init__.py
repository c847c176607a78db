"""From a broken lemma to a program that gets stuck."""
