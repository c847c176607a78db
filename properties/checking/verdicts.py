"""What a check can come to."""

from enum import StrEnum

from attrs import frozen

from mdot.proofs.prover import Found
from mdot.proofs.typed import TypedState
from mdot.solving.tabling import Miss
from mdot.syntax.derivation import Derivation


class Outcome(StrEnum):
    HOLDS = "holds"
    UNKNOWN = "unknown"
    NOT_APPLICABLE = "not applicable"


HOLDS = Outcome.HOLDS
"""Nearly every check comes to this, and a member of an enum is slow to look up."""


class Evidence(StrEnum):
    STUCK = "stuck"
    CONTRADICTION = "contradiction"
    UNDERIVABLE = "underivable"


@frozen
class Failure:
    message: str
    evidence: Evidence = Evidence.CONTRADICTION
    suspect: TypedState | None = None
    """A well-typed state whose term is just the part at fault, if there is such a part."""


Verdict = Outcome | Failure


def derivable(found: Found, claim: str, *trees: object) -> Verdict:
    """The verdict on a claim that had to be derived. Its text is only made if it is needed."""
    if isinstance(found, Derivation):
        return HOLDS
    if found is Miss.EXHAUSTED:
        return Failure(f"there is no derivation of {claim.format(*trees)}", Evidence.UNDERIVABLE)
    return Outcome.UNKNOWN


def all_of(*verdicts: Verdict) -> Verdict:
    if verdicts.count(HOLDS) == len(verdicts):
        return HOLDS
    failures = [verdict for verdict in verdicts if isinstance(verdict, Failure)]
    if failures:
        return min(failures, key=lambda failure: failure.evidence is Evidence.UNDERIVABLE)
    return next(
        (o for o in (Outcome.UNKNOWN, Outcome.NOT_APPLICABLE) if o in verdicts), Outcome.HOLDS
    )


def any_of(first: Verdict, *others: Verdict) -> Verdict:
    return next((o for o in Outcome if o is first or o in others), first) if others else first
