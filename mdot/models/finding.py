"""Finding a countermodel with a SAT solver, as Mace does (McCune, 1994).

The solver only proposes tables. They count once every rule has been checked in them.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from copy import copy
from functools import lru_cache
from itertools import combinations, islice, product
from typing import NamedTuple

from mdot.calculi.calculus import Calculus
from mdot.models.algebras import (
    Algebra,
    Fact,
    Function,
    Model,
    Query,
    Scale,
    Sizes,
    Tables,
    schemas_for,
    sizes_for,
    suits,
)
from mdot.syntax.grammar import Relation
from mdot.syntax.limits import deep
from mdot.syntax.trees import Node

SIZES = (
    Scale(types=2),
    Scale(types=3),
    Scale(types=4),
    Scale(types=3, names=2, terms=3, is_dependent=False),
    Scale(types=3, names=2, stages=2),
    Scale(types=4, terms=3, labels=1),
    Scale(types=2, names=2, terms=3),
    Scale(types=3, names=2, terms=3, labels=1),
    Scale(types=4, names=2, stages=2),
)
"""In the order in which they are tried."""
_MOST_INSTANCES = 30_000
_MOST_CONFLICTS = 3_000
_MOST_CASES = 20_000
_MOST_ASSIGNMENTS = 64
_TRUE = 1

_Unknown = int | tuple[int, ...]
"""An element; or for each element, the literal which says that it is that one."""


class Countermodel(NamedTuple):
    """A proof that a judgment has no derivation."""

    query: Query
    model: Model
    names: dict[Node, int]
    """What the names and labels of the judgment mean."""


class Modeller:
    """For one calculus. A model that has served once is tried first from then on."""

    def __init__(self, calculus: Calculus) -> None:
        self._calculus = calculus
        self._known: dict[Relation, list[Model]] = {}

    @deep
    def refute(self, query: Query, effort: int = len(SIZES)) -> Countermodel | None:
        """`effort` is how many of the `SIZES` to try."""
        known, atoms = self._known.setdefault(query.relation, []), query.atoms
        for model in known:
            for names in islice(model.assignments(atoms), _MOST_ASSIGNMENTS):
                if model.falsifies(query, names):
                    return Countermodel(query, model, names)
        for sizes in SIZES[:effort]:
            rules = _encoded_rules(self._calculus, query.relation, sizes)
            if rules and (found := _solved(rules.copy(), query)) and is_valid(found):
                known.append(found.model)
                return found
        return None


def is_valid(found: Countermodel) -> bool:
    query, model, names = found
    rules = schemas_for(model.calculus, query.relation)
    is_model = suits(model.scale, model.calculus, rules) and all(map(model.satisfies, rules))
    return is_model and model.falsifies(query, names)


class _TooLarge(Exception):
    pass


class _Encoding(Algebra[_Unknown]):
    """An algebra whose tables are unknown, and clauses about them."""

    def __init__(self, calculus: Calculus, scale: Scale, sizes: Sizes) -> None:
        super().__init__(calculus, scale, sizes)
        self.clauses, self._variables = [[_TRUE]], 1
        self.entries: dict[tuple[Hashable, tuple[_Unknown, ...]], _Unknown] = {}
        self._facts_met: dict[tuple[int, ...], int] = {}

    def copy(self) -> _Encoding:
        other = copy(self)
        other.clauses, other.entries = [*self.clauses], {**self.entries}
        return other

    def _variable(self) -> int:
        self._variables += 1
        return self._variables

    def unknown(self, size: int) -> _Unknown:
        if size == 1:
            return 0
        if size == 2:
            return -(variable := self._variable()), variable
        literals = [self._variable() for _ in range(size)]
        self.clauses += [literals, *([-one, -other] for one, other in combinations(literals, 2))]
        return tuple(literals)

    def element(self, number: int) -> _Unknown:
        return number

    def entry(self, table: Hashable, operands: Sequence[_Unknown], size: int) -> _Unknown:
        key = table, tuple(operands)
        if key not in self.entries:
            self.entries[key] = result = self.unknown(size)
            if size > 1 and not all([isinstance(operand, int) for operand in operands]):
                for otherwise, elements in _cases(operands):
                    self._equate(otherwise, self.entry(table, elements, size), result)
        return self.entries[key]

    def applied(self, function: Function, operands: Sequence[_Unknown], size: int) -> _Unknown:
        cases = [*_cases(operands)]
        if len(cases) == 1:
            return function.table[cases[0][1]]
        result = self.unknown(size)
        for otherwise, elements in cases:
            self._equate(otherwise, function.table[elements], result)
        return result

    def _equate(self, otherwise: list[int], one: _Unknown, other: _Unknown) -> None:
        for element, literal in _options(one):
            self.clauses.append([*otherwise, -literal, _says(other, element)])

    def require(self, premises: list[Fact[_Unknown]], conclusion: list[Fact[_Unknown]]) -> None:
        otherwise = [-self._met(premise) for premise in premises]
        self.clauses += [[*otherwise, *_disjuncts(fact)] for fact in conclusion]

    def _met(self, fact: Fact[_Unknown]) -> int:
        """A literal that is true if the fact holds."""
        literals = _disjuncts(fact)
        if len(literals) == 1:
            return literals[0]
        if literals not in self._facts_met:
            self._facts_met[literals] = variable = self._variable()
            self.clauses += [[-literal, variable] for literal in literals]
        return self._facts_met[literals]


def _options(unknown: _Unknown) -> list[tuple[int, int]]:
    return [(unknown, _TRUE)] if isinstance(unknown, int) else [*enumerate(unknown)]


def _says(unknown: _Unknown, element: int) -> int:
    if isinstance(unknown, int):
        return _TRUE if unknown == element else -_TRUE
    return unknown[element]


def _disjuncts(fact: Fact[_Unknown]) -> tuple[int, ...]:
    return *[_says(binding, 0) for binding in fact.given], _says(fact.claim, 1)


def _cases(operands: Sequence[_Unknown]) -> Iterator[tuple[list[int], tuple[int, ...]]]:
    """Each way for them to be elements, after the literals of which one holds otherwise."""
    for number, case in enumerate(product(*map(_options, operands))):
        if number > _MOST_CASES:
            raise _TooLarge
        otherwise = [-literal for _, literal in case if literal != _TRUE]
        yield otherwise, tuple([element for element, _ in case])


@lru_cache(maxsize=32)
def _encoded_rules(calculus: Calculus, of: Relation, scale: Scale) -> _Encoding | None:
    rules = schemas_for(calculus, of)
    encoding = _Encoding(calculus, scale, sizes_for(calculus, rules, scale))
    if not suits(scale, calculus, rules) or sum(map(encoding.count, rules)) > _MOST_INSTANCES:
        return None
    try:
        for rule in rules:
            for premises, conclusion in encoding.instances(rule):
                encoding.require(premises, conclusion)
    except _TooLarge:
        return None
    return encoding


def _solved(encoding: _Encoding, query: Query) -> Countermodel | None:
    from pysat.solvers import Glucose4  # noqa: PLC0415 - most runs need no model

    names = {x: encoding.unknown(encoding.sizes[x.sort]) for x in query.atoms}
    try:
        true, false = query.truths(encoding, names)
    except _TooLarge:
        return None
    encoding.clauses += [[_says(each, 1)] for each in true] + [[_says(each, 0)] for each in false]
    with Glucose4(bootstrap_with=encoding.clauses) as solver:
        solver.conf_budget(_MOST_CONFLICTS)
        # Left to itself the solver would take Ctrl-C over.
        if not solver.solve_limited(expect_interrupt=True):
            return None
        chosen = {*solver.get_model()}

    def decided(unknown: _Unknown) -> int:
        return next((element for element, literal in _options(unknown) if literal in chosen), 0)

    tables: Tables = {}
    for (table, operands), result in encoding.entries.items():
        if all([isinstance(operand, int) for operand in operands]):
            tables.setdefault(table, {})[tuple(map(decided, operands))] = decided(result)
    model = Model(encoding.calculus, encoding.scale, encoding.sizes, tables)
    return Countermodel(query, model, {x: decided(unknown) for x, unknown in names.items()})
