"""Well-typed programs of any calculus, made by random derivations from its rules alone."""
