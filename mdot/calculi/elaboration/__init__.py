"""From rules as they are written to core rules, which have only patterns and judgments.

A function, a context and an operation on sets each become a judgment with rules of its own. A rule
that uses none of them is a core rule as it stands. Start reading at `rules`.
"""
