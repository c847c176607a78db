"""The parts of the generator, put together for one program."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from generators.choices import Choices, Unmet
from generators.dot.objects import ObjectBuilder
from generators.programs.binding import Binder
from generators.programs.blocks import Block, Ended
from generators.programs.directed import DirectedGenerator
from generators.programs.dry_run import DryRun
from generators.programs.filling import Filler
from generators.programs.forward import RuleApplier
from generators.programs.inhabiting import Inhabiter
from generators.programs.moves import Move, Mover
from generators.programs.settings import MOVE_FUEL, Environment, Style
from generators.programs.widening import Widener
from mdot.calculi.calculus import Calculus
from mdot.machine.states import State
from mdot.search.engine import Search, dismantle
from mdot.solving.names import Supply
from mdot.solving.tabling import Miss
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation
from mdot.syntax.trees import Node

_T = TypeVar("_T")


class Generator:
    """Ask its parts inside `attempt`, whose fuel bounds them too."""

    def __init__(
        self,
        calculus: Calculus,
        choices: Choices,
        search: Search | None = None,
        style: Style | None = None,
    ) -> None:
        self.env = Environment(
            calculus, choices, search or Search(calculus, Supply()), style or Style()
        )
        self.filling = Filler(self.env)
        self.forward = RuleApplier(self)
        self.widening = Widener(self)
        self.binding = Binder(self)
        self.inhabiting = Inhabiter(self)
        self.objects = ObjectBuilder(self)
        self.directed = DirectedGenerator(self)
        self.moves = Mover(self, self.directed.any_rule)
        self._blocks: dict[Context, Block] = {}

    def attempt(self, build: Callable[[], _T | None], fuel: int | None = None) -> _T | None:
        """None if a premise goes unmet, or the fuel runs out."""
        try:
            found = self.env.search.attempt(build, fuel or self.env.style.fuel)
        except Unmet:
            return None
        return None if isinstance(found, Miss) else found

    def close(self) -> None:
        """Frees it and its search now, and for good."""
        self.env.search.close()
        dismantle(self.env.types, self.moves, self)

    def block_at(self, context: Context) -> Block:
        """An empty block in a context that was made elsewhere."""
        if context not in self._blocks:
            block = self.block_at(context.parent) if context.parent else Block(context)
            block.enter(self.env.search, context)
            self._blocks[context] = block
        return self._blocks[context].fork()

    def top_block(self, context: Context | None = None, state: State | None = None) -> Block:
        """A block whose lets are run as they are made. By default, that of a closed program."""
        context, state = context or Context.empty(), state or State.initial(self.env.dot.top)
        fuel = MOVE_FUEL * (1 + context.depth)
        block = self.attempt(lambda: self.block_at(context), fuel) or Block(context)
        block.dry_run = DryRun(self.env.calculus, self.env.choices, state)
        return block

    def another_type(self, context: Context, x: Node) -> Derivation | None:
        """x : T by a random derivation."""

        def recast() -> Derivation:
            block = self.block_at(context)
            block.sealed = True
            return self.moves.recast(block, x)

        return self.attempt(recast)

    def play(self, block: Block, move: Move, fuel: int | None = None) -> Derivation | None:
        """Binds what one move gives, if it gives anything. Raises `Ended` if that gets stuck."""

        def bound() -> Derivation:
            typing = move(block)
            self.binding.bind(block, typing)
            return typing

        return self.attempt(bound, fuel)

    def finish(self, block: Block, last: Derivation | None) -> Derivation | None:
        """The block's lets around this term, or around any."""

        def whole() -> Derivation | None:
            try:
                body = last or self.moves.any_term(block.inner(sealed=True))
            except Ended as ended:  # It may have bound what it needs in the block itself.
                body = ended.last
            return block.close(self.env.search, body)

        return self.attempt(whole, MOVE_FUEL * (2 + len(block.lets) // 8))
