"""The last touches to a counterexample: standard names, and no hint that it can do without."""

from collections.abc import Container, Sequence

from mdot.proofs.prover import FUEL, derive
from mdot.proofs.typed import Parts
from mdot.solving.tabling import Miss
from mdot.syntax.trees import Node
from mdot.text.forms import tokens_of
from mdot.text.names import tidy
from mdot_harness.findings.counterexample import Counterexample, without_hints
from mdot_harness.shrinking.budget import Budget
from properties.checking.examination import examine
from properties.checking.moment import Property

_FUEL = 8 * FUEL
"""A shrunk program takes a small part of this. One that is hardly shrunk may take it all."""
_SECONDS_OF_GRACE = 1.0


def normalised(
    found: Counterexample, properties: Sequence[Property], deadline: float | None = None
) -> Counterexample:
    """Without any hint that is left, `mdot check` would not type it, or it would not fail."""
    calculus, is_stuck = found.calculus, found.violation.gets_stuck
    budget = Budget(_FUEL, deadline and deadline + _SECONDS_OF_GRACE)
    asked = [known for known in properties if is_stuck or known.name == found.property_name]

    def failing(tree: Node) -> Counterexample | None:
        case, _ = derive(calculus, tree)
        violation = None if isinstance(case, Miss) else examine(calculus, case, asked).violation
        if isinstance(case, Miss) or not violation or violation.gravity < found.gravity:
            return None
        return Counterexample(calculus, tree, case, violation, found.seed)

    def without(names: Container[Node]) -> Counterexample | None:
        return failing(without_hints(found.tree, names)) if budget else None

    if (tree := tidy(found.tree, tokens_of(calculus.grammar))) is not found.tree:
        found = failing(tree) or found
    # Hints can be needless together, though each is needed beside the others.
    hints = list(Parts.of(found.tree).hints)
    if len(hints) > 1 and (bare := without(hints)):
        return bare
    before = None
    while found is not before:
        before = found
        for name in Parts.of(found.tree).hints:
            found = without([name]) or found
    return found
