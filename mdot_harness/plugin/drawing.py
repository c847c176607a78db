"""Running a search for a counterexample as a Hypothesis test, under the user's own settings."""

from __future__ import annotations

import warnings
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import hypothesis
import pytest
from attrs import asdict, evolve, frozen
from hypothesis import HealthCheck, Phase, statistics
from hypothesis import strategies as st
from hypothesis.database import ExampleDatabase
from hypothesis.errors import Unsatisfiable
from hypothesis.stateful import run_state_machine_as_test

from generators.strategies import SEEDS, IllTypedWarning, Route, routes
from mdot.proofs.typed import TypedState
from mdot_harness.findings.counterexample import Counterexample
from mdot_harness.hunt.trials import Tester
from properties.catalog import PROPERTIES
from properties.checking.tally import Tally
from properties.store_machine import Broken, StoreMachine

_PHASES = (Phase.reuse, Phase.generate, Phase.target)
"""Not `shrink`: the harness's own shrinker works on the program, and gets much further."""
_ACTIONS = 10
"""The most that a state machine takes. Each counts as one program."""


def examples_asked_for(config: pytest.Config) -> int | None:
    """The `max_examples` of the user's Hypothesis profile, if they have chosen one."""
    asked = hypothesis.settings().max_examples
    is_named = config.getoption("hypothesis_profile", None) not in (None, "default", "ci")
    is_changed = asked != hypothesis.settings.get_profile("default").max_examples
    return asked if is_named or is_changed else None


class _Refuted(AssertionError):
    def __init__(self, found: Counterexample) -> None:
        self.found = found


class _Keyed(ExampleDatabase):
    """Hypothesis files examples by test function, and all the suites run the same one."""

    def __init__(self, database: ExampleDatabase, prefix: str) -> None:
        super().__init__()
        self._database, self._prefix = database, prefix.encode(errors="replace")

    def save(self, key: bytes, value: bytes) -> None:
        self._database.save(self._prefix + key, value)

    def fetch(self, key: bytes) -> Iterable[bytes]:
        return self._database.fetch(self._prefix + key)

    def delete(self, key: bytes, value: bytes) -> None:
        self._database.delete(self._prefix + key, value)


class _Noting(Tester):
    def try_case(self, case: TypedState, seed: str, tally: Tally) -> Counterexample | None:
        hypothesis.note(case)
        return super().try_case(case, seed, tally)


@frozen
class Trial:
    """One Hypothesis test. It adds what it checks to `tally`."""

    item: pytest.Item
    tester: Tester
    name: str
    """Of the shard and its property. Shards that draw the same bytes make different programs."""
    seed: int
    examples: int
    numbers: Iterator[int]
    """This shard's share of a campaign's numbers, which choose the mix and the small terms."""
    tally: Tally

    def campaign(self) -> Counterexample | None:
        """Tests the programs of a campaign. A user's property may steer them with `target`."""
        tester = self.tester
        noting = _Noting(**asdict(tester, recurse=False))
        numbers: dict[str, int] = defaultdict(self.numbers.__next__)

        def by_seed(drawn: str, tally: Tally) -> Counterexample | None:
            return noting.try_seed(f"{self.name}-{drawn}/{numbers[drawn]}", tally)

        def by_route(route: Route, tally: Tally) -> Counterexample | None:
            seed = f"{self.name}-{route.seed}"
            sized = evolve(noting, size=round(tester.size * route.growth))
            choices = route._replace(seed=seed).choices()
            return sized.try_seed(f"{seed}/{numbers[route.seed]}", tally, choices)

        if all(each in PROPERTIES.values() for each in tester.properties):
            return self._given(SEEDS, by_seed)
        return self._given(routes(), by_route)

    def cases(self, strategy: st.SearchStrategy[TypedState]) -> Counterexample | None:
        seed = f"{self.seed}/{self.name}"
        return self._given(strategy, lambda case, tally: self.tester.try_case(case, seed, tally))

    def machine(self) -> Counterexample | None:
        calculus = self.tester.calculus

        def start() -> StoreMachine:
            machine = StoreMachine(calculus, self.tester.properties, self.tester.lost)
            machine.tally = self.tally
            return machine

        settings = self._settings(max(1, self.examples // _ACTIONS * 2))
        with self._running():
            try:
                run_state_machine_as_test(self._seeded(start), settings=settings)  # type: ignore[arg-type]
            except Broken as broken:
                case, seed = broken.case, f"{self.seed}/{self.name}"
                return Counterexample(calculus, case.tree(), case, broken.violation, seed)
        return None

    def _given(
        self,
        strategy: st.SearchStrategy[Any],
        attempt: Callable[[Any, Tally], Counterexample | None],
    ) -> Counterexample | None:
        has_failed = False

        # `seed` turns the database off, so the settings come after it.
        @self._settings(self.examples)
        @self._seeded
        @hypothesis.given(strategy)
        def holds(case: Any) -> None:
            nonlocal has_failed
            found = attempt(case, counted := Tally())
            _record_events(counted)
            if not has_failed:  # Hypothesis runs a failing case again.
                self.tally.add(counted)
            if found:
                has_failed = True
                raise _Refuted(found)

        with self._running():
            try:
                holds()
            except _Refuted as refuted:
                return refuted.found
            except Unsatisfiable:
                pass
        return None

    def _seeded(self, test: Callable[..., Any]) -> Callable[..., Any]:
        seed = f"{self.seed}/{self.name}/{self.tally.programs}"
        return hypothesis.seed(zlib.crc32(seed.encode(errors="replace")))(test)

    def _settings(self, examples: int) -> hypothesis.settings:
        users = hypothesis.settings()
        key = f"{self.tester.calculus.name}/{self.name}"
        return hypothesis.settings(
            max_examples=examples,
            stateful_step_count=_ACTIONS,
            database=users.database and _Keyed(users.database, key),
            deadline=None,
            derandomize=False,
            phases=[phase for phase in users.phases if phase in _PHASES],
            report_multiple_bugs=False,
            suppress_health_check=list(HealthCheck),
        )

    @contextmanager
    def _running(self) -> Iterator[None]:
        """Hypothesis's own plugin shows the statistics that it finds on a test item."""

        def attach(measured: Any) -> None:
            measured["nodeid"] = self.item.nodeid
            described = statistics.describe_statistics(measured)
            self.item.hypothesis_statistics = described  # type: ignore[attr-defined]

        with statistics.collector.with_value(attach), warnings.catch_warnings():  # type: ignore[arg-type]
            # Under `-W error` it would take the place of the verdict.
            warnings.simplefilter("default", IllTypedWarning)
            yield


def _record_events(tally: Tally) -> None:
    for name in tally.rule_uses:
        hypothesis.event(f"rule {name}")
    for key in tally.verdicts:
        name, _, outcome = key.rpartition("/")
        hypothesis.event(f"{name}: {outcome}")
    if not tally.programs:
        hypothesis.event("no program")
