"""Calculi as data: syntax, rule files, the kernel, proof search and both semantics.

What is named here is the stable API; docs/api.md describes it.
"""

from attrs import evolve

from mdot.calculi.calculus import Calculus
from mdot.calculi.loading import load_calculus, mdot
from mdot.machine import running
from mdot.machine.semantics import stack_of
from mdot.machine.states import State, Step
from mdot.machine.stepping import Undecided, machine_of
from mdot.proofs import reached
from mdot.proofs.prover import FUEL, Prover
from mdot.proofs.typed import TypedState, names_in
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation
from mdot.syntax.sorts import TYPE
from mdot.syntax.trees import Node
from mdot.text import printer, programs
from mdot.text.source import InputError, Source

__all__ = [
    "Calculus",
    "InputError",
    "Node",
    "TypedState",
    "Undecided",
    "check",
    "load_calculus",
    "parse",
    "parse_type",
    "run",
    "show",
    "step",
    "subtype",
]


def parse(text: str, calculus: Calculus | None = None) -> Node:
    """A program. Raises `InputError`."""
    return programs.read_program(Source.of(text), (calculus or mdot()).grammar).tree


def parse_type(text: str, calculus: Calculus | None = None) -> Node:
    """A closed type. Raises `InputError`."""
    return programs.read_tree(Source.of(text), TYPE, (calculus or mdot()).grammar, closed=True)


def show(tree: Node | TypedState | State, *, inline: bool = False, ascii_only: bool = False) -> str:
    """A tree or a state, as text that reads back."""
    calculus = tree.calculus if isinstance(tree, reached.Reached) else mdot()
    whole = reached.as_tree(_program_or_state(tree), calculus)
    return printer.show(whole, inline=inline, ascii_only=ascii_only)


def check(
    program: Node | TypedState | State, calculus: Calculus | None = None, *, at: Node | None = None
) -> TypedState | None:
    """A program or a state with a kernel-checked derivation. None means that none was found."""
    return reached.typed(_program_or_state(program), calculus or mdot(), at)


def run(
    program: Node | TypedState | State,
    calculus: Calculus | None = None,
    *,
    steps: int = running.DEFAULT_STEPS,
) -> running.Run:
    """Runs a program or a state on the stack machine, typed or not."""
    calculus, start = calculus or mdot(), _program_or_state(program)
    result = running.evaluate(stack_of(calculus), reached.state_of(start), steps)
    return evolve(result, state=reached.reached(result.state, start, result.steps, calculus))


def step(program: Node | TypedState | State, calculus: Calculus | None = None) -> list[Step]:
    """Each step that it can take. Raises `Undecided` if a judgment runs out of fuel."""
    calculus, start = calculus or mdot(), _program_or_state(program)
    steps = machine_of(calculus).successors(reached.state_of(start))
    return [evolve(each, after=reached.reached(each.after, start, 1, calculus)) for each in steps]


def subtype(
    left: Node, right: Node, calculus: Calculus | None = None, *, context: Context | None = None
) -> Derivation | None:
    """A kernel-checked derivation of Γ ⊢ left <: right. None means that none was found."""
    context = context or Context.empty()
    if unbound := sorted(x.text for x in left.free | right.free if x not in context):
        raise InputError(f"error: {unbound[0]} is not in the context")
    names = names_in(left, right, *context.types, *context.types.values())
    found = Prover(calculus or mdot(), names, 4 * FUEL).subtype(context, left, right)
    return found if isinstance(found, Derivation) else None


def _program_or_state(given: object) -> reached.Start:
    if not isinstance(given, reached.Start):
        raise InputError(f"error: {given!r} is not a program or a state; mdot.parse gives one")
    return given
