"""Testing many programs: seeded batches, the workers that run them, and what it all comes to."""
