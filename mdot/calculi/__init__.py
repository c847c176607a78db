"""Loading a calculus: `extends`, the checks at load, and how it differs from its parent.

The calculi that ship, and their example programs, lie beside the code.
"""
