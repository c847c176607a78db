"""Whole programs: a run of moves, each of which adds a let that does something."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from itertools import islice

from generators.blocks import Block
from generators.building import MAX_DEPTH, Builder, Ended
from generators.choices import Choices
from generators.forward import Unmet, needed
from generators.rehearsal import Rehearsal
from mdot import syntax
from mdot.calculus import Calculus
from mdot.context import Context
from mdot.derivation import Derivation, subderivations
from mdot.machine import State
from mdot.matching import match
from mdot.names import Supply
from mdot.rules import Formula, Kind, Rule
from mdot.search import Miss, Search
from mdot.search.strategy import is_open, same_subject_slots
from mdot.semantics import machine_of, stack_of
from mdot.syntax import BOTTOM_TYPE, TOP_TYPE, Node, Sort, make
from mdot.typed import TypedState

DEFAULT_SIZE = 14
"""The most moves in a program, less two. A move adds one let, and any that it needs first."""
MOVE_FUEL = 1_200

_GOING_DEEPER = (99, 95, 60, 40, 20)
"""How often, in a hundred, a term at each depth is more than a variable."""
_USABLE = {syntax.ALL, syntax.FIELD_DECL}

Move = Callable[[Block], Derivation]


@lru_cache(maxsize=1024)
def _operands(rule: Rule) -> list[Formula]:
    """The premises that type a variable of the rule's term."""
    variables = [arg for arg in rule.conclusion.left.args if arg.former.sort is Sort.VARIABLE]
    return [p for p in rule.judgments if p.kind is Kind.HAS_TYPE and p.left in variables]


