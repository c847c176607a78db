"""What an instance of a lemma comes to, and what all of them do."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path

from attrs import define, field, frozen

from mdot.calculi.calculus import Calculus
from mdot.lemmas.deciding import Reasons, is_proof
from mdot.lemmas.instances import Case
from mdot.lemmas.judging import Ground

FEWEST_MET = 20
"""With fewer instances that meet its premises, a lemma has not been tested."""


@frozen(eq=False)
class Failure:
    """An instance whose premises hold, and whose conclusion was not derived."""

    case: Case
    reasons: Reasons

    @property
    def is_refutation(self) -> bool:
        return is_proof(self.reasons)

    @property
    def evidence(self) -> str:
        """The weightiest thing that it rests on."""
        if not self.is_refutation:
            return "suspected"
        grounds = [reason.ground for reason in self.reasons if reason.ground]
        return max(grounds, key=list(Ground).index).value if grounds else "premises"


class Standing(StrEnum):
    REFUTED = "refuted"
    SUSPECTED = "suspected"
    UNTESTED = "no verdict"
    HOLDS = "holds"


@define
class LemmaResult:
    calculus: Calculus
    name: str
    attempts: int = 0
    met: int = 0
    """How many different instances met the premises."""
    unknown: int = 0
    """Those of them whose conclusion was neither derived nor refuted."""
    refuted: int = 0
    rule_uses: Counter[str] = field(factory=Counter)
    """For each rule, the instances whose premises used it."""
    failure: Failure | None = None
    seconds_to_find: float = 0.0
    path: Path | None = None
    archive_error: str | None = None

    @property
    def standing(self) -> Standing:
        if self.failure:
            return Standing.REFUTED if self.failure.is_refutation else Standing.SUSPECTED
        return Standing.UNTESTED if any(self.concerns()) else Standing.HOLDS

    def add(self, other: LemmaResult) -> None:
        """The counts of another part of the same test."""
        self.attempts, self.met = self.attempts + other.attempts, self.met + other.met
        self.unknown, self.refuted = self.unknown + other.unknown, self.refuted + other.refuted
        self.rule_uses.update(other.rule_uses)

    def concerns(self) -> Iterator[str]:
        lemma = f"lemma {self.name}"
        if self.failure:
            if not self.failure.is_refutation:
                yield f"{lemma} is suspected, but the search may have missed a derivation"
        elif self.met < FEWEST_MET:
            often = "hardly ever" if self.met else "never"
            counts = f"{self.met:,} different instances in {self.attempts:,} attempts"
            yield f"the premises of {lemma} were {often} met: {counts}"
        elif self.unknown:
            counts = f"{self.unknown:,} of {self.met:,} instances"
            yield f"the conclusion of {lemma} is unknown for {counts}"
