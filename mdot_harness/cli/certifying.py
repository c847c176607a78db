"""`--certify`: Coq checks each counterexample, and its answer becomes part of the result."""

from pathlib import Path

from attrs import evolve

from mdot.text.source import InputError
from mdot_harness.archive.entry import Entry
from mdot_harness.archive.lemmas import LemmaEntry
from mdot_harness.archive.replaying import Own, Replay
from mdot_harness.export.coq.checking import certify, certify_refutation
from mdot_harness.findings.certification import Certification, Result
from mdot_harness.findings.results import Campaign
from mdot_harness.signals import interruptible


def certify_campaign(campaign: Campaign) -> None:
    campaign.is_certified = True
    findings = [each for each in campaign.findings if not each.counterexample.is_suspicion]
    refuted, unfinished = campaign.refuted, Certification(Result.UNKNOWN, "it was interrupted")
    for finding in findings:
        finding.certification = unfinished
    campaign.certifications = {result.name: unfinished for result in refuted}
    with interruptible(campaign.mishaps):
        for finding in findings:
            finding.certification = certify(Entry.of(finding.counterexample))
        for result in refuted:
            campaign.certifications[result.name] = certify_refutation(result)


def certify_entry(path: Path) -> Certification:
    """Under its own rules."""
    refuted = LemmaEntry.read(path)
    return certify_refutation(refuted.refutation()) if refuted else certify(Entry.read(path))


def certified_replay(replay: Replay) -> Replay:
    if replay.finding:
        replay.finding.certification = certify(Entry.of(replay.finding.counterexample))
    if replay.lemma:
        replay = evolve(replay, lemma_certification=certify_refutation(replay.lemma))
    if replay.own not in (Own.STILL_FAILS, Own.UNKNOWN_PROPERTY):
        return replay
    try:
        return evolve(replay, certification=certify_entry(replay.path))
    except InputError as error:  # The entry has changed since it was replayed.
        return evolve(replay, certification=Certification(Result.UNKNOWN, str(error)))
