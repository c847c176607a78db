"""Which calculus an export shows the differences from."""

from mdot.calculi.calculus import Calculus
from mdot_harness.findings.lineage import base_of


def shown_against(calculus: Calculus) -> Calculus:
    """Its base; or itself, if it extends nothing and is no edited copy of that."""
    base = base_of(calculus)
    changes = calculus.edits(base)
    is_a_copy = 2 * len(changes.replaced + changes.removed) < len(base.written)
    return base if calculus.parent or is_a_copy else calculus
