"""What trees and rules mean in a finite algebra.

Each sort has a few elements. Each former is a table from the meanings of its operands to an
element, where an operand under a binder means a function of the bound name. Each judgment is a
table of truth values, and so is "this name may be declared at this type".

Suppose that every rule holds, whatever its metavariables mean. Then by induction a derivable
judgment holds wherever the bindings of its context do. So one that does not has no derivation.
Side conditions other than lookups and `x ∉ fv(T)` are left out, which only asks more of a rule.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import product
from math import prod
from typing import Any, Generic, NamedTuple, TypeVar

from mdot.calculi.calculus import Calculus
from mdot.solving.clauses import Clause, clauses_of
from mdot.syntax.grammar import LOOKUP, NOT_FREE, STEPS, Relation
from mdot.syntax.rules import Formula
from mdot.syntax.sorts import DEFINITION, LABELS, TYPE, Sort
from mdot.syntax.trees import Node, subtrees

Element = TypeVar("Element")
Sizes = Mapping[Sort, int]
TRUTH = 2
"""The size of the truth values: 0 is false, and 1 is true."""


class Scale(NamedTuple):
    """How many elements some sorts have. A declared sort has as many as the terms."""

    types: int
    names: int = 1
    terms: int = 2
    labels: int = 2


class Function(NamedTuple):
    """What a metavariable means: an element for each meaning of the names that it may mention."""

    names: tuple[Node, ...]
    table: Mapping[tuple[int, ...], int]


class Fact(NamedTuple, Generic[Element]):
    """It holds if `claim` is true, or one of `given` is false."""

    given: list[Element]
    claim: Element


class Algebra(Generic[Element]):
    """A subclass says what its tables hold: elements, or unknowns for a solver to find."""

    def __init__(self, calculus: Calculus, sizes: Sizes) -> None:
        self.calculus, self.sizes = calculus, sizes
        within = calculus.grammar.within
        self._family = {sort: _family(sort, within) for sort in within}

    def element(self, number: int) -> Element:
        raise NotImplementedError

    def entry(self, table: Hashable, operands: Sequence[Element], size: int) -> Element:
        raise NotImplementedError

    def applied(self, function: Function, operands: Sequence[Element], size: int) -> Element:
        raise NotImplementedError

    def meaning(
        self, tree: Node, names: dict[Node, Element], metas: dict[Node, Function]
    ) -> Element:
        former = tree.former
        if tree in names:
            return names[tree]
        if former.meta:
            operands = [names[x] for x in metas[tree].names]
            return self.applied(metas[tree], operands, self.sizes[tree.sort])
        if former.is_substitution:
            x, new, body = tree.args
            return self.meaning(body, names | {x: self.meaning(new, names, metas)}, metas)
        operands = []
        for at, over in former.subjects:
            for bound in self.assignments([tree.args[binder] for binder in over]):
                operands.append(self.meaning(tree.args[at], names | bound, metas))
        return self.entry(former, operands, self.sizes[tree.sort])

    def assignments(self, names: Sequence[Node]) -> Iterator[dict[Node, Element]]:
        for numbers in product(*[range(self.sizes[x.sort]) for x in names]):
            yield dict(zip(names, map(self.element, numbers), strict=True))

    def truth(self, of: Relation, sorts: Sequence[Sort], operands: Sequence[Element]) -> Element:
        """`:` has one table for terms and one for definitions, since no tree is both."""
        return self.entry((of, *[self._family[sort] for sort in sorts]), operands, TRUTH)

    def judged(
        self,
        of: Relation,
        trees: Sequence[Node],
        names: dict[Node, Element],
        metas: dict[Node, Function],
    ) -> Element:
        operands = [self.meaning(tree, names, metas) for tree in trees]
        return self.truth(of, [tree.sort for tree in trees], operands)

    def instances(self, rule: Schema) -> Iterator[tuple[list[Fact[Element]], list[Fact[Element]]]]:
        """The premises and the conclusion, for each meaning of the metavariables."""
        domains = [[*_functions(meta, names, self.sizes)] for meta, names in rule.under.items()]
        memories: list[dict[tuple[Any, ...], list[Fact[Element]]]] = [{} for _ in rule.lines]
        places = [[at for at, m in enumerate(rule.under) if m in f.metas] for f in rule.lines]
        for choice in product(*[range(len(domain)) for domain in domains]):
            facts = []
            for line, memory, own in zip(rule.lines, memories, places, strict=True):
                if (key := tuple([choice[at] for at in own])) not in memory:
                    functions = [domain[at] for domain, at in zip(domains, choice, strict=True)]
                    metas = dict(zip(rule.under, functions, strict=True))
                    memory[key] = [*self._facts(line, rule, metas)]
                facts.append(memory[key])
            yield [fact for premise in facts[:-1] for fact in premise], facts[-1]

    def _facts(
        self, line: Formula, rule: Schema, metas: dict[Node, Function]
    ) -> Iterator[Fact[Element]]:
        """A line speaks of every meaning of the new names that are free in it."""
        free = {x for pattern in line.patterns for x in rule.free(pattern)}
        for names in self.assignments([x for x in rule.new_names if x in free]):
            given = [self.judged(LOOKUP, binding, names, metas) for binding in line.extension]
            yield Fact(given, self.judged(line.relation, line.operands, names, metas))


def _functions(meta: Node, names: tuple[Node, ...], sizes: Sizes) -> Iterator[Function]:
    places = [*product(*[range(sizes[x.sort]) for x in names])]
    for results in product(range(sizes[meta.sort]), repeat=len(places)):
        yield Function(names, dict(zip(places, results, strict=True)))


def _family(sort: Sort, within: Mapping[Sort, frozenset[Sort]]) -> str:
    """The same for sorts that have a tree in common, as terms and values do."""
    found = {sort}
    for _ in within:
        found = found.union(*[inner for inner in within.values() if inner & found])
    return min(each.name for each in found)


class Schema:
    """A rule, with the new names that each of its other metavariables may mention."""

    def __init__(self, clause: Clause) -> None:
        self.rule = rule = clause.rule
        judgments = [premise for premise in rule.judgments if premise.relation is not STEPS]
        lookups = [premise for premise in rule.conditions if premise.relation is LOOKUP]
        self.lines = [*judgments, *lookups, rule.conclusion]
        self.new_names = [meta for meta in rule.metas if meta in clause.new_names]
        absent = {line.operands for line in rule.conditions if line.relation is NOT_FREE}
        self.under = {
            meta: tuple(x for x in names if (x, meta) not in absent)
            for meta, names in clause.under.items()
            if any(meta in line.metas for line in self.lines)
        }
        parts = [*subtrees(*(pattern for line in self.lines for pattern in line.patterns))]
        binders = {part.args[at] for part in parts for at in part.former.binders}
        binders |= {part.args[0] for part in parts if part.former.is_substitution}
        # If a name that exists is bound again, or two new names can be one, a tree may mention a
        # name that its function does not take.
        is_ambiguous = bool(clause.escaping) and len(self.new_names) > 1
        self.has_a_meaning = not (binders & self.under.keys() or is_ambiguous)

    def free(self, pattern: Node) -> set[Node]:
        if pattern.former.meta:
            return {*self.under.get(pattern, (pattern,))}
        if pattern.former.is_substitution:
            x, new, body = pattern.args
            return self.free(body) - {x} | self.free(new)
        return set().union(
            *[
                self.free(pattern.args[at]) - {pattern.args[binder] for binder in over}
                for at, over in pattern.former.subjects
            ]
        )

    def count(self, sizes: Sizes) -> int:
        """Of its instances."""
        places = {meta: prod(sizes[x.sort] for x in names) for meta, names in self.under.items()}
        return prod(sizes[meta.sort] ** places[meta] for meta in places)


@lru_cache(maxsize=128)
def schemas_for(calculus: Calculus, relation: Relation) -> list[Schema]:
    """All the rules that a derivation of this judgment can use."""
    clauses, relations = clauses_of(calculus).all, [relation]
    for each in relations:
        premises = [p for c in clauses if c.rule.relation is each for p in c.rule.judgments]
        relations += dict.fromkeys(p.relation for p in premises if p.relation not in relations)
    return [Schema(clause) for clause in clauses if clause.rule.relation in relations]


def sizes_for(calculus: Calculus, rules: list[Schema], scale: Scale) -> Sizes:
    """A sort's elements are among those of a sort that includes it, or whose names it replaces."""
    grammar = calculus.grammar
    sizes = dict.fromkeys(grammar.sorts, scale.terms)
    sizes |= {sort: scale.names for sort in grammar.sorts if sort.is_name or sort in grammar.paths}
    sizes |= dict.fromkeys(LABELS, scale.labels) | {TYPE: scale.types, DEFINITION: 1}
    # A set is the same in any order. With one element, no table can tell the orders apart.
    sets = [former.sort for former in grammar.productions if former.is_set]
    sizes |= dict.fromkeys(sets, 1)
    parts = subtrees(*(p for rule in rules for line in rule.lines for p in line.patterns))
    replaced = [(p.args[1].sort, p.args[0].sort) for p in parts if p.former.is_substitution]
    for _ in grammar.sorts:
        for inner, outer in (*grammar.inclusions, *replaced):
            sizes[outer] = max(sizes[outer], sizes[inner])
    return sizes if all(sizes[sort] == 1 for sort in sets) else dict.fromkeys(sizes, 1)


