"""States that begin with a stack, a store and a store typing that match.

They are filled by running a program under the calculus's own rules, so each is one that the
calculus can reach, whatever its cells hold. Aliases of its cells and a new term are added to that.
"""

from functools import partial

from generators.choices import Choices, some
from generators.derivations.programs import derive_in_state, derive_program, is_best_derived
from generators.programs.blocks import Block, Ended
from generators.programs.closed import DEFAULT_SIZE, as_program, generate_program, play_out
from generators.programs.generator import Generator
from generators.weights import Percent
from mdot.calculi.calculus import Calculus
from mdot.machine.states import State
from mdot.machine.stepping import Undecided, machine_of
from mdot.proofs.preservation import preserve
from mdot.proofs.prover import Prover
from mdot.proofs.typed import TypedState
from mdot.solving.tabling import Miss
from mdot.syntax.derivation import Derivation
from mdot.syntax.trees import Node, make

_STEPS, _NESTING = 100, 10
"""A run that takes more, or goes deeper, or comes to one term twice, is taken to be a loop."""


def generate_state(
    calculus: Calculus, choices: Choices, size: int = DEFAULT_SIZE
) -> TypedState | None:
    """If setting the state up goes wrong, the program that does so is the result."""
    if is_best_derived(calculus.static):
        return _derived_state(calculus, choices, size)
    setup = _setup_program(generator := Generator(calculus.static, choices), size)
    generator.close()
    if setup is None:
        return generate_program(calculus, choices, size)
    prover = Prover(calculus, setup.names)
    typed = _run(prover, setup)
    if typed is None:
        return setup
    for cell in typed.state.store:
        if choices.chance(Percent.ALIAS_OF_A_CELL):
            typed = _with_alias(prover, typed, cell)
    generator = Generator(calculus, choices, prover.search)
    block = generator.top_block(typed.context, typed.state)
    derivation = play_out(generator, block, 1 + choices.below(size // 2 + 1))
    generator.close()
    if derivation is None or not prover.is_well_typed(case := typed.with_derivation(derivation)):
        # A stack entry that was overwritten may mention later ones, which no file can spell.
        return setup
    return case


def _derived_state(calculus: Calculus, choices: Choices, size: int) -> TypedState | None:
    setup = derive_program(calculus.static, choices, size)
    typed = setup and _run(Prover(calculus, setup.names), setup)
    return (typed and derive_in_state(calculus, typed, choices, size // 2)) or setup


def _cell(generator: Generator, block: Block) -> Derivation:
    dot = generator.env.dot
    choices, selections = generator.env.choices, block.scope.selections
    type_ = (
        choices.recent(selections)
        if selections and choices.chance(Percent.CELL_OF_AN_ABSTRACT_TYPE)
        else dot.top
    )
    type_ = (
        generator.env.types.any(block.scope) if choices.chance(Percent.CELL_OF_ANY_TYPE) else type_
    )
    return generator.inhabiting.introduce(block, make(dot.reference, type_))


def _knot(generator: Generator, block: Block) -> Derivation:
    """Stores a closure over the newest cell in that cell."""
    dot, search, r = generator.env.dot, generator.env.search, some(block.touched)[-1]
    closures = search.terms.infer(
        block.context, make(dot.lambda_, search.supply.fresh(), dot.top, r)
    )
    closure = generator.binding.bind(block, some(closures)[0])
    return some(search.terms.infer(block.context, make(dot.assign, r, closure)))[0]


def _setup_program(generator: Generator, size: int) -> TypedState | None:
    dot, choices, block = generator.env.dot, generator.env.choices, generator.top_block()
    has_cells = generator.env.calculus.has(dot.reference, dot.top.former)
    try:
        generator.play(block, generator.objects.any_object)
        for _ in range(1 + choices.below(2) if has_cells else 0):
            if generator.play(block, partial(_cell, generator)) and choices.chance(
                Percent.CYCLIC_CELL
            ):
                generator.play(block, partial(_knot, generator))
    except Ended as ended:
        return as_program(generator.finish(block, ended.last))
    return as_program(play_out(generator, block, 1 + choices.below(size // 3 + 1)))


def _run(prover: Prover, typed: TypedState) -> TypedState | None:
    if not prover.accepts(typed.context, typed.derivation):
        return None
    machine, seen = machine_of(prover.calculus), set[Node]()
    for _ in range(_STEPS):
        try:
            if machine.is_answer(typed.state):
                return typed
            steps = machine.successors(typed.state)
        except Undecided:
            return None
        if not steps or steps[0].depth > _NESTING or typed.term in seen:
            return None
        seen.add(typed.term)
        preserved = preserve(prover, typed, steps[0])
        if not preserved.is_complete:
            return None
        typed = preserved.typed_state(typed, steps[0]) or typed
    return None


def _with_alias(prover: Prover, typed: TypedState, cell: Node) -> TypedState:
    """With one more stack variable for the same location."""
    typing = prover.check(typed.context, cell, None)
    if isinstance(typing, Miss):
        return typed
    x, state = prover.supply.fresh(), typed.state
    return TypedState(
        State(state.stack.set(x, cell), state.store, state.term),
        typed.context.extend(x, typing.right),
        typed.derivation,
        typed.values.set(x, typing),
        typed.cells,
        typed.allocations,
    )
