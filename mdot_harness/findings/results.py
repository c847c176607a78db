"""What a campaign came to, and whether that means anything."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from attrs import define, field

from mdot.calculi.calculus import PROPERTY_NAMES, Calculus
from mdot.proofs.examples import lost_examples
from mdot_harness.findings.counterexample import Counterexample
from mdot_harness.findings.lineage import base_of, is_published
from mdot_harness.status import Status
from properties.checking.tally import FAILS, Tally
from properties.checking.verdicts import Outcome

RARELY_USED = 0.01
"""Of the programs, for a changed rule."""
TOO_MANY_UNKNOWN = 0.01
"""Of the checks."""


@define
class Finding:
    counterexample: Counterexample
    seconds_to_find: float
    path: Path | None = None
    archive_error: str | None = None


@define(slots=False)
class Campaign:
    calculus: Calculus
    seed: int
    properties: tuple[str, ...]
    tally: Tally = field(factory=Tally)
    seconds: float = 0.0
    findings: list[Finding] = field(factory=list)
    mishaps: list[str] = field(factory=list)
    """Work that was cut short or lost."""
    lost_lemmas: list[str] = field(factory=list)
    """Those that failed, and that the search then went on without."""

    @cached_property
    def lost_examples(self) -> list[str]:
        """Shipped programs that the calculus's parent types and it does not."""
        return [] if is_published(self.calculus) else lost_examples(self.calculus)

    @property
    def verdict(self) -> str | None:
        """`unsound` if a program got stuck, `lemma` if only an invariant failed."""
        verdicts = {finding.counterexample.verdict for finding in self.findings}
        return next((verdict for verdict in ("unsound", "lemma") if verdict in verdicts), None)

    @property
    def skip_lines(self) -> list[str]:
        """Those with which the calculus would accept the loss of the lemmas that failed."""
        failed = [*(f.counterexample.property_name for f in self.findings), *self.lost_lemmas]
        lemmas = [name for name in PROPERTY_NAMES if name in failed and name != "progress"]
        return [f"skip {name}" for name in lemmas] if self.verdict == "lemma" else []

    @property
    def concerns(self) -> list[str]:
        """Why finding no counterexample does not amount to a verdict."""
        return self.mishaps if self.findings else [*self.mishaps, *self._gaps()]

    @property
    def status(self) -> Status:
        if self.findings:
            return Status.FAILED
        return Status.NO_VERDICT if self.concerns else Status.OK

    def _gaps(self) -> Iterator[str]:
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
