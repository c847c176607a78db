"""Well-typed programs and states with their derivations, and the Hypothesis strategies.

`engine` puts the parts together. `habits` is the part that knows DOT.
"""
