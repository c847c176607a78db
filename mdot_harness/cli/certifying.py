"""What `--certify` adds to `fuzz` and `replay`. What Coq does not accept is no verdict."""

from __future__ import annotations

from typing import NamedTuple

from attrs import asdict

from mdot.calculi.calculus import Calculus
from mdot.text.source import InputError
from mdot_harness.archive.entry import Entry
from mdot_harness.archive.replaying import Own, Replay
from mdot_harness.export.coq.checking import Certification, Result, certify
from mdot_harness.findings.results import Campaign
from mdot_harness.output import data, text
from mdot_harness.signals import ignore_stop_signals
from mdot_harness.status import Status


class _Unconfirmed(Campaign):
    @property
    def verdict(self) -> None:
        return None

    @property
    def status(self) -> Status:
        return Status.NO_VERDICT


class CertifiedCampaign:
    def __init__(self, campaign: Campaign) -> None:
        self._checks: list[Certification] = []
        try:
            for finding in campaign.findings:
                self._checks.append(certify(Entry.of(finding.counterexample)))
        except KeyboardInterrupt:
            ignore_stop_signals()
        missing = len(campaign.findings) - len(self._checks)
        self._checks += [Certification(Result.UNKNOWN, "it was interrupted")] * missing

        self._lines, doubts, confirmed = [], [], set()
        for finding, check in zip(campaign.findings, self._checks, strict=True):
            found = finding.counterexample
            which = f" (of {finding.path or found.property_name})" * (len(self._checks) > 1)
            if check.is_accepted:
                confirmed.add(found.verdict)
                self._lines.append(f"{check}{which}.")
            else:
                doubts.append(f"do not rely on the counterexample{which}: {check}")
        kind = Campaign if campaign.verdict in (None, *confirmed) else _Unconfirmed
        parts = asdict(campaign, recurse=False)
        parts["mishaps"] = [*campaign.mishaps, *doubts]
        self.campaign = kind(**parts) if doubts else campaign

    def data(self) -> data.Json:
        whole = data.campaign_data(self.campaign)
        for finding, check in zip(whole["counterexamples"], self._checks, strict=True):
            finding["certificate"] = asdict(check)
            finding["verdict"] = finding["verdict"] if check.is_accepted else None
        return whole

    def text(self) -> str:
        """What Coq says goes with the verdict."""
        verdict, _, rest = text.describe_campaign(self.campaign).partition("\n\n")
        lines = self._lines if self._checks else ["There is nothing for Coq to check."]
        return "\n".join([verdict, *lines, "", rest])


class CertifiedReplay(NamedTuple):
    replay: Replay
    own: Certification | None
    """Of the entry, if it still fails."""
    tested: Certification | None
    """Of how it fails under the calculus being tested, if it does."""

    @staticmethod
    def of(replay: Replay) -> CertifiedReplay:
        own, found = None, replay.counterexample
        if replay.own in (Own.STILL_FAILS, Own.UNKNOWN_PROPERTY):
            try:
                own = certify(Entry.read(replay.path))
            except InputError as error:  # It has changed since it was replayed.
                own = Certification(Result.UNKNOWN, str(error))
        return CertifiedReplay(replay, own, certify(Entry.of(found)) if found else None)

    @property
    def status(self) -> Status:
        check = self.tested or self.own
        return Status.NO_VERDICT if check and not check.is_accepted else self.replay.status

    def data(self) -> data.Json:
        return data.replay_data(self.replay) | {
            "status": self.status,
            "certificate": self.own and asdict(self.own),
            "tested_certificate": self.tested and asdict(self.tested),
        }

    def text(self, calculus: Calculus) -> str:
        first, *rest = text.describe_replay(self.replay, calculus).split("\n")
        checks = {"Under its own rules": self.own, f"Under {calculus.name}": self.tested}
        lines = [f"  {where}, {check}." for where, check in checks.items() if check]
        is_doubted = self.tested and not self.tested.is_accepted
        return "\n".join([first, *lines, *([] if is_doubted else rest)])
