"""A calculus or an archive entry as a whole LaTeX document, in ASCII, with `mathpartir` rules."""

from mdot_harness.export.latex.calculi import calculus_document
from mdot_harness.export.latex.entries import entry_document

__all__ = ["calculus_document", "entry_document"]
