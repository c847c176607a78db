"""Whole programs: a run of moves, each of which adds a let that does something."""

from __future__ import annotations

from itertools import islice

from attrs import evolve

from generators.blocks import Block
from generators.building import Ended
from generators.choices import Choices
from generators.moves import Move, Mover
from generators.rehearsal import Rehearsal
from mdot import syntax
from mdot.calculus import Calculus
from mdot.context import Context
from mdot.derivation import Derivation, subderivations
from mdot.machine import State
from mdot.names import Supply
from mdot.rules import Kind
from mdot.search import Search
from mdot.search.strategy import is_open
from mdot.semantics import machine_of, stack_of
from mdot.syntax import TOP_TYPE, Node
from mdot.typed import TypedState

DEFAULT_SIZE = 14
"""The most moves in a program, less two. A move adds one let, and any that it needs first."""
MOVE_FUEL = 1_200

_USABLE = {syntax.ALL, syntax.FIELD_DECL}


class Generator(Mover):
    def __init__(self, calculus: Calculus, choices: Choices, search: Search | None = None) -> None:
        super().__init__(calculus, choices, search or Search(calculus, Supply()))
        self.writers = [
            rule.conclusion.left.former
            for rule in machine_of(calculus).rules
            if any(effect.kind is Kind.STORE for effect in rule.effects)
        ]
        """The forms of term that write to the store."""
        self._blocks: dict[Context, Block] = {}

    def block_at(self, context: Context) -> Block:
        """An empty block in a context that was made elsewhere."""
        if context not in self._blocks:
            block = self.block_at(context.parent) if context.parent else Block(context)
            block.enter(self.search, context)
            self._blocks[context] = block
        return self._blocks[context].fork()

    def another_type(self, context: Context, x: Node) -> Derivation | None:
        """x : T by a random derivation."""
        return self.attempt(
            lambda: self.recast(evolve(self.block_at(context), sealed=True), x), MOVE_FUEL
        )

    def play(self, block: Block, move: Move) -> Derivation | None:
        """Binds what one move gives, if it gives anything. Raises `Ended` if that gets stuck."""

        def bound() -> Derivation:
            typing = move(block)
            self.bind(block, typing)
            return typing

        self.search.known = {}
        return self.attempt(bound, MOVE_FUEL)

    def finish(self, block: Block, last: Derivation | None) -> Derivation | None:
        def whole() -> Derivation | None:
            return block.close(self.search, last or self.any_term(block.inner(sealed=True)))

        return self.attempt(whole, MOVE_FUEL * (2 + len(block.lets) // 8))

    def term(self, block: Block, moves: int) -> Derivation | None:
        """Plays that many moves, and closes the block over the last."""
        ending: tuple[Block, Derivation | None] = block, None
        # A long program should be no likelier than a short one to end early.
        self.keeps_loops = min(self.keeps_loops, 160 // moves)
        try:
            for _ in range(moves):
                for _attempt in range(3):
                    if typing := self.play(block, self._next_move(block)):
                        ending = _before_last_let(block), typing
                        break
        except Ended as ended:
            ending = block, ended.last
        return self.finish(*ending)

    def _next_move(self, block: Block) -> Move:
        bound = block.lets[-1].premises.get(0) if block.lets else None
        if bound is None:
            return self.feature if self._featured and self.choices.chance(50) else self.construct
        if self._is_fresh_from_a_change(bound) and self.choices.chance(70):
            return self.use_newest
        # What a term did to the store shows only if something then reads it.
        if bound.left.former in self.writers and self.choices.chance(75):
            return self._revisit
        # Code that has just been written is worth running.
        if bound.left.bound and block.forms[-1] & _USABLE and self.choices.chance(60):
            return self.use_newest
        return self.choices.weighted(self._moves)

    def _is_fresh_from_a_change(self, typing: Derivation) -> bool:
        return bool(self._featured) and any(
            part.rule in self.strategy.changed for part in islice(subderivations(typing), 8)
        )

    def _revisit(self, block: Block) -> Derivation:
        last = block.lets[-1].premises[0]
        x = block.lets[-1].x if not is_open(last.rule.conclusion.right) else block.touched[-2]
        uses = [
            (weight * (4 if rule.conclusion.left.former in self.writers else 1), (rule, premise))
            for weight, (rule, premise) in self.uses_of(block, x)
            if rule is not last.rule
        ]
        return self.use_one_way(block, x, uses)

    def top_block(self, context: Context, state: State) -> Block:
        fuel = MOVE_FUEL * (1 + context.depth)
        block = self.attempt(lambda: self.block_at(context), fuel) or Block(context)
        block.rehearsal = Rehearsal(stack_of(self.calculus), state, {})
        return block


def _before_last_let(block: Block) -> Block:
    earlier = block.fork()
    earlier.context, earlier.lets = block.lets[-1].context, block.lets[:-1]
    return earlier


def generate_program(
    calculus: Calculus, choices: Choices, size: int = DEFAULT_SIZE
) -> TypedState | None:
    """A closed program with its derivation, which the kernel has yet to check. None is rare."""
    generator = Generator(calculus, choices)
    block = generator.top_block(Context.empty(), State.initial(TOP_TYPE))
    moves = 2 + choices.below(size // 2 + 1) + choices.below(size // 2 + 1)
    derivation = generator.term(block, moves)
    return TypedState.of_program(derivation) if derivation else None
