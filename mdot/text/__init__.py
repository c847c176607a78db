"""Reading and writing programs and rules."""
