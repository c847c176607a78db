"""States that begin with a stack, a store and a store typing that match.

The store is filled by running a program under the calculus's own rules, so it is one that the
calculus can reach, whatever its cells hold. Aliases of its cells and a new term are added to that.
"""

from generators.blocks import Block
from generators.building import Ended
from generators.choices import Choices
from generators.forward import some
from generators.programs import DEFAULT_SIZE, Generator, generate_program
from mdot import syntax
from mdot.calculus import Calculus
from mdot.carrying import carry
from mdot.context import Context
from mdot.derivation import Derivation
from mdot.machine import State
from mdot.prover import Prover
from mdot.search import Miss
from mdot.semantics import machine_of
from mdot.syntax import TOP_TYPE, make
from mdot.typed import TypedState

_STEPS = 100


def generate_state(
    calculus: Calculus, choices: Choices, size: int = DEFAULT_SIZE
) -> TypedState | None:
    """If setting the state up goes wrong, the program that does so is the result."""
    setup = _setup_program(Generator(calculus, choices), size)
    if setup is None:
        return generate_program(calculus, choices, size)
    prover = Prover(calculus, setup.names)
    typed = _run(prover, setup)
    if typed is None:
        return setup
    for cell in typed.state.store:
        if choices.chance(50):
            typed = _with_alias(prover, typed, cell)
    generator = Generator(calculus, choices, prover.search)
    block = generator.top_block(typed.context, typed.state)
    derivation = generator.term(block, 1 + choices.below(size // 2 + 1))
    return typed.with_derivation(derivation) if derivation else setup


def _setup_program(generator: Generator, size: int) -> TypedState | None:
    choices, search = generator.choices, generator.search

    def cell(block: Block) -> Derivation:
        selections = block.scope.selections
        type_ = choices.recent(selections) if selections and choices.chance(60) else TOP_TYPE
        type_ = generator.types.any(block.scope) if choices.chance(25) else type_
        return generator.introduce(block, make(syntax.REF_TYPE, type_))

    def knot(block: Block) -> Derivation:
        """Stores a closure over the newest cell in that cell."""
        r, z = some(block.touched)[-1], search.supply.fresh()
        closures = search.infer(block.context, make(syntax.LAMBDA, z, TOP_TYPE, r))
        closure = generator.bind(block, some(closures)[0])
        return some(search.infer(block.context, make(syntax.ASSIGN, r, closure)))[0]

    block = generator.top_block(Context.empty(), State.initial(TOP_TYPE))
    try:
        generator.play(block, generator.any_object)
        for _ in range(1 + choices.below(2)):
            if generator.play(block, cell) and choices.chance(50):
                generator.play(block, knot)
    except Ended as ended:
        derivation = generator.finish(block, ended.last)
    else:
        derivation = generator.term(block, 1 + choices.below(size // 3 + 1))
    return TypedState.of_program(derivation) if derivation else None


def _run(prover: Prover, typed: TypedState) -> TypedState | None:
    if not prover.accepts(typed.context, typed.derivation):
        return None
    machine = machine_of(prover.calculus)
    for _ in range(_STEPS):
        if typed.state.is_answer:
            return typed
        steps = machine.successors(typed.state)
        carried = carry(prover, typed, steps[0]) if steps else None
        if not carried or not carried.is_complete:
            return None
        typed = carried.typed_state(typed, steps[0]) or typed
    return None


def _with_alias(prover: Prover, typed: TypedState, cell: syntax.Node) -> TypedState:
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


def generate_case(
    calculus: Calculus, choices: Choices, size: int = DEFAULT_SIZE
) -> TypedState | None:
    """What a campaign tests: mostly closed programs, and one state in eight."""
    generate = generate_state if choices.chance(12) else generate_program
    return generate(calculus, choices, size)
