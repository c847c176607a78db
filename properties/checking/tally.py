"""Counts of what was checked. They add up across programs, workers and machines."""

from __future__ import annotations

from collections import Counter
from typing import Any

from attrs import asdict, define, field, fields

from properties.checking.verdicts import Outcome

FAILS = "fails"


@define
class Tally:
    programs: int = 0
    states: int = 0
    """How many of the programs began with a stack and a store."""
    steps: int = 0
    discarded: int = 0
    """Attempts that gave no program, or one whose derivation the kernel rejected."""
    verdicts: Counter[str] = field(factory=Counter)
    """By `property/verdict`."""
    rule_uses: Counter[str] = field(factory=Counter)
    """For each rule, the programs whose derivation or run used it."""
    sizes: Counter[str] = field(factory=Counter)
    """Programs by number of nodes."""
    run_lengths: Counter[str] = field(factory=Counter)
    """Runs that ended, by number of steps."""
    reasons: Counter[str] = field(factory=Counter)
    """Why checks were unknown, or attempts discarded: each sentence, with how often it was so."""
    small_terms: Counter[str] = field(factory=Counter)
    """The enumerated terms that are no counterexample, by size."""
    unknown_terms: Counter[str] = field(factory=Counter)
    """Those of them that reach no answer, and may be well typed."""

    def add(self, other: Tally) -> None:
        for attribute in fields(Tally):
            mine, more = getattr(self, attribute.name), getattr(other, attribute.name)
            if isinstance(mine, Counter):
                mine.update(more)
            else:
                setattr(self, attribute.name, mine + more)

    def count(self, verdict: str, name: str | None = None) -> int:
        keys = (
            [f"{name}/{verdict}"]
            if name
            else [k for k in self.verdicts if k.endswith(f"/{verdict}")]
        )
        return sum(self.verdicts[key] for key in keys)

    @property
    def checks(self) -> int:
        """Those that applied."""
        return self.verdicts.total() - self.count(Outcome.NOT_APPLICABLE)

    @property
    def unknown(self) -> int:
        return self.count(Outcome.UNKNOWN)

    def to_plain(self) -> dict[str, Any]:
        """In built-in types alone: xdist silently drops a report that holds anything else."""
        values = asdict(self, recurse=False)
        return {
            name: dict(value) if isinstance(value, Counter) else value
            for name, value in values.items()
        }

    @staticmethod
    def from_plain(plain: dict[str, Any]) -> Tally:
        values: dict[str, Any] = {
            k: Counter(v) if isinstance(v, dict) else v for k, v in plain.items()
        }
        return Tally(**values)
