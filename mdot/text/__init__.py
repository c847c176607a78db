"""Reading and printing programs, rules and derivations, as a grammar declares them.

`paper` and `abbreviations` hold what is special to μDOT.
"""
