"""What all the tests of one calculus came to, in the controlling process."""

from __future__ import annotations

import time
from collections import Counter
from pathlib import Path
from typing import Any

from mdot.calculi.calculus import PROPERTY_NAMES, Calculus
from mdot.proofs.examples import Checked
from mdot_harness.archive.entry import Entry
from mdot_harness.archive.lemmas import LemmaEntry
from mdot_harness.findings.nearest import with_nearest_parent
from mdot_harness.findings.results import Campaign, Finding
from mdot_harness.output import text
from mdot_harness.output.report import write_report
from mdot_harness.output.terminal import for_terminal
from mdot_harness.plugin.ledger import Failure
from mdot_harness.status import Status
from properties.checking.tally import Tally
from properties.lemmas.verdicts import LemmaResult, Standing


class Summary:
    def __init__(self, calculus: Calculus, seed: int, started: float) -> None:
        self._banner = text.describe_calculus(calculus)
        self.campaign = Campaign(with_nearest_parent(calculus), seed, ())
        self.has_searched = False
        """Whether a suite was meant to run. Only then must enough have been checked."""
        self._started = started
        self._failures: dict[str, Failure] = {}
        self._replays: Counter[str] = Counter()
        self._report_problem: str | None = None

    def receive(self, message: dict[str, Any]) -> None:
        campaign = self.campaign
        if "example" in message:
            outcome = Checked(message["example"], message["problem"], frozenset(message["rules"]))
            campaign.examples.append(outcome)
        if "replayed" in message:
            self._replays[message["replayed"]] += 1
        if "properties" in message:
            self.has_searched = True
            names = {*campaign.properties, *message["properties"]}
            ours = [name for name in PROPERTY_NAMES if name in names]
            campaign.properties = (*ours, *sorted(names.difference(ours)))
        if "lemma" in message:
            self._add_lemma(message)
        if "tally" in message:
            campaign.tally.add(Tally.from_plain(message["tally"]))
        for row in message.get("failures", ()):
            failure = Failure(**row)
            key = failure.path or failure.entry["program"]
            self._failures.setdefault(key, failure).shown_by += failure.shown_by

    def _add_lemma(self, message: dict[str, Any]) -> None:
        calculus, results, name = self.campaign.calculus, self.campaign.lemmas, message["lemma"]
        self.has_searched = True
        if not (result := next((each for each in results if each.name == name), None)):
            results.append(result := LemmaResult(calculus, name))
            results.sort(key=lambda each: [*calculus.lemmas].index(each.name))
        result.add(
            LemmaResult(
                calculus, name, **message["counts"], rule_uses=Counter(message["rule_uses"])
            )
        )
        if message["entry"] and result.standing is not Standing.REFUTED:
            entry = LemmaEntry(**message["entry"])
            case = entry.case(calculus)
            result.failure = entry.judged(calculus, case).failure if case else None
            result.path = message["path"] and Path(message["path"])

    def finish(self, report: Path | None) -> bool:
        """Whether the run may count as green."""
        campaign = self.campaign
        campaign.seconds = time.monotonic() - self._started
        for _, failure in sorted(self._failures.items()):
            found = Entry(**failure.entry).counterexample(campaign.calculus)
            campaign.findings.append(
                Finding(found, path=Path(failure.path) if failure.path else None)
            )
            if not (failure.is_stuck or failure.is_suspicion):
                campaign.lost_lemmas += [n for n in failure.breaks if n not in campaign.lost_lemmas]
        self._report_problem = write_report(campaign, report) if report else None
        return (campaign.status is Status.OK or not self.has_searched) and not self._report_problem

    def text(self, are_failures_shown: bool) -> str:
        """What the report of a failed test has shown is not shown again."""
        calculus, examples = self.campaign.calculus, self.campaign.examples
        failures = self._failures.values()
        is_shown = are_failures_shown and all(failure.shown_by for failure in failures)
        result = text.describe_campaign(self.campaign, exhibits=not is_shown)
        holding = len(examples) - len(self.campaign.failed_examples)
        counts = ", ".join(f"{number} {word}" for word, number in sorted(self._replays.items()))
        parts = [
            self._banner,
            f"Examples that hold: {holding} of {len(examples)}." if examples else "",
            counts and f"Archive entries replayed under {calculus.name}: {counts}.",
            result if self.has_searched else "",
            self._report_problem,
        ]
        return for_terminal("\n".join(filter(None, parts)))
