"""Reading and printing programs, rules and derivations, as a grammar declares them.

`dot` and `abbreviations` hold what is special to μDOT.
"""
