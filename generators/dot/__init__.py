"""What the generator knows of DOT: objects, type members and paths."""
