"""`--certify`: Coq checks each counterexample, and its answer becomes part of the result."""

from attrs import evolve

from mdot.text.source import InputError
from mdot_harness.archive.entry import Entry
from mdot_harness.archive.lemmas import LemmaEntry
from mdot_harness.archive.replaying import Own, Replay
from mdot_harness.export.coq.checking import certify
from mdot_harness.findings.certification import Certification, Result
from mdot_harness.findings.results import Campaign
from mdot_harness.signals import interruptible


def certify_campaign(campaign: Campaign) -> None:
    campaign.is_certified = True
    findings = [each for each in campaign.findings if not each.counterexample.is_suspicion]
    for finding in findings:
        finding.certification = Certification(Result.UNKNOWN, "it was interrupted")
    with interruptible(campaign.mishaps):
        for finding in findings:
            finding.certification = certify(Entry.of(finding.counterexample))


def certified_replay(replay: Replay) -> Replay:
    if replay.finding:
        replay.finding.certification = certify(Entry.of(replay.finding.counterexample))
    if replay.own not in (Own.STILL_FAILS, Own.UNKNOWN_PROPERTY):
        return replay
    try:
        if LemmaEntry.read(replay.path):
            return replay
        return evolve(replay, certification=certify(Entry.read(replay.path)))
    except InputError as error:  # The entry has changed since it was replayed.
        return evolve(replay, certification=Certification(Result.UNKNOWN, str(error)))
