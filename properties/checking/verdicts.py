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
    """The firmest comes first."""

    STUCK = "stuck"
    CONTRADICTION = "contradiction"
    UNDERIVABLE = "underivable"
    SUSPECTED = "suspected"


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
    if found is Miss.SUSPECTED:
        return Failure(f"no derivation of {claim.format(*trees)} was found", Evidence.SUSPECTED)
    return Outcome.UNKNOWN


def _weakness(failure: Failure) -> int:
    return list(Evidence).index(failure.evidence)


def all_of(*verdicts: Verdict) -> Verdict:
    if verdicts.count(HOLDS) == len(verdicts):
        return HOLDS
    failures = [verdict for verdict in verdicts if isinstance(verdict, Failure)]
    if failures:
        return min(failures, key=_weakness)
    return next(
        (o for o in (Outcome.UNKNOWN, Outcome.NOT_APPLICABLE) if o in verdicts), Outcome.HOLDS
    )


def any_of(first: Verdict, *others: Verdict) -> Verdict:
    verdicts = (first, *others)
    failures = (verdict for verdict in verdicts if isinstance(verdict, Failure))
    weakest = max(failures, key=_weakness, default=first)
    return next((outcome for outcome in Outcome if outcome in verdicts), weakest)