class Query(NamedTuple):
    """A judgment in a context."""

    context: Mapping[Node, Node]
    relation: Relation
    operands: tuple[Node | None, ...]
    """None for any tree."""
    sorts: tuple[Sort, ...]

    @property
    def atoms(self) -> list[Node]:
        """Its free names and its labels."""
        trees = [*self.context, *self.context.values(), *filter(None, self.operands)]
        free = set[Node]().union(*[tree.free for tree in trees])
        return [*dict.fromkeys(p for p in subtrees(*trees) if p in free or p.sort in LABELS)]

    def truths(
        self, algebra: Algebra[Element], names: dict[Node, Element]
    ) -> tuple[list[Element], list[Element]]:
        """What a countermodel makes true, and what it makes false."""
        bindings = [algebra.judged(LOOKUP, pair, names, {}) for pair in self.context.items()]

        def meanings(tree: Node | None, sort: Sort) -> list[Element]:
            if tree:
                return [algebra.meaning(tree, names, {})]
            return [*map(algebra.element, range(algebra.sizes[sort]))]

        choices = product(*map(meanings, self.operands, self.sorts))
        return bindings, [algebra.truth(self.relation, self.sorts, each) for each in choices]


class Model(Algebra[int]):
    """Plain tables. An entry that is missing is 0."""

    def __init__(
        self, calculus: Calculus, sizes: Sizes, tables: dict[Hashable, dict[tuple[int, ...], int]]
    ) -> None:
        super().__init__(calculus, sizes)
        self.tables = tables

    def element(self, number: int) -> int:
        return number

    def entry(self, table: Hashable, operands: Sequence[int], size: int) -> int:
        return self.tables.get(table, {}).get(tuple(operands), 0)

    def applied(self, function: Function, operands: Sequence[int], size: int) -> int:
        return function.table[tuple(operands)]

    def satisfies(self, rule: Schema) -> bool:
        def hold(facts: list[Fact[int]]) -> bool:
            return all([claim or not all(given) for given, claim in facts])

        instances = self.instances(rule)
        return rule.has_a_meaning and all(
            hold(below) or not hold(above) for above, below in instances
        )

    def falsifies(self, query: Query, names: dict[Node, int]) -> bool:
        true, false = query.truths(self, names)
        return all(true) and not any(false)
