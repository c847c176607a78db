"""States and both semantics, and what it takes to run a rule: matching, planning and tabling.

It knows nothing of typing.
"""
