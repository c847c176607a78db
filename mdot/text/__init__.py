"""Reading and printing programs, rules and derivations, as a grammar declares them.

`paper` and `abbreviations` hold the spellings and the shorthand of the μDOT paper.
"""
