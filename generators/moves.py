"""Moves: the ways to make the next term of a block. A move may first bind what it needs."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache

from generators.blocks import Block
from generators.building import MAX_DEPTH, Builder
from generators.choices import Choices
from generators.eliminations import eliminations
from generators.forward import Unmet, needed, some
from mdot import syntax
from mdot.calculus import Calculus
from mdot.derivation import Derivation
from mdot.matching import match, may_match
from mdot.rules import Formula, Kind, Rule
from mdot.search import Search
from mdot.search.strategy import is_open, same_subject_slots
from mdot.syntax import BOTTOM_TYPE, TOP_TYPE, Node, Sort, make

_GOING_DEEPER = (99, 95, 60, 40, 20)
"""How often, in a hundred, a term at each depth is more than a variable."""

Move = Callable[[Block], Derivation]
Uses = list[tuple[int, tuple[Rule, Formula]]]
"""Weighted rules, each with the premise that a variable can meet."""


@lru_cache(maxsize=1024)
def _operands(rule: Rule) -> list[Formula]:
    """The premises that type an operand of the rule's term, where a variable can stand."""
    operands = [arg for arg in rule.conclusion.left.args if may_match(arg, syntax.VARIABLE)]
    return [
        p for p in rule.judgments if p.kind is Kind.HAS_TYPE and p.left in operands and not p.under
    ]


class Mover(Builder):
    def __init__(self, calculus: Calculus, choices: Choices, search: Search) -> None:
        super().__init__(calculus, choices, search)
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

    def construct(self, block: Block) -> Derivation:
        """By any rule for a term, but mostly by one that makes something new."""
        has_cells = bool(block.context.names(syntax.LOCATION))
        options = [
            (self.weights[rule] * (1 if is_open(rule.conclusion.right) else 4), rule)
            for rule in self.term_rules
            if has_cells or rule.conclusion.left.former.sort is not Sort.LOCATION
        ]
        typing = self.apply(block, self.choices.weighted(some(options)), {})
        return self.attempt_to_widen(block, typing) if self.choices.chance(15) else typing

    def use(self, block: Block) -> Derivation:
        """Calls, selects from, reads or writes a variable that was lately bound or used."""
        for x in self.choices.rotated(block.touched)[:4]:
            if uses := self.uses_of(block, x):
                return self.use_one_way(block, x, uses)
        return self.construct(block)

    def use_newest(self, block: Block) -> Derivation:
        x = some(block.touched)[-1]
        return self.use_one_way(block, x, self.uses_of(block, x))

    def use_one_way(self, block: Block, x: Node, uses: Uses) -> Derivation:
        rule, premise = self.choices.weighted(some(uses))
        return self.derive(block, rule, {premise.left: x})

    def uses_of(self, block: Block, x: Node) -> Uses:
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
        x = x or self.choices.recent(some(block.touched))
        typing = self.any_fact(block, x)
        if self.choices.chance(25):
            # The search may find what no walk would, such as bounds that justify themselves.
            guess = self.types.near(block.scope, typing.right)
            typing = self.search.has(block.context, x, guess) or typing
        for _ in range(1 + self.choices.below(3)):
            wider = self.attempt_to_widen(block, typing)
            typing = typing if wider.right is TOP_TYPE and self.choices.chance(80) else wider
        return typing

    def inhabit_member(self, block: Block) -> Derivation:
        """A variable of type x.A."""
        return self.variable_of(block, self.choices.recent(some(block.scope.selections)))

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
            x = self.choices.recent(some(block.scope.variables))
            return self.widen(block, self.any_fact(block, x), rule)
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
        x = self.choices.recent(some(block.scope.variables))
        return needed(next(iter(self.search.facts(block.context, x).values()), None))

    def pad(self, block: Block) -> None:
        for _ in range(self.choices.below(3) if block.depth == 1 else self.choices.chance(10)):
            with suppress(Unmet):
                self.bind(block, self.any_term(block))

    def subterm(self, block: Block, sort: Sort, type_: Node | None) -> Derivation:
        block.sealed = sort is not Sort.TERM
        if sort is Sort.DEFINITION:
            typings = self.search.infer(block.context, self.untyped(block, sort))
            last = self.choices.pick(some(typings))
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
