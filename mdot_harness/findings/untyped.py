"""What the search makes of a program of the user's: well typed, no derivation, or unknown."""

from __future__ import annotations

from attrs import frozen

from mdot.calculi.calculus import Calculus
from mdot.models.programs import has_countermodel
from mdot.proofs.diagnosis import Diagnosis, diagnose, hint_advice
from mdot.proofs.prover import derive
from mdot.proofs.typed import TypedState
from mdot.search.completeness import needing_invention
from mdot.solving.tabling import Miss
from mdot.syntax.trees import Node
from mdot.text.programs import Program
from mdot_harness.status import Status


@frozen
class Untyped:
    program: Program
    diagnosis: Diagnosis
    doubt: str | None
    """Why there may be a derivation all the same."""
    message: str

    @property
    def result(self) -> str:
        return "unknown" if self.doubt else "no derivation"

    @property
    def status(self) -> Status:
        return Status.NO_VERDICT if self.doubt else Status.FAILED


def doubt_about(miss: Miss, calculus: Calculus) -> str | None:
    """Why a miss does not prove that there is no derivation. None if it does."""
    if miss is Miss.SUSPECTED and (rules := needing_invention(calculus)):
        names = ", ".join(rule.name for rule in rules)
        return f"with {names}, a derivation may pass through a type that the search cannot guess"
    return None if miss is Miss.EXHAUSTED else str(miss.value)


def type_program(
    calculus: Calculus, program: Program, wanted: Node | None = None
) -> TypedState | Untyped:
    typed, prover = derive(calculus, program.tree, wanted)
    if not isinstance(typed, Miss):
        return typed
    source, diagnosis = program.source, diagnose(prover, program)
    doubt = doubt_about(typed, calculus)
    if not doubt or has_countermodel(calculus, program.tree, wanted):
        error = source.remark(diagnosis.offset, "error", str(diagnosis))
        return Untyped(program, diagnosis, None, error)
    lines = [f"{source.name}: unknown: {doubt}{hint_advice(calculus.grammar)}"]
    if prover.last_search.refusal:
        lines.append(source.remark(diagnosis.offset, "note", f"it found {diagnosis}"))
    return Untyped(program, diagnosis, doubt, "\n".join(lines))
