"""A calculus as inductive definitions, and a counterexample as a theorem about them.

Nothing here asks the kernel. What is written counts once `coqc` accepts it.
"""

from mdot_harness.export.coq.certificate import entry_file, program_file
from mdot_harness.export.coq.lemmas.refutation import refutation_file
from mdot_harness.export.coq.metatheory import calculus_file

__all__ = ["calculus_file", "entry_file", "program_file", "refutation_file"]
