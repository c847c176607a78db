"""Making a failure independent of what was sampled, and of the state that it began in."""

from collections.abc import Sequence
from itertools import chain

from mdot.calculi.calculus import Calculus
from mdot.proofs.typed import TypedState
from mdot_harness.findings.counterexample import Counterexample, confirm
from mdot_harness.hunt.reifying import as_programs
from properties.checking.moment import Property


def confirm_case(
    calculus: Calculus, case: TypedState, properties: Sequence[Property], seed: str
) -> Counterexample | None:
    """Confirms it as a closed program, in the first form that the search can type."""
    confirmed = (confirm(calculus, tree, properties, seed) for tree in as_programs(calculus, case))
    return next(filter(None, confirmed), None)


def isolate(found: Counterexample, properties: Sequence[Property]) -> Counterexample:
    """The same fault so that it needs no sample; as a closed program, if it can be one."""
    calculus, suspect = found.calculus, found.violation.failure.suspect
    cases = [suspect, found.case] if suspect else [found.case]
    if found.violation.gets_stuck:
        cases.reverse()
    programs = (confirm_case(calculus, case, properties, found.seed) for case in cases)
    states = (confirm(calculus, case.tree(), properties, found.seed) for case in cases)
    return next(filter(None, chain(programs, states)), found)
