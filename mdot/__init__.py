"""μDOT as data: syntax, rule files, the kernel, proof search and both semantics.

What is named here is the stable API; docs/api.md describes it.
"""

from mdot.api import check, parse, parse_type, run
from mdot.calculus import Calculus, load_calculus
from mdot.syntax import Node
from mdot.text.printer import show
from mdot.text.source import InputError
from mdot.typed import TypedState

__all__ = [
    "Calculus",
    "InputError",
    "Node",
    "TypedState",
    "check",
    "load_calculus",
    "parse",
    "parse_type",
    "run",
    "show",
]
