"""Well-typed programs and states with their derivations, and the Hypothesis strategies.

Start at `cases`. `programs` builds chains of lets, `derivations` builds a term of any calculus from
its typing rules, and `dot` is the part that knows DOT.
"""
