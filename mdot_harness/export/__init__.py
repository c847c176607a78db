"""A calculus or a counterexample, written for other tools: Coq and LaTeX."""
