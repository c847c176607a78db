"""The format of one archived counterexample."""

from __future__ import annotations

import hashlib
import re
import tomllib
from pathlib import Path

import tomli_w
from attrs import asdict, fields, frozen

from mdot.calculi.calculus import Calculus
from mdot.kernel.sorts import TERM
from mdot.kernel.trees import Node
from mdot.machine.states import Step
from mdot.machine.stepping import machine_of
from mdot.proofs.typed import Parts, TypedState
from mdot.text.programs import read_tree
from mdot.text.proofs import read_derivations, write_derivation
from mdot.text.source import InputError, Source
from mdot_harness.counterexample import Counterexample
from properties.examination import Violation
from properties.verdicts import Evidence, Failure

FORMAT = 1


@frozen
class Entry:
    """Text alone, and all of it: no other file is needed to replay it."""

    calculus: str
    property: str
    evidence: str
    message: str
    seed: str
    sampled: bool
    route: str
    """The steps to the failure: each is the number of a successor, from 0."""
    rules: str
    program: str
    type: str
    derivation: str

    @staticmethod
    def of(found: Counterexample) -> Entry:
        return Entry(
            calculus=found.calculus.name.encode(errors="replace").decode(),
            property=found.property_name,
            evidence=found.evidence.value,
            message=found.violation.failure.message,
            seed=found.seed,
            sampled=found.sampled,
            route=" ".join(str(_number_of(step, found.calculus)) for step in found.violation.steps),
            rules=found.calculus.text,
            program=found.program + "\n",
            type=found.type,
            derivation="".join(map(write_derivation, found.case.derivations)),
        )

    @staticmethod
    def read(path: Path) -> Entry:
        """Raises `InputError` if the file is damaged or too new."""
        try:
            table = tomllib.loads(Source.read(path).text)
        except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
            raise InputError(f"it is damaged: {error}") from None
        version = table.get("format")
        if isinstance(version, int) and version > FORMAT:
            raise InputError(
                f"it has format {version}, and this release reads up to {FORMAT}; upgrade"
            )
        if version != FORMAT:
            raise InputError("it is damaged: it does not state its format")
        for name in (attribute.name for attribute in fields(Entry)):
            if not isinstance(table.get(name), bool if name == "sampled" else str):
                raise InputError(f"it is damaged: `{name}` is missing, or is of the wrong kind")
        return Entry(**{attribute.name: table[attribute.name] for attribute in fields(Entry)})

    def dumps(self) -> str:
        return tomli_w.dumps({"format": FORMAT, **asdict(self)}, multiline_strings=True)

    def digest(self) -> str:
        """The same for the same program under the same rules, whoever found it and how."""
        return hashlib.sha256(
            f"{self.rules}\0{self.property}\0{self.program}".encode()
        ).hexdigest()[:12]

    def stem(self) -> str:
        words = re.sub(r"[^A-Za-z0-9]+", "-", f"{self.calculus[:60]} {self.property[:40]}")
        return f"{words.strip('-')}-{self.digest()}"

    def tree(self, calculus: Calculus) -> Node:
        return read_tree(
            Source.of(self.program, "the program"), TERM, calculus.grammar, closed=False
        )

    def case(self, calculus: Calculus) -> TypedState:
        """With the stored derivations, read as instances of this calculus's rules."""
        parts, derivations = (
            Parts.of(self.tree(calculus)),
            read_derivations(self.derivation, calculus.grammar, calculus.rules),
        )
        if len(derivations) != len(parts.state.stack) + len(parts.state.store) + 1:
            raise InputError("the derivations do not go with the program")
        return parts.typed_by(derivations)

    def counterexample(self, calculus: Calculus) -> Counterexample:
        """For showing an entry that another process has just made, with no need of its property."""
        case, failure = self.case(calculus), Failure(self.message, Evidence(self.evidence))
        machine, steps, state = machine_of(calculus), [], case.state
        for choice in map(int, self.route.split()):
            steps.append(machine.successors(state)[choice])
            state = steps[-1].after
        violation = Violation(
            self.property, failure, tuple(steps), failure.evidence is Evidence.STUCK
        )
        return Counterexample(
            calculus, self.tree(calculus), case, violation, self.seed, self.sampled
        )


def _number_of(step: Step, calculus: Calculus) -> int:
    successors = [
        other.after.fingerprint() for other in machine_of(calculus).successors(step.before)
    ]
    return successors.index(step.after.fingerprint())
