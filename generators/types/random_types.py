"""Types at random from any grammar, and near misses of a given type."""

from __future__ import annotations

from functools import lru_cache, partial
from itertools import product

from generators.choices import Choices, Unmet, some
from generators.dot.heuristics import DotHeuristics, Maker
from generators.types.scope import Scope
from generators.weights import Percent
from mdot.analysis.roles import roles_of
from mdot.calculi.calculus import Calculus
from mdot.solving.names import Supply
from mdot.syntax.sorts import TERM, TYPE, VARIABLE, Former, Sort
from mdot.syntax.trees import SAMPLE_LABELS, Node, make, rebound
from mdot.text.names import size


@lru_cache(maxsize=32)
def _leaves(calculus: Calculus) -> tuple[list[Node], list[Node]]:
    """The least and the greatest type, and the other constants."""
    extremes, grammar = roles_of(calculus).extremes, calculus.grammar

    def constants(sort: Sort) -> list[Node]:
        return [make(former) for former in grammar.formers_of(sort) if not former.kinds]

    # Where no type is a constant, the simplest are made of constants, as `{} ⊤` is.
    simplest = constants(TYPE) or [
        make(former, *operands)
        for former in grammar.formers_of(TYPE)
        for operands in product(*map(constants, grammar.productions[former].sorts))
    ]
    return extremes, [type_ for type_ in simplest if type_ not in extremes]


@lru_cache(maxsize=32)
def _compound(calculus: Calculus) -> list[Former]:
    return [former for former in calculus.grammar.formers_of(TYPE) if former.kinds]


class RandomTypes:
    def __init__(
        self, calculus: Calculus, choices: Choices, supply: Supply, other_labels: int
    ) -> None:
        self._other_labels, self._roles = other_labels, roles_of(calculus)
        self._choices, self._supply, self._grammar = choices, supply, calculus.grammar
        self.heuristics = DotHeuristics(calculus, choices, supply, self)
        self._extremes, self._constants = _leaves(calculus)
        habitual = self.heuristics.makers()
        self._makers: list[tuple[int, Maker]] = [(4 * (1 + choices.below(3)), self._leaf)]
        for former in _compound(calculus):
            weight, maker = habitual.get(former, (3, None))
            maker = maker or partial(self.of_former, former)
            self._makers.append((weight * (1 + choices.below(3)), maker))
        self._bottom_from = choices.pick((7, 6, 6, 3))

    def label(self, sort: Sort) -> Node:
        return SAMPLE_LABELS[sort][self._choices.chance(self._other_labels)]

    def any(self, scope: Scope, depth: int = 2) -> Node:
        maker = self._choices.weighted(self._makers) if depth > 0 else self._leaf
        return maker(scope, depth - 1)

    def _leaf(self, scope: Scope, _depth: int) -> Node:
        roll = self._choices.below(20)
        if roll >= 13 and scope.selections:
            return self._choices.recent(scope.selections)
        if 8 <= roll < 13 and scope.types:
            known = self._choices.recent(scope.types)
            if size(known) < 12:
                return known
        if self._constants and (roll % 3 == 2 or not self._extremes):
            return self._choices.pick(self._constants)
        return some(self._extremes or scope.selections)[0 if self._bottom_from <= roll < 8 else -1]

    def of_former(self, former: Former, scope: Scope, depth: int) -> Node:
        """Of a type, or of a declared sort."""
        sorts = self._grammar.productions[former].sorts
        args = {at: self._supply.fresh(sorts[at]) for at in former.binders}
        for at, sort in enumerate(sorts):
            inside = self.inside(scope, former, [args.get(n) for n in range(len(sorts))], at)
            if sort is TYPE and inside is not scope:
                args[at] = self.heuristics.result(scope, inside, depth)
            elif at not in args:
                try:
                    args[at] = self.operand(sort, inside, depth)
                except Unmet:
                    if former.sort is not TYPE:
                        raise
                    return self._leaf(scope, 0)
        return make(former, *[args[at] for at in range(len(sorts))])

    def inside(self, scope: Scope, former: Former, args: list[Node | None], at: int) -> Scope:
        """The scope of one operand. A binder is taken to have the type that follows it."""
        for binder in former.binders_over[at]:
            name, declared = args[binder], [*args, None][binder + 1]
            if name:
                declared = declared if declared and declared.sort is TYPE else None
                scope = scope.under(self._roles, name, declared)
        return scope

    def operand(self, sort: Sort, scope: Scope, depth: int) -> Node:
        if sort is TYPE:
            return self.any(scope, depth)
        if sort in SAMPLE_LABELS:
            return self.label(sort)
        within = self._grammar.within[sort]
        if VARIABLE in within and within <= self._grammar.within[TERM]:
            return self._choices.recent(some([p for p in scope.paths if p.sort in within]))
        names = [name for name in (*scope.names, *scope.variables) if name.sort in within]
        formers = self._grammar.formers_of(sort)
        small = [former for former in formers if depth > 0 or not set(former.kinds) & within]
        if names and (not small or self._choices.chance(Percent.NAME_FOR_AN_OPERAND)):
            return self._choices.recent(names)
        return self.of_former(
            self._choices.pick(some(small if depth > -3 else [])), scope, depth - 1
        )

    def near(self, scope: Scope, type_: Node) -> Node:
        """The type with one part changed."""
        choices, former, operands = self._choices, type_.former, type_.args
        if not operands or choices.chance(Percent.CHANGE_THE_WHOLE_TYPE):
            return choices.pick((*self._extremes, self.any(scope, 1)))
        for at in former.binders:
            operands = rebound(former, operands, at, self._supply.fresh(operands[at].sort))
        args = list(operands)
        types = [at for at, kind in enumerate(former.kinds) if kind is TYPE]
        if len(types) == 2 and not former.binders and choices.chance(Percent.SWAP_TWO_OPERANDS):
            args[types[0]], args[types[1]] = args[types[1]], args[types[0]]
        elif types and (former.binders or choices.chance(Percent.CHANGE_AN_INNER_TYPE)):
            at = choices.pick(types)
            args[at] = self.near(self.inside(scope, former, [*args], at), args[at])
        elif not former.binders:
            at = choices.below(len(args))
            args[at] = self._other(scope, self._grammar.productions[former].sorts[at], args[at])
        return make(former, *args)

    def _other(self, scope: Scope, sort: Sort, operand: Node) -> Node:
        if sort in SAMPLE_LABELS:
            return SAMPLE_LABELS[sort][operand is SAMPLE_LABELS[sort][0]]
        return self.operand(sort, scope, 0) if scope.variables else operand
