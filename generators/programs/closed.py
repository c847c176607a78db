"""Whole programs: a run of moves, each of which adds a let that does something."""

from __future__ import annotations

from functools import partial
from itertools import islice

from generators.choices import Choices, some
from generators.programs.blocks import Block, Ended
from generators.programs.generator import Generator
from generators.programs.moves import Move
from mdot.calculi.calculus import Calculus
from mdot.proofs.typed import TypedState
from mdot.syntax.derivation import Derivation, subderivations
from mdot.syntax.grammar import HAS_TYPE
from mdot.syntax.rules import is_open
from mdot.syntax.sorts import TERM

DEFAULT_SIZE = 14
"""The most moves in a program, less two. A move adds one let, and any that it needs first."""


def generate_program(
    calculus: Calculus, choices: Choices, size: int = DEFAULT_SIZE
) -> TypedState | None:
    """A closed program with its derivation, which the kernel has yet to check. None is rare."""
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
    if not generator.kit.roles.sequencing:
        return _nested(generator, block, moves)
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


def _nested(generator: Generator, block: Block, moves: int) -> Derivation | None:
    """Without `let`, each move puts the term so far into a larger one."""
    block.sealed, choices, forward = True, generator.kit.choices, generator.forward
    first = generator.featuring.any_rule if choices.chance(70) else generator.moves.construct
    tries = (generator.attempt(partial(first, block)) for _ in range(5))
    typing = next(filter(None, tries), None)
    holes = [
        (rule, slot)
        for rule in generator.kit.roles.term_rules
        for slot, premise in enumerate(rule.judgments)
        if premise.relation is HAS_TYPE and premise.left.former is TERM.meta and not premise.under
    ]
    for _ in range(choices.below(moves) if typing and holes else 0):
        (rule, slot), match = choices.pick(holes), generator.kit.search.rules.match
        premise = rule.judgments[slot]
        if typing and (
            known := match(rule, premise.right, typing.right, {premise.left: typing.left})
        ):
            around = partial(forward.instance_of, block, rule, known, {slot: typing})
            typing = generator.attempt(around) or typing
    return typing


def _next_move(generator: Generator, block: Block) -> Move:
    choices, roles, moves = generator.kit.choices, generator.kit.roles, generator.moves
    bound = block.lets[-1].premises.get(0) if block.lets else None
    if bound is None:
        features = generator.kit.calculus.changed and choices.chance(50)
        return generator.featuring.any_rule if features else moves.construct
    suspects = generator.kit.suspects
    nearby = islice(subderivations(bound), 8) if suspects else ()
    if any(part.rule in suspects for part in nearby) and choices.chance(70):
        return moves.use_newest
    # What a term did to the store shows only if something then reads it.
    if bound.left.former in roles.writers and choices.chance(75):
        return partial(_revisit, generator)
    # Code that has just been written is worth running.
    if bound.left.binds and block.forms[-1] & roles.usable and choices.chance(60):
        return moves.use_newest
    return choices.among(moves.all)


def _revisit(generator: Generator, block: Block) -> Derivation:
    last, writers = block.lets[-1].premises[0], generator.kit.roles.writers
    x = some(block.touched)[-2:][0] if is_open(last.rule.conclusion.right) else block.lets[-1].x
    uses = [use for use in generator.moves.uses_of(block, x) if use.rule is not last.rule]
    uses += 3 * [use for use in uses if use.rule.conclusion.left.former in writers]
    return generator.moves.use_one_way(block, x, uses)


def _before_last_let(block: Block) -> Block:
    earlier = block.fork()
    earlier.context, earlier.lets = block.lets[-1].context, block.lets[:-1]
    return earlier
