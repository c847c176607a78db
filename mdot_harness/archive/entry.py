"""The format of one archived counterexample."""

from __future__ import annotations

import hashlib
import re
import tomllib
from pathlib import Path

import tomli_w
from attrs import asdict, field, fields, frozen

from mdot.calculi.calculus import Calculus
from mdot.calculi.loading import read_calculus
from mdot.machine.states import Step
from mdot.machine.stepping import Undecided, machine_of
from mdot.proofs.typed import Parts, TypedState
from mdot.syntax.sorts import TERM
from mdot.syntax.trees import Node
from mdot.text.programs import read_tree
from mdot.text.proofs import read_derivations, write_derivation
from mdot.text.source import InputError, Source
from mdot_harness.findings.counterexample import Counterexample, sample_choices
from mdot_harness.findings.lineage import ancestors, with_parent
from properties.catalog import PROPERTIES
from properties.checking.examination import Violation, examine
from properties.checking.verdicts import Evidence, Failure

FORMAT = 1
_OPTIONAL = ("parents", "retired")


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
    parents: list[dict[str, str]] = field(factory=list, hash=False)
    """The `calculus` and `rules` of what it extended, nearest first, short of μDOT. Optional."""
    retired: str = ""
    """Why the user no longer wants it replayed. Optional."""

    @staticmethod
    def of(found: Counterexample) -> Entry:
        return Entry(
            calculus=_name(found.calculus),
            property=found.property_name,
            evidence=found.evidence.value,
            message=found.message,
            seed=found.seed,
            sampled=found.sampled,
            route=" ".join(str(_number_of(step, found.calculus)) for step in found.violation.steps),
            rules=found.calculus.text,
            program=found.program + "\n",
            type=found.type,
            derivation="".join(map(write_derivation, found.case.derivations)),
            parents=[
                {"calculus": _name(parent), "rules": parent.text}
                for parent in ancestors(found.calculus)
                if parent.mdot
            ],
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
        required = [
            attribute.name for attribute in fields(Entry) if attribute.name not in _OPTIONAL
        ]
        for name in required:
            if not isinstance(table.get(name), bool if name == "sampled" else str):
                raise InputError(f"it is damaged: `{name}` is missing, or is of the wrong kind")
        parents = table.get("parents", [])
        if not isinstance(parents, list) or not all(map(_is_parent, parents)):
            raise InputError("it is damaged: `parents` is of the wrong kind")
        if not isinstance(retired := table.get("retired", ""), str):
            raise InputError('`retired` takes the reason, as in retired = "nulls are gone"')
        return Entry(**{name: table[name] for name in required}, parents=parents, retired=retired)

    def dumps(self) -> str:
        table = {key: value for key, value in asdict(self).items() if value or key not in _OPTIONAL}
        return tomli_w.dumps({"format": FORMAT, **table}, multiline_strings=True)

    def digest(self) -> str:
        """The same for the same program under the same rules, whichever property it broke."""
        return hashlib.sha256(f"{self.rules}\0{self.program}".encode()).hexdigest()[:12]

    def stands_for(self, newer: Entry) -> bool:
        """Whether replaying this entry tests all that the newer one would.

        That is so for the same program, found in the same file or in a calculus that only adds to
        this one.
        """
        if self.retired or self.program.split() != newer.program.split():
            return False
        if self.sampled or newer.sampled:
            return self.rules == newer.rules
        old, new = (set(entry.rules.splitlines()) for entry in (self, newer))
        return self.calculus == newer.calculus or old <= new

    def stem(self) -> str:
        words = re.sub(r"[^A-Za-z0-9]+", "-", f"{self.calculus[:60]} {self.property[:40]}")
        return f"{words.strip('-')}-{self.digest()}"

    def own_calculus(self) -> Calculus:
        """The one that it was found in, with the calculi that that extended."""
        calculus = None
        for file in reversed([{"calculus": self.calculus, "rules": self.rules}, *self.parents]):
            read = read_calculus(file["rules"], file["calculus"], verbatim=True)
            calculus = with_parent(read, calculus) if calculus else read
        assert calculus
        return calculus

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
        """For showing it, even with no function for its property. Raises `InputError`."""
        case = self.case(calculus)
        violation = self._examined(calculus, case) or self._recorded(calculus, case)
        return Counterexample(
            calculus, self.tree(calculus), case, violation, self.seed, self.sampled
        )

    def _examined(self, calculus: Calculus, case: TypedState) -> Violation | None:
        """Failing it again gives a run and a message with the same names, and the part at fault."""
        sample = sample_choices(self.seed) if self.sampled else None
        asked = [p for name, p in PROPERTIES.items() if sample or name == self.property]
        found = examine(calculus, case, asked, sample).violation
        is_same = found and (found.broken, found.evidence) == (self.property, self.evidence)
        return found if is_same else None

    def _recorded(self, calculus: Calculus, case: TypedState) -> Violation:
        machine, steps, state = machine_of(calculus), [], case.state
        try:
            failure = Failure(self.message, Evidence(self.evidence))
            for choice in map(int, self.route.split()):
                steps.append(machine.successors(state)[choice])
                state = steps[-1].after
        except (ValueError, IndexError, Undecided):
            raise InputError("it is damaged: its `evidence` or `route` makes no sense") from None
        return Violation(self.property, failure, tuple(steps), failure.evidence is Evidence.STUCK)


def _name(calculus: Calculus) -> str:
    return calculus.name.encode(errors="replace").decode()


def _is_parent(table: object) -> bool:
    keys = ("calculus", "rules")
    return isinstance(table, dict) and all(isinstance(table.get(key), str) for key in keys)


def _number_of(step: Step, calculus: Calculus) -> int:
    successors = [
        other.after.fingerprint() for other in machine_of(calculus).successors(step.before)
    ]
    return successors.index(step.after.fingerprint())
