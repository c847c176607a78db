"""Whole programs: a run of moves, each of which adds a let that does something."""

from __future__ import annotations

from functools import partial
from itertools import islice

from generators.choices import Choices, some
from generators.derivations.programs import derive_program, is_best_derived
from generators.programs.blocks import Block, Ended
from generators.programs.generator import Generator
from generators.programs.moves import Move
from generators.weights import Derived, Percent
from mdot.analysis.roles import roles_of
from mdot.calculi.calculus import Calculus
from mdot.proofs.typed import TypedState
from mdot.syntax.derivation import Derivation, subderivations
from mdot.syntax.rules import is_open

DEFAULT_SIZE = 14
"""The most moves in a program, less two. A move adds one let, and any that it needs first."""


def generate_program(
    calculus: Calculus, choices: Choices, size: int = DEFAULT_SIZE
) -> TypedState | None:
    """A closed program with its derivation, which the kernel has yet to check. None is rare."""
    calculus = calculus.static
    if is_derived(calculus, choices):
        return derive_program(calculus, choices, size)
    return chain_of_lets(calculus, choices, size)


def is_derived(calculus: Calculus, choices: Choices) -> bool:
    """Whether a program is to come from a random derivation, and not from a chain of lets."""
    if is_best_derived(calculus):
        return True
    return not roles_of(calculus).objects.rules and choices.chance(Derived.SHARE_WITH_A_STACK)


def chain_of_lets(calculus: Calculus, choices: Choices, size: int) -> TypedState | None:
    generator = Generator(calculus, choices)
    moves = 2 + choices.below(size // 2 + 1) + choices.below(size // 2 + 1)
    derivation = play_out(generator, generator.top_block(), moves)
    generator.close()
    return as_program(derivation)


def as_program(derivation: Derivation | None) -> TypedState | None:
    """A rule that lets a variable escape can leave a term that is not closed."""
    return TypedState.of_program(derivation) if derivation and not derivation.left.free else None


def play_out(generator: Generator, block: Block, moves: int) -> Derivation | None:
    """Plays that many moves, and closes the block over the last."""
    ending: tuple[Block, Derivation | None] = block, None
    try:
        for _ in range(moves):
            for _attempt in range(3):
                if typing := generator.play(block, _next_move(generator, block)):
                    ending = _before_last_let(block), typing
                    break
    except Ended as ended:
        ending = block, ended.last
    return generator.finish(*ending)


def _next_move(generator: Generator, block: Block) -> Move:
    choices, roles, moves = generator.env.choices, generator.env.roles, generator.moves
    bound = block.lets[-1].premises.get(0) if block.lets else None
    if bound is None:
        features = generator.env.calculus.changed and choices.chance(
            Percent.FIRST_MOVE_BY_A_CHANGED_RULE
        )
        return generator.directed.any_rule if features else moves.construct
    suspects = generator.env.suspects
    nearby = islice(subderivations(bound), 8) if suspects else ()
    if any(part.rule in suspects for part in nearby) and choices.chance(
        Percent.USE_WHAT_A_SUSPECT_MADE
    ):
        return moves.use_newest
    # What a term did to the store shows only if something then reads it.
    if bound.left.former in roles.writers and choices.chance(Percent.READ_AFTER_A_WRITE):
        return partial(_revisit, generator)
    # Code that has just been written is worth running.
    is_usable = any(forms & roles.usable for forms in block.forms[-1:])
    if bound.left.binds and is_usable and choices.chance(Percent.RUN_NEW_CODE):
        return moves.use_newest
    return choices.among(moves.all)


def _revisit(generator: Generator, block: Block) -> Derivation:
    last, writers = block.lets[-1].premises[0], generator.env.roles.writers
    x = some(block.touched)[-2:][0] if is_open(last.rule.conclusion.right) else block.lets[-1].x
    uses = [use for use in generator.moves.uses_of(block, x) if use.rule is not last.rule]
    uses += 3 * [use for use in uses if use.rule.conclusion.left.former in writers]
    return generator.moves.use_one_way(block, x, uses)


def _before_last_let(block: Block) -> Block:
    earlier = block.fork()
    earlier.context, earlier.lets = block.lets[-1].context, block.lets[:-1]
    return earlier
