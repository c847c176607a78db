"""Carrying a suspicious program on, in the hope of making it stuck.

The new lets call, select from, read and write whatever the program has bound, by the calculus's own
rules. After each, every variable is tried at the types that it has.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from generators.blocks import Block, is_sequencing
from generators.building import Ended
from generators.choices import Choices
from generators.eliminations import eliminations
from generators.forward import Unmet, needed, some
from generators.moves import Move
from generators.programs import MOVE_FUEL, Generator
from mdot import syntax
from mdot.calculus import Calculus
from mdot.carrying import peel
from mdot.context import Context
from mdot.derivation import Derivation
from mdot.machine import State
from mdot.names import Supply
from mdot.search import Search
from mdot.search.probes import LABELS
from mdot.syntax import TOP_TYPE, Node, Sort, make
from mdot.typed import TypedState

_MOVES = 5


def continuations(
    calculus: Calculus, program: TypedState, choices: Choices
) -> Iterator[TypedState | None]:
    """One result for each try: a longer program that got stuck in rehearsal, or None."""
    generator = Generator(calculus, choices, Search(calculus, Supply(program.names)))
    generator.builds_arguments = 50
    start = generator.top_block(Context.empty(), State.initial(TOP_TYPE))
    try:
        if not generator.attempt(
            lambda: _reopen(generator, start, program.derivation), 10 * MOVE_FUEL
        ):
            return
    except Ended:
        return
    moves: list[tuple[int, Move]] = [
        (5, generator.use_newest),
        (8, generator.use),
        (2, generator.inhabit_member),
        (2, partial(_extreme_member, generator)),
        (1, generator.recast),
        (1, generator.feature),
    ]
    while True:
        block = start.fork()
        try:
            for _ in range(_MOVES):
                generator.play(block, partial(_misuse, generator))
                played = generator.play(block, choices.weighted(moves))
                if played and played.left.former in generator.writers:
                    _read_every_cell(generator, block)
            generator.play(block, partial(_misuse, generator))
        except Ended as ended:
            derivation = generator.finish(block, ended.last)
            yield TypedState.of_program(derivation) if derivation else None
        else:
            yield None


def _reopen(generator: Generator, block: Block, derivation: Derivation) -> bool:
    """Puts the program's lets into the block, and its last term too unless that is a variable."""

    while is_sequencing((let := peel(derivation, [])).rule):
        x, term, _ = let.left.args
        typings = [premise for premise in let.premises if premise.left is term]
        generator.bind(block, some(typings or generator.search.infer(block.context, term))[0], x)
        derivation = let.premises[-1]
    if derivation.left.former is not syntax.VARIABLE:
        generator.bind(block, peel(derivation, []))
    return True


def _extreme_member(generator: Generator, block: Block) -> Derivation:
    """An object whose member is ⊥ or ⊤: the worst that could be mixed up with another's."""
    choices, selections = generator.choices, block.scope.selections
    label = choices.pick(selections).args[1] if selections else LABELS[Sort.MEMBER][0]
    bound = choices.pick((syntax.BOTTOM_TYPE, syntax.BOTTOM_TYPE, TOP_TYPE))
    return generator.introduce(block, make(syntax.TYPE_DECL, label, bound, bound))


def _read_every_cell(generator: Generator, block: Block) -> None:
    """A write through one name shows as a wrong type through another."""

    def read(x: Node, block: Block) -> Derivation:
        return some(generator.search.infer(block.context, make(syntax.DEREF, x)))[0]

    for x in block.having(make(syntax.REF_TYPE, TOP_TYPE))[::-1][-3:]:
        generator.play(block, partial(read, x))


def _misuse(generator: Generator, block: Block) -> Derivation:
    """A use of a variable that its type allows and its value does not."""
    rehearsal = needed(block.rehearsal)
    for x in dict.fromkeys((*reversed(block.touched), *block.scope.variables[:3])):
        facts = generator.search.facts(block.context, x)
        fields = [type_.args[0] for type_ in facts if type_.former is syntax.FIELD_DECL]
        uses = [
            use
            for field in fields or LABELS[Sort.FIELD]
            for use in eliminations(generator.calculus, x, x, field)
        ]
        for use in filter(rehearsal.is_stuck_at_once, dict.fromkeys(uses)):
            with suppress(Unmet):
                return _typed_like(generator, block, use)
    raise Unmet


def _typed_like(generator: Generator, block: Block, use: Node) -> Derivation:
    """The same use of the same variable, with whatever other operands the rules ask for."""
    x = use.args[0]
    for _, (rule, premise) in generator.uses_of(block, x):
        if rule.conclusion.left.former is use.former:
            operands = zip(rule.conclusion.left.args, use.args, strict=True)
            labels = {meta: tree for meta, tree in operands if meta.former.sort is Sort.FIELD}
            with suppress(Unmet):
                return generator.derive(block, rule, {**labels, premise.left: x})
    raise Unmet
