"""A program of the user's, with its derivation and its run, as both exports want it."""

from __future__ import annotations

from pathlib import Path

from attrs import frozen

from mdot.calculi.calculus import Calculus
from mdot.machine.running import Run, evaluate
from mdot.machine.semantics import stack_of
from mdot.proofs.prover import derive
from mdot.proofs.typed import Parts, TypedState
from mdot.syntax.trees import Node
from mdot.text.programs import read_program
from mdot.text.source import Source


@frozen
class Example:
    name: str
    calculus: Calculus
    tree: Node
    case: TypedState | None
    """None if the search finds no derivation."""
    run: Run

    @staticmethod
    def read(path: Path, calculus: Calculus, steps: int) -> Example:
        """Where there is a choice of steps, a run that gets stuck is preferred."""
        tree = read_program(Source.read(path), calculus.grammar).tree
        found, _ = derive(calculus, tree)
        case = found if isinstance(found, TypedState) else None
        start = case.state if case else Parts.of(tree).state
        run = evaluate(stack_of(calculus), start, steps, trace=True)
        return Example(path.stem, calculus, tree, case, run)
