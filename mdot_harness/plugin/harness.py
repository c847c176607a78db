"""What the pytest plugin does once it is wanted: drives Hypothesis, and sums the shards up."""

from __future__ import annotations

import json
import sys
import time
import warnings
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import hypothesis
import pytest
from attrs import asdict, field, frozen
from hypothesis import HealthCheck, Phase
from hypothesis.errors import Unsatisfiable
from hypothesis.strategies import SearchStrategy

from generators.strategies import IllTypedWarning, cases
from mdot.calculi.calculus import Calculus
from mdot.proofs.typed import TypedState
from mdot_harness.archive.entry import Entry
from mdot_harness.archive.listing import DRAFT_ENDING
from mdot_harness.archive.replaying import Own, replay
from mdot_harness.campaign.following_up import follow_up
from mdot_harness.findings.counterexample import Counterexample
from mdot_harness.findings.results import Campaign, Finding
from mdot_harness.garbage import rare_garbage_collection
from mdot_harness.hunt.refining import LIGHT
from mdot_harness.hunt.trials import OPENING, Tester
from mdot_harness.output import text, wording
from mdot_harness.output.report import write_report
from mdot_harness.output.terminal import printable
from mdot_harness.status import Status
from properties.catalog import select
from properties.checking.moment import Property
from properties.checking.tally import Tally

_SHRINKING_CALLS = 60
_KEY = "mdot"


class _Refuted(AssertionError):
    pass


class _ShrunkEnough(BaseException):
    """Stops Hypothesis, which would spend minutes on what the term shrinker does better."""


def _for_terminal(words: str) -> str:
    return printable(words, getattr(sys.__stdout__, "encoding", None))


def header(calculus: Calculus) -> list[str]:
    return _for_terminal(text.describe_calculus(calculus)).splitlines()


@frozen
class Shared:
    """What the shards in one process have in common."""

    calculus: Calculus
    seed: int
    examples: int
    archive: Path
    refuted: set[str] = field(factory=set)


class Harness:
    """The `mdot_harness` fixture."""

    def __init__(self, run: Shared, node: pytest.Item) -> None:
        self._run, self._node = run, node
        self.calculus = run.calculus
        """The calculus being tested."""

    @rare_garbage_collection()
    def check(
        self, property_: str | Property, strategy: SearchStrategy[TypedState] | None = None
    ) -> None:
        """Fails the test with a shrunk and archived counterexample, if this shard finds one."""
        properties, run = select([property_]), self._run
        name, tally, message = properties[0].name, Tally(), dict[str, Any]()
        if name in self.calculus.skipped:
            pytest.skip(wording.why_skipped(self.calculus, name))
        if name in run.refuted:
            pytest.skip(f"another shard has refuted {name}")
        seed = f"{run.seed}/{self._node.nodeid.rpartition('::')[2]}/{name}"
        found = self._dwell(properties, seed, tally) if strategy is None else None
        strategy = cases(self.calculus) if strategy is None else strategy
        found = found or self._falsify(strategy, properties, seed, tally)
        finding = found and follow_up(found, properties, run.archive, LIGHT)
        if finding:
            run.refuted.add(name)
            message["entry"] = asdict(Entry.of(finding.counterexample))
            message["path"] = finding.path and str(finding.path)
        # As one string: xdist silently drops what it cannot serialize.
        self._node.user_properties.append(
            (_KEY, json.dumps({"property": name, "tally": tally.to_plain(), **message}))
        )
        if finding:
            words = text.describe_finding(finding, tally.programs)
            pytest.fail(_for_terminal(words), pytrace=False)
        if not tally.programs:
            pytest.fail(f"no program was checked for {name}", pytrace=False)

    def _dwell(
        self, properties: tuple[Property, ...], seed: str, tally: Tally
    ) -> Counterexample | None:
        """A campaign's long experiments on a small change. Hypothesis's buffer cannot hold one."""
        tester, count = Tester(self.calculus, properties), self._run.examples // 2
        numbers = range(OPENING, OPENING + count) if self.calculus.suspects else ()
        return next(filter(None, (tester.try_seed(f"{seed}/{n}", tally) for n in numbers)), None)

    def _falsify(
        self,
        strategy: SearchStrategy[TypedState],
        properties: tuple[Property, ...],
        seed: str,
        tally: Tally,
    ) -> Counterexample | None:
        failures: list[Counterexample] = []
        seen: set[object] = set()
        calls_left = _SHRINKING_CALLS

        @hypothesis.seed(zlib.crc32(seed.encode()))
        @hypothesis.settings(
            max_examples=max(1, self._run.examples - tally.programs),
            database=None,
            deadline=None,
            derandomize=False,
            phases=(Phase.generate, Phase.shrink),
            report_multiple_bugs=False,
            suppress_health_check=list(HealthCheck),
            verbosity=hypothesis.Verbosity.quiet,
        )
        @hypothesis.given(strategy)
        def holds(case: TypedState) -> None:
            nonlocal calls_left
            calls_left -= bool(failures)
            if calls_left < 0:
                raise _ShrunkEnough
            # Hypothesis often varies a choice that makes no difference to the program.
            hypothesis.assume(failures or (case.term, *case.state.stack) not in seen)
            seen.add((case.term, *case.state.stack))
            counted = Tally() if failures else tally
            if found := Tester(self.calculus, properties).try_case(case, seed, counted):
                failures.append(found)
                raise _Refuted

        with suppress(_Refuted, _ShrunkEnough, Unsatisfiable), warnings.catch_warnings():
            # Under `-W error` it would take the place of the verdict.
            warnings.simplefilter("default", IllTypedWarning)
            holds()
        return min(failures, key=lambda found: len(found.program), default=None)


