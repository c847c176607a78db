"""Following a failure up: it is archived at once, made to get stuck if it can be, and shrunk."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from mdot.syntax.limits import deep
from mdot.syntax.trees import Node
from mdot_harness.archive.folder import Filing
from mdot_harness.findings.counterexample import Counterexample
from mdot_harness.findings.results import Campaign, Finding, Run
from mdot_harness.hunt.isolating import isolate
from mdot_harness.hunt.refining import Effort, refine
from mdot_harness.shrinking.normalising import normalised
from properties.checking.moment import Property

_DEEPEST_SHRUNK = 2_000
"""The shrinker's caches recurse through C, which has no room for the deepest programs that load."""


class Observer:
    """Is told how a campaign is getting on. This base class ignores everything."""

    def progress(self, result: Run, fraction_done: float) -> None: ...

    def notice(self, words: str) -> None: ...

    def found(self, finding: Finding) -> None: ...

    def improved(self, finding: Finding) -> None: ...

    def hunting(self, campaign: Campaign) -> None:
        """A lemma has failed, and the search goes on without it."""


class FollowUp:
    """Keeps a finding and its archive entry at the best counterexample so far."""

    def __init__(self, finding: Finding, archive: Path | None, observer: Observer) -> None:
        self._finding, self._filing, self._observer = finding, Filing(archive), observer
        self._is_saved = self._is_final = False

    @deep
    def refine(self, found: Counterexample, properties: Sequence[Property], effort: Effort) -> None:
        if _depth(found.tree) > _DEEPEST_SHRUNK:
            self._keep(found, is_final=True)
            return
        self._keep(found)
        isolated = isolate(found, properties)
        if isolated.gravity >= found.gravity:
            self._keep(isolated)
        self._observer.found(self._finding)
        refined = refine(self._finding.counterexample, properties, effort, self._improve)
        self._keep(normalised(refined, properties, effort.deadline), is_final=True)

    def _improve(self, better: Counterexample) -> None:
        self._keep(better)
        self._observer.improved(self._finding)

    def _keep(self, best: Counterexample, is_final: bool = False) -> None:
        self._finding.counterexample = best.kernel_checked
        self._is_final, self._is_saved = is_final, False
        self.save()

    def save(self) -> None:
        """Writes the entry, unless that is done. An interruption may have cut a write short."""
        finding, filing = self._finding, self._filing
        if not self._is_saved and not finding.counterexample.is_suspicion:
            (filing.finish if self._is_final else filing.draft)(finding.counterexample)
            finding.path, finding.archive_error = filing.path, filing.error
            self._is_saved = True


def _depth(tree: Node) -> int:
    level, depth = {tree}, 0
    while level:
        level, depth = {arg for node in level for arg in node.args}, depth + 1
    return depth


def follow_up(
    found: Counterexample, properties: Sequence[Property], archive: Path | None, effort: Effort
) -> Finding:
    """Shrinks and archives a failure that was found outside a campaign."""
    finding = Finding(found)
    FollowUp(finding, archive, Observer()).refine(found, properties, effort)
    return finding
