"""Which calculus an export shows the differences from."""

from mdot.calculi.calculus import Calculus
from mdot_harness.findings.lineage import base_of
from mdot_harness.findings.nearest import bases, with_nearest_parent


def shown_against(calculus: Calculus) -> Calculus:
    """What it extends, or is an edited copy of; and otherwise itself."""
    related = with_nearest_parent(calculus)
    base = base_of(related)
    return base if calculus.parent or base in bases(related) else calculus
