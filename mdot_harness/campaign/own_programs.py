"""A campaign on the user's own programs, in place of generated ones."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

from attrs import define, evolve, field, frozen

from mdot.machine.running import DEFAULT_STEPS, Ending, evaluate
from mdot.machine.semantics import stack_of
from mdot.proofs.typed import TypedState
from mdot.text.printer import counted
from mdot.text.programs import Program
from mdot_harness.campaign.following_up import FollowUp, Observer
from mdot_harness.findings.counterexample import Counterexample
from mdot_harness.findings.results import Campaign, Finding
from mdot_harness.findings.untyped import Untyped, type_program
from mdot_harness.hunt.refining import FULL
from mdot_harness.hunt.trials import Tester
from mdot_harness.status import Status, gravest
from properties.checking.moment import Property
from properties.checking.tally import Tally

_EFFORT = evolve(FULL, hunting=0, starts=1, tries=20)
"""No fuel goes to other programs, so that what is shown comes from the user's own."""


@frozen
class TestedProgram:
    file: str
    result: str
    """`passes`, `fails`, `no derivation` or `unknown`."""
    detail: str
    status: Status


@define
class OwnPrograms(Campaign):
    tested: list[TestedProgram] = field(factory=list)

    @property
    def status(self) -> Status:
        return gravest([super().status, *(each.status for each in self.tested)])

    def _gaps(self) -> Iterator[str]:
        """Nobody expects a few programs to use every rule."""
        yield from ()

    def run(
        self,
        programs: Sequence[Program],
        properties: Sequence[Property],
        archive: Path,
        observer: Observer,
    ) -> None:
        for program in programs:
            name = program.source.name
            with self.counting_crashes(f"on {name}"):
                case, tally = type_program(self.calculus, program), Tally()
                if isinstance(case, Untyped):
                    self.tested.append(TestedProgram(name, case.result, case.message, case.status))
                    continue
                found = Tester(self.calculus, properties).try_case(case, f"{self.seed}/0", tally)
                self.tally.add(tally)
                if not found:
                    self.tested.append(self._to_the_end(name, case, tally))
                    continue
                self.findings.append(finding := Finding(found.kernel_checked))
                follow_up = FollowUp(finding, archive, observer)
                try:
                    follow_up.refine(found, properties, _EFFORT)
                finally:
                    follow_up.save()
                    self.tested.append(_failed(name, found, finding))
                self.drop_repeated_finding()

    def _to_the_end(self, name: str, case: TypedState, tally: Tally) -> TestedProgram:
        """The properties follow a run only so far. It must not get stuck after that either."""
        run = evaluate(stack_of(self.calculus), case.state, DEFAULT_STEPS)
        detail = f"{tally.checks:,} checks in {counted(tally.steps, 'step')}"
        if run.ending is Ending.STUCK and case.is_program:
            late = f"it gets stuck after {run.steps:,} steps, which is too long a run to shrink"
            return TestedProgram(name, "fails", late, Status.FAILED)
        if tally.unknown or not tally.checks:
            unknown = f"{detail}, of which {tally.unknown:,} are unknown"
            return TestedProgram(name, "unknown", unknown, Status.NO_VERDICT)
        if run.steps > tally.steps:
            detail += f"; after those, it was only run ({run.ending} after {run.steps:,} steps)"
        return TestedProgram(name, "passes", detail, Status.OK)


def _failed(name: str, first: Counterexample, finding: Finding) -> TestedProgram:
    if finding.doubt:
        return TestedProgram(name, "unknown", finding.doubt, Status.NO_VERDICT)
    how = "it gets stuck" if first.violation.gets_stuck else f"it breaks {first.property_name}"
    return TestedProgram(name, "fails", how, Status.FAILED)
