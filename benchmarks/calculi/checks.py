"""What must hold of any file, whatever its rules are."""

import re
import traceback
from collections.abc import Iterator
from enum import StrEnum
from typing import NamedTuple

from attrs import frozen

import mdot
from benchmarks.calculi.strategies import Specimen
from generators.cases import generate_case
from generators.choices import Choices
from mdot import Calculus, InputError
from mdot.calculi.loading import read_calculus
from mdot.syntax.trees import equivalent
from mdot_harness import fuzz
from mdot_harness.archive.entry import Entry
from mdot_harness.export import coq, latex
from mdot_harness.export.coq.checking import certify, objection_to
from mdot_harness.findings.counterexample import Counterexample
from mdot_harness.output.report import render
from mdot_harness.status import Status

_NAME = "specimen"
_READ_BACK = 3
"""How many generated programs are printed and read again."""


class Outcome(StrEnum):
    """How a file fared. None of these is a fault in itself."""

    REFUSED = "refused at load"
    GREEN = "green"
    NO_VERDICT = "no verdict"
    LEMMA = "a lemma breaks"
    UNSOUND = "unsound"
    CRASHED = "crashed"


class Kind(StrEnum):
    CRASH = "crash"
    FALSE_ALARM = "false alarm"
    SOUND_BUT_REFUSED = "a sound file is refused"
    UNLOCATED = "an error has no place"
    MISPRINT = "what is printed does not read back"
    UNCHECKED = "a finding's program does not check"
    EXPORT = "the Coq export does not compile"
    CERTIFICATE = "Coq does not accept a finding"


class Fault(NamedTuple):
    kind: Kind
    detail: str


@frozen
class Trial:
    programs: int
    seconds: float | None = None
    asks_coq: bool = True

    def run(self, specimen: Specimen) -> tuple[Outcome, list[Fault]]:
        faults: list[Fault] = []
        try:
            return self._run(specimen, faults), faults
        except Exception:
            return Outcome.CRASHED, [*faults, Fault(Kind.CRASH, traceback.format_exc(limit=-6))]

    def _run(self, specimen: Specimen, faults: list[Fault]) -> Outcome:
        try:
            calculus = read_calculus(specimen.text, _NAME)
        except InputError as error:
            if specimen.is_sound:
                faults.append(Fault(Kind.SOUND_BUT_REFUSED, str(error)))
            if not re.match(rf"{_NAME}:\d+:\d+: error: ", str(error)):
                faults.append(Fault(Kind.UNLOCATED, str(error)))
            return Outcome.REFUSED
        faults += self._exports(calculus)
        faults += _misprints(calculus)
        campaign = fuzz(calculus, programs=self.programs, seconds=self.seconds, seed=1)
        faults += [Fault(Kind.CRASH, "\n".join(map(str, [c, *c.frames]))) for c in campaign.crashes]
        render(campaign)
        for finding in campaign.findings:
            faults += self._about(finding.counterexample, specimen.is_sound)
        if campaign.verdict:
            return Outcome.UNSOUND if campaign.verdict == "unsound" else Outcome.LEMMA
        return Outcome.GREEN if campaign.status is Status.OK else Outcome.NO_VERDICT

    def _exports(self, calculus: Calculus) -> Iterator[Fault]:
        latex.calculus_document(calculus)
        text = coq.calculus_file(calculus) + "Print Assumptions soundness.\n"
        if self.asks_coq and (objection := objection_to(text)):
            yield Fault(Kind.EXPORT, str(objection.problem))

    def _about(self, found: Counterexample, is_sound: bool) -> Iterator[Fault]:
        shown = f"{found.property_name}: {found.message}\n{found.program}"
        if is_sound:
            yield Fault(Kind.FALSE_ALARM, shown)
        try:
            if not mdot.check(mdot.parse(found.program, found.calculus), found.calculus):
                yield Fault(Kind.UNCHECKED, shown)
        except InputError as error:
            yield Fault(Kind.MISPRINT, str(error))
        if self.asks_coq and not (certification := certify(Entry.of(found))).is_accepted:
            yield Fault(Kind.CERTIFICATE, f"{certification}\n{shown}")


def _misprints(calculus: Calculus) -> Iterator[Fault]:
    """Of the calculus as the archive keeps it, and of some programs and their types."""
    try:
        if (again := read_calculus(calculus.text, _NAME, verbatim=True).text) != calculus.text:
            yield Fault(Kind.MISPRINT, f"the calculus reads back as\n{again}")
        for number in range(_READ_BACK):
            case = generate_case(calculus, Choices.seeded(f"read back/{number}"))
            if not (case and case.is_program):
                continue
            for tree, parse in ((case.term, mdot.parse), (case.type, mdot.parse_type)):
                if not tree.free and not equivalent(parse(mdot.show(tree), calculus), tree):
                    yield Fault(Kind.MISPRINT, f"this reads as another tree: {mdot.show(tree)}")
    except InputError as error:
        yield Fault(Kind.MISPRINT, str(error))
