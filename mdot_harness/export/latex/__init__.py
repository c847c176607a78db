"""A calculus, a program or an archive entry as LaTeX, in ASCII, with `mathpartir` rules."""

from mdot_harness.export.latex.calculi import calculus_document
from mdot_harness.export.latex.entries import entry_document
from mdot_harness.export.latex.lemmas import lemma_document
from mdot_harness.export.latex.programs import program_document

__all__ = ["calculus_document", "entry_document", "lemma_document", "program_document"]
