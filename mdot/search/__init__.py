"""Finding derivations, within a bound of fuel. It may miss one; the kernel checks those it finds.

`engine` puts the parts together. `tactics` reads off the rules how to use each; `bounds` is the
part that knows DOT.
"""
