"""Proof search, bounded by fuel. It may miss a derivation; the kernel checks those it finds."""

from mdot.search.tabling import Miss
from mdot.search.terms import Refusal, Search

__all__ = ["Miss", "Refusal", "Search"]
