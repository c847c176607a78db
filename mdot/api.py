"""Parsing, typing and running, for use from Python."""

from mdot.calculus import Calculus, mdot
from mdot.prover import derive
from mdot.search import Miss
from mdot.semantics import DEFAULT_STEPS, Run, evaluate, stack_of
from mdot.syntax import Node, Sort
from mdot.text.programs import read_program, read_tree
from mdot.text.source import Source
from mdot.typed import Parts, TypedState


def parse(text: str, calculus: Calculus | None = None) -> Node:
    """A program. Raises `InputError`."""
    return read_program(Source.of(text), (calculus or mdot()).formers).tree


def parse_type(text: str, calculus: Calculus | None = None) -> Node:
    """A closed type. Raises `InputError`."""
    return read_tree(Source.of(text), Sort.TYPE, (calculus or mdot()).formers, closed=True)


def check(
    program: Node, calculus: Calculus | None = None, *, at: Node | None = None
) -> TypedState | None:
    """The program with a kernel-checked derivation. None means only that none was found."""
    found, _ = derive(calculus or mdot(), program, at)
    return None if isinstance(found, Miss) else found


def run(
    program: Node | TypedState, calculus: Calculus | None = None, *, steps: int = DEFAULT_STEPS
) -> Run:
    """Runs a program or a state on the stack machine, typed or not."""
    state = program.state if isinstance(program, TypedState) else Parts.of(program).state
    return evaluate(stack_of(calculus or mdot()), state, steps)