def replayer(path: Path, calculus: Calculus) -> Callable[..., None]:
    def replay_entry(*properties: Property) -> None:
        if not path.exists():
            end = pytest.skip if path.name.endswith(DRAFT_ENDING) else pytest.fail
            end(f"{path} has left the archive since the run began")
        (result,) = replay(path, calculus, properties=properties)
        words = _for_terminal(text.describe_replay(result, calculus))
        if result.own is Own.UNKNOWN_PROPERTY and result.status is Status.NO_VERDICT:
            pytest.skip(words)
        if result.status is not Status.OK:
            pytest.fail(words, pytrace=False)

    return replay_entry


class Summary:
    """All the shards' reports, in the controlling process."""

    def __init__(self, calculus: Calculus, seed: int) -> None:
        self._campaign = Campaign(calculus, seed, ())
        self._awaited: dict[str, bool] = {}
        self._entries: dict[str, tuple[Entry, Path | None]] = {}
        self._started = time.monotonic()
        self._report_problem: str | None = None

    def receive(self, report: pytest.TestReport) -> None:
        self._awaited.setdefault(report.nodeid, True)
        messages = [json.loads(str(value)) for key, value in report.user_properties if key == _KEY]
        if report.skipped or (report.when == "call" and messages):
            self._awaited[report.nodeid] = False
        campaign = self._campaign
        for message in messages if report.when == "call" else ():
            campaign.tally.add(Tally.from_plain(message["tally"]))
            campaign.properties = tuple(sorted({*campaign.properties, message["property"]}))
            if "entry" in message:
                entry = Entry(**message["entry"])
                self._entries[entry.digest()] = entry, message["path"] and Path(message["path"])

    def finish(self, report: Path | None) -> bool:
        """Whether the run may count as green."""
        campaign = self._campaign
        campaign.seconds = time.monotonic() - self._started
        campaign.mishaps += [
            f"no report came from {node}" for node, lost in self._awaited.items() if lost
        ]
        for _, (entry, path) in sorted(self._entries.items()):
            campaign.findings.append(Finding(entry.counterexample(campaign.calculus), 0.0, path))
        self._report_problem = write_report(campaign, report) if report else None
        return campaign.status is Status.OK and not self._report_problem

    def text(self) -> str:
        campaign = self._campaign
        parts = [
            text.describe_calculus(campaign.calculus),
            text.describe_campaign(campaign, in_full=False),
        ]
        return _for_terminal("\n".join(filter(None, [*parts, self._report_problem])))
