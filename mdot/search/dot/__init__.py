"""What the search knows of DOT: bad bounds, precise types, and types that uses suggest."""
