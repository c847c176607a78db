"""The μDOT paper's lemmas about the stack, the store and possible types."""
