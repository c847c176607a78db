"""store-typing: dom σ = dom Σ, and Γ,Σ ⊢ σ(l) : Σ(l) for each l."""

from collections.abc import Iterable, Iterator

from mdot.syntax.sorts import LOCATION
from properties.checking.moment import Moment
from properties.checking.verdicts import Failure, Outcome, Verdict, derivable


def check(moment: Moment) -> Iterable[Verdict]:
    return () if moment.step and not moment.step.written else _verdicts(moment)


def _verdicts(moment: Moment) -> Iterator[Verdict]:
    if moment.step is None and not moment.prover.calculus.writes_store and not moment.state.store:
        yield Outcome.NOT_APPLICABLE
    if moment.preserved is None:
        return
    context, cells = moment.preserved.context, moment.preserved.cells
    store = moment.state.store
    if set(store) != set(context.names(LOCATION)):
        yield Failure("the store and its typing do not have the same locations")
        return
    for cell, found in cells.items():
        claim = "{} : {}, which the cell {} needs of its content"
        yield derivable(found, claim, store[cell], context.lookup(cell), cell)
