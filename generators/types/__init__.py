"""Random types, and the names that they may mention."""
