"""The last of the engine's work on a campaign, after which its result is only rendered."""

import time
from functools import partial

from mdot_harness.campaign.own_programs import OwnPrograms
from mdot_harness.deadlines import finishes_by
from mdot_harness.findings.blame import Blame, blame
from mdot_harness.findings.counterexample import Counterexample
from mdot_harness.findings.results import Campaign, Finding, examples_lost_by
from mdot_harness.signals import interruptible

_SECONDS = 5.0
"""For each finding of a timed run, on top of the time that the run did not use."""


def explain(campaign: Campaign, time_limit: float | None) -> None:
    """Works out blame, or the lost examples. A crash, a signal or the time costs only that."""
    end = time.monotonic() + (time_limit or 0) - campaign.seconds

    def attempt(doing: str, work: partial[None]) -> str | None:
        with campaign.counting_crashes(doing):
            deadline = None if time_limit is None else max(time.monotonic(), end) + _SECONDS
            return None if finishes_by(deadline, work) else "the time was up"
        return "the harness crashed"

    campaign.lost_examples = []
    for finding in campaign.findings:
        finding.blame = _no_blame(finding.counterexample, "it was interrupted")
    with interruptible(campaign.mishaps):
        for finding in campaign.findings:
            if why := attempt("looking for the rule to blame", partial(_blame, finding)):
                finding.blame = _no_blame(finding.counterexample, why)
        if not isinstance(campaign, OwnPrograms):
            attempt("typing the examples", partial(_type_examples, campaign))


def _no_blame(found: Counterexample, why: str) -> Blame:
    return Blame(found.case, remark=f"the rule to blame is not known, since {why}")


def _blame(finding: Finding) -> None:
    finding.blame = blame(finding.counterexample)


def _type_examples(campaign: Campaign) -> None:
    campaign.lost_examples = examples_lost_by(campaign.calculus)
