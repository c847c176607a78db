"""One term made to order: of a given type, or of a given shape."""

from collections.abc import Container
from functools import partial

from generators.choices import Choices, Unmet
from generators.derivations.aims import Aims
from generators.derivations.deriving import Deriver
from generators.derivations.frames import frames_of, instantiate
from generators.derivations.terms import TermMaker
from generators.weights import Derived
from mdot.calculi.calculus import Calculus
from mdot.solving.goals import Goal, Scope
from mdot.solving.names import Supply
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation
from mdot.syntax.grammar import HAS_TYPE
from mdot.syntax.limits import deep
from mdot.syntax.sorts import TERM, TYPE
from mdot.syntax.trees import Node


@deep
def derive_term(
    calculus: Calculus,
    context: Context,
    choices: Choices,
    taken: Container[Node],
    *,
    type_: Node | None = None,
    shape: Node | None = None,
) -> Derivation | None:
    """Γ ⊢ t : T. `shape` is a pattern for t, such as `e1 := e2`. No new name is one of `taken`."""
    frames, scope = frames_of(calculus), Scope.of(context)
    deriver = Deriver(frames, choices, Supply(taken), Aims.chosen(calculus, frames, choices))
    resolver, maker = deriver.resolver, TermMaker(deriver)
    term = instantiate(resolver, shape, scope, {}) if shape else resolver.unknown(TERM, scope)
    root = Goal(HAS_TYPE, (term, type_ or resolver.unknown(TYPE, scope)), scope)
    try:
        deriver.first([partial(maker.fill, root, choices.pick(Derived.STEP_SIZES))])
        deriver.fuel = Derived.STEP_FUEL
        while (holes := deriver.force()) is not None:
            maker.fill_all(holes, 1)
        derivation = deriver.derivation(root)
    except Unmet:
        return None
    # A rule that lets a name escape can leave one free.
    return derivation if derivation.left.free <= scope.names else None
