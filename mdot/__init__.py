"""Calculi as data: syntax, rule files, the kernel, proof search and both semantics.

What is named here is the stable API; docs/api.md describes it.
"""

from mdot.calculi.calculus import Calculus
from mdot.calculi.loading import load_calculus, mdot
from mdot.machine import running
from mdot.machine.semantics import stack_of
from mdot.proofs import prover, typed
from mdot.proofs.typed import TypedState
from mdot.syntax.sorts import TYPE
from mdot.syntax.trees import Node
from mdot.text import programs
from mdot.text.printer import show
from mdot.text.source import InputError, Source

__all__ = [
    "Calculus",
    "InputError",
    "Node",
    "TypedState",
    "check",
    "load_calculus",
    "parse",
    "parse_type",
    "run",
    "show",
]


def parse(text: str, calculus: Calculus | None = None) -> Node:
    """A program. Raises `InputError`."""
    return programs.read_program(Source.of(text), (calculus or mdot()).grammar).tree


def parse_type(text: str, calculus: Calculus | None = None) -> Node:
    """A closed type. Raises `InputError`."""
    return programs.read_tree(Source.of(text), TYPE, (calculus or mdot()).grammar, closed=True)


def check(
    program: Node, calculus: Calculus | None = None, *, at: Node | None = None
) -> TypedState | None:
    """The program with a kernel-checked derivation. None means only that none was found."""
    found, _ = prover.derive(calculus or mdot(), program, at)
    return found if isinstance(found, TypedState) else None


def run(
    program: Node | TypedState,
    calculus: Calculus | None = None,
    *,
    steps: int = running.DEFAULT_STEPS,
) -> running.Run:
    """Runs a program or a state on the stack machine, typed or not."""
    state = program.state if isinstance(program, TypedState) else typed.Parts.of(program).state
    return running.evaluate(stack_of(calculus or mdot()), state, steps)
