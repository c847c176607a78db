"""What a test item does: a shard of a suite, an example, or the replay of an entry.

The suites of a run make one campaign. Each shard has programs of its own, and puts them to the
properties of all the suites, since making a program costs more than checking it. A failure is
shrunk once and goes into the ledger, where each suite looks whether its own property is broken.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Collection, Sequence
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest
from attrs import asdict
from hypothesis.strategies import SearchStrategy

from mdot.proofs.examples import check_example
from mdot.proofs.typed import TypedState
from mdot_harness.archive.entry import Entry
from mdot_harness.archive.lemmas import LemmaEntry, file_refutation
from mdot_harness.archive.listing import DRAFT_ENDING
from mdot_harness.archive.replaying import Own, Tested, replay_entry, with_the_nine
from mdot_harness.campaign.following_up import follow_up
from mdot_harness.campaign.lemmas import ATTEMPTS_FOR_A_PROGRAM
from mdot_harness.findings.counterexample import Counterexample
from mdot_harness.findings.nearest import with_nearest_parent
from mdot_harness.findings.results import Finding
from mdot_harness.garbage import rare_garbage_collection
from mdot_harness.hunt.refining import FULL, LIGHT
from mdot_harness.hunt.trials import Tester
from mdot_harness.output import text, wording
from mdot_harness.output.terminal import for_terminal
from mdot_harness.plugin.drawing import Trial, examples_asked_for
from mdot_harness.plugin.ledger import Failure, Ledger
from mdot_harness.plugin.names import MACHINE, MESSAGE, PROPERTY_MARK
from mdot_harness.status import Status
from properties.catalog import select
from properties.checking.examination import SUSPICIONS, examine
from properties.checking.moment import Property
from properties.checking.tally import Tally
from properties.lemmas.testing import LemmaTester
from properties.lemmas.verdicts import Standing
from properties.store_machine import INVARIANTS

if TYPE_CHECKING:
    from mdot_harness.plugin.settings import Settings

_Search = Callable[[Trial], Counterexample | None]


class Harness:
    """The `mdot_harness` fixture. With no shard, it does the work of them all."""

    def __init__(
        self, settings: Settings, subject: str, item: pytest.Item, shard: int | None = None
    ) -> None:
        self._settings, self._subject, self._item, self._shard = settings, subject, item, shard
        self.calculus = with_nearest_parent(settings.calculus(subject))
        """The calculus being tested. As in a campaign, the edits of a copy are aimed at."""
        self._send()

    def check(
        self, property_: str | Property, strategy: SearchStrategy[TypedState] | None = None
    ) -> None:
        """Fails the test with a shrunk and archived counterexample, if this shard finds one."""
        if isinstance(property_, str) and property_ in self.calculus.lemmas:
            self._test_lemma(property_)
            return
        if property_ == MACHINE:
            if not self.calculus.writes_store:
                pytest.skip(f"{self.calculus.name} has no store")
            self._test(MACHINE, select(INVARIANTS), Trial.machine)
            return
        (own,) = select([property_])
        if own.name in self.calculus.skipped:
            self._send(properties=[own.name])
            pytest.skip(wording.why_skipped(self.calculus, own.name))
        search = Trial.campaign if strategy is None else lambda trial: trial.cases(strategy)
        self._test(own.name, [own], search, is_open=strategy is None)

    @rare_garbage_collection()
    def _test(
        self, name: str, own: Sequence[Property], search: _Search, is_open: bool = True
    ) -> None:
        """`is_open` says that any program will do, and so one from the archive."""
        settings, item, tally = self._settings, self._item, Tally()
        is_suite, names = bool(item.get_closest_marker(PROPERTY_MARK)), {p.name for p in own}
        suites = settings.suites_beside(item) if is_suite else {}
        properties = select({*names, *suites.values()}) if is_suite else own
        ledger = Ledger(settings.scratch, f"{self._subject}/{'' if is_suite else name}")
        label = item.name if is_suite else f"{item.name}/{name}"
        budget = self._examples()
        place = [*suites].index(item) if item in suites else self._shard or 0
        numbers = count(place * budget)
        failures: list[Failure] = []
        found, has_searched = None, False
        try:
            while True:
                with ledger.opened() as failures:
                    if found:
                        self._follow_up(found, properties, failures, tally, is_open)
                    _judge(name, names, failures, is_finder=found is not None)
                if (has_searched and not found) or tally.programs >= budget:
                    break
                # Only another suite's lemma has failed. Like a campaign, go on without it.
                tester = Tester(self.calculus, properties, lost=_lost(failures))
                left, has_searched = budget - tally.programs, True
                found = search(Trial(item, tester, label, settings.seed, left, numbers, tally))
        finally:
            self._send(
                properties=[each.name for each in properties],
                tally=tally.to_plain(),
                failures=[asdict(failure) for failure in failures],
            )
        if not tally.programs:
            pytest.fail(f"no program was checked for {name}", pytrace=False)

    @rare_garbage_collection()
    def _test_lemma(self, name: str) -> None:
        settings, calculus = self._settings, self.calculus
        seed = f"{settings.seed}/{self._shard}"
        tester = LemmaTester(calculus, calculus.lemmas[name], seed)
        result, attempts = tester.result, ATTEMPTS_FOR_A_PROGRAM * self._examples()
        while result.attempts < attempts and not tester.is_done:
            tester.attempt()
        if result.standing is Standing.REFUTED:
            file_refutation(result, settings.archive)
        counts = ("attempts", "met", "unknown", "refuted")
        self._send(
            lemma=name,
            counts={key: getattr(result, key) for key in counts},
            rule_uses=result.rule_uses,
            entry=result.failure and asdict(LemmaEntry.of(calculus, result.failure)),
            path=result.path and str(result.path),
        )
        if result.failure:
            verdict = f"Lemma {name} is {result.standing}."
            words = text.paragraphs(verdict, text.describe_failed_lemma(result))
            pytest.fail(for_terminal(words), pytrace=False)
        if not result.met:
            pytest.fail(next(result.concerns()), pytrace=False)

    def _examples(self) -> int:
        profile, config = self._settings.profile, self._item.config
        asked = None if config.option.mdot_profile else examples_asked_for(config)
        return asked or profile.examples * (profile.shards if self._shard is None else 1)

    def _follow_up(
        self,
        found: Counterexample,
        properties: Sequence[Property],
        failures: list[Failure],
        tally: Tally,
        is_open: bool,
    ) -> None:
        """Adds to the failures, unless they or the archive hold as much already."""
        settings, programs = self._settings, tally.programs
        if is_open and not failures:
            for entry in settings.entries:
                result = replay_entry(settings.archive / entry, self.calculus, properties)
                if result.finding and _is_news(result.finding.counterexample, failures):
                    result.finding.path = result.path
                    failures.append(_failure(result.finding, properties, programs))
        if _is_news(found, failures):
            lost = () if found.violation.gets_stuck else _lost(failures)
            pursued = [each for each in properties if each.name not in lost]
            finding = follow_up(found, pursued, settings.archive, LIGHT if lost else FULL)
            failures.append(_failure(finding, properties, programs))

    def examples(self, *names: str) -> None:
        """Fails the test unless these examples of the calculus hold."""
        outcomes = [check_example(self.calculus, self.calculus.examples[name]) for name in names]
        for each in outcomes:
            self._send(example=each.name, problem=each.problem, rules=sorted(each.rules))
        if problems := [each.problem for each in outcomes if each.problem]:
            pytest.fail(for_terminal("\n\n".join(problems)), pytrace=False)

    def replay(self, path: Path, *properties: Property) -> None:
        if not path.exists():
            end = pytest.skip if path.name.endswith(DRAFT_ENDING) else pytest.fail
            end(f"{path} has left the archive since the run began")
        siblings = {Path(subject).stem for subject in self._settings.subjects}
        result = replay_entry(path, self.calculus, with_the_nine(properties), siblings)
        words = for_terminal(text.describe_replay(result, self.calculus))
        lacks_property = result.own is Own.UNKNOWN_PROPERTY and result.status is Status.NO_VERDICT
        is_foreign = result.tested is Tested.SKIPPED and result.status is Status.OK
        if is_foreign or (lacks_property and result.tested is not Tested.UNREADABLE):
            self._send(replayed="skipped")
            pytest.skip(" ".join(words.split()))
        self._send(replayed="harmless" if result.status is Status.OK else "failed")
        if result.status is not Status.OK:
            pytest.fail(words, pytrace=False)

    def _send(self, **message: Any) -> None:
        """To the summary, as one string: xdist silently drops what it cannot serialize."""
        self._item.user_properties.append(
            (MESSAGE, json.dumps({"subject": self._subject, **message}))
        )


def _lost(failures: Sequence[Failure]) -> frozenset[str]:
    """What no longer ends a search."""
    each = ([SUSPICIONS] if failure.is_suspicion else failure.breaks for failure in failures)
    return frozenset().union(*each)


def _is_news(found: Counterexample, failures: Sequence[Failure]) -> bool:
    if any(failure.is_stuck for failure in failures):
        return False
    known_as = {found.property_name, *[SUSPICIONS] * found.is_suspicion}
    return found.violation.gets_stuck or not known_as & _lost(failures)


def _failure(finding: Finding, properties: Sequence[Property], programs: int) -> Failure:
    found = finding.counterexample

    def is_broken(known: Property) -> bool:
        alone = examine(found.calculus, found.case, [known], lost=frozenset([SUSPICIONS]))
        return known.name == found.property_name or bool(alone.violation)

    return Failure(
        entry=asdict(Entry.of(found)),
        path=str(finding.path) if finding.path else None,
        breaks=[known.name for known in properties if is_broken(known)],
        is_stuck=found.violation.gets_stuck,
        is_suspicion=found.is_suspicion,
        words=text.describe_finding(finding, programs),
    )


def _judge(name: str, own: Collection[str], failures: Sequence[Failure], is_finder: bool) -> None:
    """Ends the test, if its property is broken or a program gets stuck. One shard fails for it."""
    for failure in sorted(failures, key=lambda failure: not failure.is_stuck):
        broken = [each for each in failure.breaks if each in own]
        if not broken and not (failure.is_stuck and is_finder and not failure.shown_by):
            continue
        if any(name in each.shown_by for each in failures):
            pytest.skip(f"another shard has refuted {name}")
        words = failure.words
        if not broken:
            words += f"\n\nThis suite made the program. It breaks {', '.join(failure.breaks)}."
        if failure.shown_by:
            place = f", archived as {failure.path}" if failure.path else ""
            words = (
                f"{broken[0]} fails too, for the program that {failure.shown_by[0]} shows{place}"
            )
        failure.shown_by.append(name)
        pytest.fail(for_terminal(words), pytrace=False)
    if any(failure.is_stuck for failure in failures):
        pytest.skip("another test has found a program that gets stuck")
