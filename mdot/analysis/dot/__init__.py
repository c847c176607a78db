"""The formers and rules of DOT, recognised by their shapes: objects, members and paths."""
