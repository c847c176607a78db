"""States, the steps that the reduction rules give them, and whole runs by either semantics."""
