"""Countermodels: small algebras in which every rule holds and some judgment does not."""
