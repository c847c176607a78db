"""What the terminal says while a campaign runs."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mdot.text.names import size
from mdot_harness.campaign.following_up import Observer
from mdot_harness.findings.results import Campaign, Finding, Run
from mdot_harness.output import text
from mdot_harness.output.terminal import Meter, tell
from mdot_harness.signals import interruptible


class _Watcher(Observer):
    def __init__(self, on_progress: Callable[[], None] | None) -> None:
        self._on_progress = on_progress
        self.meter, self._has_shown_lemma = Meter(), False
        self._shown = False, 0
        """Of the failure that is being shrunk: whether it gets stuck, and its size."""

    def progress(self, result: Run, fraction_done: float) -> None:
        if self._on_progress:
            self._on_progress()
        if self.meter.is_due():
            self.meter.show(text.progress_line(result, fraction_done))

    def notice(self, words: str) -> None:
        self.meter.clear()
        tell(words)

    def found(self, finding: Finding) -> None:
        self._shown = _standing(finding)
        if self._has_shown_lemma:
            self.meter.show("A program gets stuck. Shrinking it.")
            return
        aim = "Shrinking it; Ctrl-C keeps the best so far."
        self.meter.show(f"{text.first_sight(finding)} {aim}")

    def improved(self, finding: Finding) -> None:
        """It takes a longer program to get stuck than to break a lemma, so the size can go up."""
        (was_stuck, before), (is_stuck, nodes) = self._shown, _standing(finding)
        if is_stuck and not was_stuck:
            self.meter.show(f"  found a program that gets stuck, of {nodes} nodes")
        elif nodes < before:
            self.meter.show(f"  shrunk to {nodes} nodes")
        else:
            return
        self._shown = is_stuck, nodes

    def hunting(self, campaign: Campaign) -> None:
        if not self._has_shown_lemma:
            self._has_shown_lemma = True
            lost = f"{campaign.lost_lemmas[0]} no longer holds" if campaign.lost_lemmas else None
            self.notice(f"{lost or 'A lemma is suspected'}, but no program is stuck yet.")
            tell("The rest of the budget goes on finding one. Ctrl-C shows the lemma now.")


def _standing(finding: Finding) -> tuple[bool, int]:
    found = finding.counterexample
    return found.violation.gets_stuck, size(found.tree)


@contextmanager
def watching(run: Run, on_progress: Callable[[], None] | None = None) -> Iterator[Observer]:
    """A signal ends the work inside. The results so far are still reported afterwards."""
    watcher = _Watcher(on_progress)
    started = time.monotonic()
    try:
        with interruptible(run.mishaps):
            tell(f"Seed {run.seed}.")
            yield watcher
    finally:
        watcher.meter.clear()
        run.seconds = run.seconds or time.monotonic() - started
