"""What a typing rests on: trees, substitution, rules, contexts and the checker.

It imports nothing else of ours, and never searches. Read it in this order: `sorts`, `trees`,
`grammar`, `rules`, `scoping`, `derivation`, `instances`, `ledger`, `pages`, `checker`. `compiling`
and `unrolling` are there for speed alone.
"""