class Generator(Builder):
    def __init__(self, calculus: Calculus, choices: Choices, search: Search | None = None) -> None:
        super().__init__(calculus, choices, search or Search(calculus, Supply()))
        self._featured = [rule for rule in calculus.rules.values() if rule in self.strategy.changed]
        moves: list[tuple[int, Move]] = [
            (5, self.construct),
            (20, self.use),
            (3, self.recast),
            (1, self.inhabit_member),
            (4 if self._featured else 1, self.feature),
            (1, self.nest),
        ]
        self._moves = [(weight * (1 + choices.below(3)), move) for weight, move in moves]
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

    # Moves: each gives a term, and may first bind what that needs.

    def construct(self, block: Block) -> Derivation:
        """By any rule for a term, but mostly by one that makes something new."""
        has_cells = bool(block.context.names(syntax.LOCATION))
        options = [
            (self.weights[rule] * (1 if is_open(rule.conclusion.right) else 4), rule)
            for rule in self.term_rules
            if has_cells or rule.conclusion.left.former.sort is not Sort.LOCATION
        ]
        typing = self.apply(block, self.choices.weighted(needed(options or None)), {})
        return self.attempt_to_widen(block, typing) if self.choices.chance(15) else typing

    def use(self, block: Block) -> Derivation:
        """Calls, selects from, reads or writes a variable that was lately bound or used."""
        for x in self.choices.rotated(block.touched)[:4]:
            if uses := self.uses_of(block, x):
                rule, premise = self.choices.weighted(uses)
                return self.derive(block, rule, {premise.left: x})
        return self.construct(block)

    def use_newest(self, block: Block) -> Derivation:
        x = needed(block.touched or None)[-1]
        rule, premise = self.choices.weighted(needed(self.uses_of(block, x) or None))
        return self.derive(block, rule, {premise.left: x})

    def uses_of(self, block: Block, x: Node) -> list[tuple[int, tuple[Rule, Formula]]]:
        facts = self.search.facts(block.context, x)
        formers = {type_.former for type_ in facts}
        return [
            (self.weights[rule], (rule, premise))
            for rule in self.term_rules
            for premise in _operands(rule)
            if premise.right.former in formers
            or (BOTTOM_TYPE in facts and not is_open(premise.right))
        ]

    def recast(self, block: Block, x: Node | None = None) -> Derivation:
        """A variable at another of its types."""
        x = x or self.choices.recent(needed(block.touched or None))
        typing = needed(
            self.choices.pick([*self.search.facts(block.context, x).values()] or [None])
        )
        if self.choices.chance(25):
            # The search may find what no walk would, such as bounds that justify themselves.
            guess = self.types.near(block.scope, typing.right)
            typing = self.search.has(block.context, x, guess) or typing
        for _ in range(1 + self.choices.below(3)):
            wider = self.attempt_to_widen(block, typing)
            typing = typing if wider.right is TOP_TYPE and self.choices.chance(80) else wider
        return typing

    def another_type(self, context: Context, x: Node) -> Derivation | None:
        """x : T by a random derivation."""

        def sample() -> Derivation | None:
            block = self.block_at(context)
            block.sealed = True
            with suppress(Unmet):
                return self.recast(block, x)
            return None

        found = self.search.attempt(sample, MOVE_FUEL)
        return None if isinstance(found, Miss) else found

    def inhabit_member(self, block: Block) -> Derivation:
        """A variable of type x.A."""
        return self.variable_of(block, self.choices.recent(needed(block.scope.selections or None)))

    def nest(self, block: Block) -> Derivation:
        return self.subterm(block.inner(), Sort.TERM, None)

    def feature(self, block: Block) -> Derivation:
        """A term that puts one rule to work: a changed rule, if there is any."""
        rule = self.choices.pick(self._featured or list(self.calculus.rules.values()))
        subject = rule.conclusion.left
        if rule.conclusion.kind is Kind.SUBTYPE:
            return self._feature_subtyping(block, rule)
        if rule.conclusion.kind is Kind.STEPS:
            rules = [r for r in self.term_rules if r.conclusion.left.former is subject.former]
            return self.apply(block, self.pick_rule(rules or self.term_rules), {})
        if subject.former.sort is Sort.DEFINITION:
            return self.any_object(block)
        if same_subject_slots(rule) and subject.former.sort is not Sort.VARIABLE:
            return self.widen(block, self.any_term(block))
        if same_subject_slots(rule) and self.choices.chance(50):
            x = self.choices.recent(needed(block.scope.variables or None))
            facts = [*self.search.facts(block.context, x).values()]
            return self.widen(block, needed(self.choices.pick(facts or [None])), rule)
        return self.apply(block, rule, {})

    def _feature_subtyping(self, block: Block, rule: Rule) -> Derivation:
        search, pattern = self.search, rule.conclusion.left
        for x in self.choices.rotated(block.scope.variables)[:4] if self.choices.chance(50) else ():
            for type_, fact in search.facts(block.context, x).items():
                if fact and (known := match(pattern, type_, {}, search.opener(rule))) is not None:
                    return needed(search.subsume(fact, self.derive(block, rule, known)))
        step = self.derive(block, rule, {})
        return needed(search.subsume(self.variable_of(block, step.left), step))

    # Subterms

    def any_term(self, block: Block) -> Derivation:
        goes_deeper = _GOING_DEEPER[block.depth] if block.depth < MAX_DEPTH else 0
        if self.choices.chance(goes_deeper):
            for _ in range(2):
                with suppress(Unmet):
                    return self.choices.weighted(self._moves)(block)
        x = self.choices.recent(needed(block.scope.variables or None))
        return needed(next(iter(self.search.facts(block.context, x).values()), None))

    def pad(self, block: Block) -> None:
        for _ in range(self.choices.below(3) if block.depth == 1 else self.choices.chance(10)):
            with suppress(Unmet):
                self.bind(block, self.any_term(block))

    def subterm(self, block: Block, sort: Sort, type_: Node | None) -> Derivation:
        block.sealed = sort is not Sort.TERM
        if sort is Sort.DEFINITION:
            typings = self.search.infer(block.context, self.untyped(block, sort))
            last = self.choices.pick(needed(typings or None))
        elif sort is Sort.VALUE:
            block.sealed = False
            last = self.introduce(block, type_ or self.types.any(block.scope))
        elif type_:
            last = self.term_of(block, type_)
        elif block.has_abstract_parameter() and self.choices.chance(35):
            last = self.term_of(
                block, self.types.dependent(block.scope, block.scope.selections[-1])
            )
        else:
            self.pad(block)
            uses_parameter = block.touched and not block.lets and self.choices.chance(40)
            uses = self.uses_of(block, block.touched[-1]) if uses_parameter else []
            last = (
                self.use_newest(block) if uses and block.depth < MAX_DEPTH else self.any_term(block)
            )
        whole = needed(block.close(self.search, last))
        return needed(self.search.coerce(block.context, whole, type_)) if type_ else whole

    def untyped(self, block: Block, sort: Sort) -> Node:
        x, field = self.search.supply.fresh(), self.types.label(Sort.FIELD)
        if sort is Sort.DEFINITION:
            if self.choices.chance(50):
                return make(syntax.FIELD_DEF, field, self.untyped(block, Sort.TERM))
            return make(
                syntax.TYPE_DEF, self.types.label(Sort.MEMBER), self.types.any(block.scope, 1)
            )
        identity = make(syntax.LAMBDA, x, TOP_TYPE, x)
        if sort is Sort.VALUE or self.choices.chance(25):
            return identity
        variables = block.scope.variables
        y = self.choices.recent(variables) if variables else self.search.supply.fresh()
        use = self.choices.pick([y, *eliminations(self.calculus, y, y, field)])
        return use if variables else make(syntax.LET, y, identity, use)

    # Programs

    def play(self, block: Block, move: Move) -> Derivation | None:
        """Binds what one move gives, if it gives anything. Raises `Ended` if that gets stuck."""

        def bound() -> Derivation | None:
            with suppress(Unmet):
                typing = move(block)
                self.bind(block, typing)
                return typing
            return None

        self.search.known = {}
        found = self.search.attempt(bound, MOVE_FUEL)
        return None if isinstance(found, Miss) else found

    def finish(self, block: Block, last: Derivation | None) -> Derivation | None:
        def whole() -> Derivation | None:
            with suppress(Unmet):
                return block.close(self.search, last or self.any_term(block.inner(sealed=True)))
            return None

        found = self.search.attempt(whole, MOVE_FUEL * (2 + len(block.lets) // 8))
        return None if isinstance(found, Miss) else found

    def term(self, block: Block, moves: int) -> Derivation | None:
        """Plays that many moves, and closes the block over the last."""
        ending: tuple[Block, Derivation | None] = block, None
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
        rule, premise = self.choices.weighted(needed(uses or None))
        return self.derive(block, rule, {premise.left: x})

    def top_block(self, context: Context, state: State) -> Block:
        found = self.search.attempt(lambda: self.block_at(context), MOVE_FUEL * (1 + context.depth))
        block = Block(context) if isinstance(found, Miss) else found
        block.rehearsal = Rehearsal(stack_of(self.calculus), state, {})
        return block


def _before_last_let(block: Block) -> Block:
    earlier = block.fork()
    earlier.context, earlier.lets = block.lets[-1].context, block.lets[:-1]
    return earlier


def eliminations(calculus: Calculus, x: Node, y: Node, field: Node) -> list[Node]:
    """Each simple way to use x, with y as any further operand."""
    formers = [syntax.APPLY, syntax.GET, syntax.DEREF, syntax.ASSIGN, *calculus.formers]
    others = {Sort.FIELD: field, Sort.TYPE: TOP_TYPE, Sort.VARIABLE: y, Sort.TERM: y}
    return [
        make(former, x, *[others[sort] for sort in former.operands[1:]])
        for former in formers
        if former.sort is Sort.TERM and former.operands[:1] in ((Sort.VARIABLE,), (Sort.TERM,))
        if all(sort in others for sort in former.operands)
    ]


def generate_program(
    calculus: Calculus, choices: Choices, size: int = DEFAULT_SIZE
) -> TypedState | None:
    """A closed program with its derivation, which the kernel has yet to check. None is rare."""
    generator = Generator(calculus, choices)
    block = generator.top_block(Context.empty(), State.initial(TOP_TYPE))
    derivation = generator.term(
        block, 2 + choices.below(size // 2 + 1) + choices.below(size // 2 + 1)
    )
    return TypedState.of_program(derivation) if derivation else None
