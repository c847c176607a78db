"""A refuted lemma as a theorem: its premises hold of an instance, and its conclusion does not."""
