"""Rules and patterns written out as Python functions. None of it is trusted."""
