"""Finding derivations, within a bound of fuel. It may miss one; the kernel checks those it finds.

`rule_index` sorts the rules by how the search uses them, `strategy` meets their premises, and `dot`
is the part that knows DOT.
"""
