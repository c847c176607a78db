"""The result of a campaign. The terminal, JSON and the page only render it."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from attrs import define, field

from mdot.calculi.calculus import PROPERTY_NAMES, Calculus
from mdot.proofs.examples import lost_examples
from mdot_harness.findings.blame import Blame, blame
from mdot_harness.findings.certification import Certification
from mdot_harness.findings.counterexample import Counterexample
from mdot_harness.findings.lineage import base_of, is_published
from mdot_harness.status import Status
from properties.checking.tally import FAILS, Tally
from properties.checking.verdicts import Outcome

RARELY_USED = 0.01
"""A changed rule that a smaller share of the programs use has not been tested."""
TOO_MANY_UNKNOWN = 0.01
"""If a larger share of the checks is unknown, there is no verdict."""


def is_lemma(name: str) -> bool:
    """Whether a `skip` line can accept the loss of this property."""
    return name in PROPERTY_NAMES and name != "progress"


@define(slots=False)
class Finding:
    counterexample: Counterexample
    seconds_to_find: float = 0.0
    path: Path | None = None
    archive_error: str | None = None
    certification: Certification | None = None

    @cached_property
    def blame(self) -> Blame:
        """Computed once, so it must not be asked for before the shrinking is over."""
        return blame(self.counterexample)

    @property
    def verdict(self) -> str | None:
        """None if Coq was asked, and did not accept the counterexample."""
        is_doubted = self.certification and not self.certification.is_accepted
        return None if is_doubted else self.counterexample.verdict

    @property
    def skip_lines(self) -> list[str]:
        name = self.counterexample.property_name
        return [f"skip {name}"] if self.verdict == "lemma" and is_lemma(name) else []


@define(slots=False)
class Run:
    """What a campaign and a mutation analysis have in common."""

    calculus: Calculus
    seed: int
    properties: tuple[str, ...] = PROPERTY_NAMES
    tally: Tally = field(factory=Tally)
    seconds: float = 0.0
    mishaps: list[str] = field(factory=list)
    """Work that was cut short or lost."""


@define(slots=False)
class Campaign(Run):
    findings: list[Finding] = field(factory=list)
    lost_lemmas: list[str] = field(factory=list)
    """The lemmas that failed, and that the search then went on without."""
    is_certified: bool = False
    """Whether Coq was asked to check the findings."""

    @cached_property
    def lost_examples(self) -> list[str]:
        """Shipped programs that the calculus's parent types and it does not."""
        return [] if is_published(self.calculus) else lost_examples(self.calculus)

    @property
    def ranked_findings(self) -> list[Finding]:
        """Stuck programs first."""
        return sorted(self.findings, key=lambda each: not each.counterexample.violation.gets_stuck)

    @property
    def verdict(self) -> str | None:
        """`unsound` if a program got stuck, `lemma` if only an invariant failed."""
        gravest = self.findings and self.ranked_findings[0].counterexample.verdict
        return next((each.verdict for each in self.findings if each.verdict == gravest), None)

    @property
    def failed_properties(self) -> list[str]:
        names = [finding.counterexample.property_name for finding in self.findings]
        return list(dict.fromkeys(names + self.lost_lemmas))

    @property
    def skip_lines(self) -> list[str]:
        """The lines that a rule file needs, to accept the loss of the lemmas that failed."""
        lemmas = [n for n in PROPERTY_NAMES if n in self.failed_properties and is_lemma(n)]
        return [f"skip {name}" for name in lemmas] if self.verdict == "lemma" else []

    @property
    def concerns(self) -> list[str]:
        """Reasons not to rely on the result."""
        doubts = [
            f"do not rely on the counterexample{self.which(finding)}: {finding.certification}"
            for finding in self.findings
            if not finding.verdict
        ]
        return [*self.mishaps, *(doubts if self.findings else self._gaps())]

    @property
    def status(self) -> Status:
        if self.verdict:
            return Status.FAILED
        return Status.NO_VERDICT if self.concerns else Status.OK

    def which(self, finding: Finding) -> str:
        """Words that tell a finding from the others, if there are others."""
        name = finding.path or finding.counterexample.property_name
        return f" (of {name})" if len(self.findings) > 1 else ""

    def _gaps(self) -> Iterator[str]:
        """What the campaign left untested."""
        tally = self.tally
        if not tally.programs or not tally.steps:
            yield "no program took a step" if tally.programs else "no program was checked"
            return
        for name in self.calculus.changes_from(base_of(self.calculus)).new:
            uses = tally.rule_uses[name]
            if not uses:
                yield f"the changed rule {name} was never exercised"
            elif uses < RARELY_USED * tally.programs:
                share = f"by {uses:,} of {tally.programs:,} programs"
                yield f"the changed rule {name} was hardly exercised: {share}"
        decided = [
            n for n in self.properties if tally.count(Outcome.HOLDS, n) or tally.count(FAILS, n)
        ]
        for name in self.properties:
            if name not in decided and not (decided and tally.count(Outcome.NOT_APPLICABLE, name)):
                yield f"nothing was checked for {name}"
        if tally.unknown > TOO_MANY_UNKNOWN * tally.checks:
            yield f"{tally.unknown:,} of {tally.checks:,} checks are unknown"
        if tally.discarded > tally.programs:
            yield f"{tally.discarded:,} attempts gave no well-typed program"
