"""What trees and rules mean in a finite algebra.

Each sort has a few elements. Each former is a table from the meanings of its operands to an
element, where an operand under a binder means a function of the bound name. Each judgment is a
table of truth values, and so is "this name may be declared at this type".

Suppose that every rule holds, whatever its metavariables mean. Then by induction a derivable
judgment holds wherever the bindings of its context do. So one that does not has no derivation.
Side conditions other than lookups and `x ∉ fv(T)` are left out, which only asks more of a rule.

Two kinds of model see what the plain ones cannot:

- In one with *stages*, a judgment has a table for each stage. A name's stage is its meaning, a
  context's names are in order, and `Γ upto x ⊢` speaks of the stage of x. So a later binding can
  add subtypings that an earlier name does not see.
- In one that is not *dependent*, a type's table looks only at types and labels. Then no type is a
  function of a name, and the rules need hold only of constant ones. Two aliases can differ only so.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise, product
from math import prod
from typing import Any, Generic, NamedTuple, TypeVar

from mdot.calculi.calculus import Calculus
from mdot.solving.clauses import Clause, clauses_of
from mdot.syntax.grammar import LOOKUP, NOT_FREE, STEPS, Relation
from mdot.syntax.rules import Formula
from mdot.syntax.sorts import DEFINITION, LABELS, TYPE, Former, Sort
from mdot.syntax.trees import Node, subtrees

Element = TypeVar("Element")
Sizes = Mapping[Sort, int]
Tables = dict[Hashable, dict[tuple[int, ...], int]]
TRUTH = 2
"""The size of the truth values: 0 is false, and 1 is true."""


class Scale(NamedTuple):
    """How many elements some sorts have. A declared sort has as many as the terms."""

    types: int
    names: int = 1
    terms: int = 2
    labels: int = 2
    stages: int = 1
    is_dependent: bool = True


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

    def __init__(self, calculus: Calculus, scale: Scale, sizes: Sizes) -> None:
        self.calculus, self.scale, self.sizes = calculus, scale, sizes
        within = calculus.grammar.within
        self._constant = frozenset() if scale.is_dependent else within[TYPE]
        """The sorts whose trees mean the same whatever their names do."""
        self._family = {sort: _family(sort, within) for sort in within}
        last, stages = scale.stages - 1, range(scale.stages)
        self._stages = Function((), {(n,): min(n, last) for n in range(max(sizes.values()))})
        self._at_most = Function((), {(m, n): int(m <= n) for m in stages for n in stages})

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
        for at, over in self.operands_of(former):
            for bound in self.assignments([tree.args[b] for b in over]) if over else [{}]:
                operands.append(self.meaning(tree.args[at], names | bound, metas))
        return self.entry(former, operands, self.sizes[tree.sort])

    def operands_of(self, former: Former) -> Sequence[tuple[int, tuple[int, ...]]]:
        """The positions that its table looks at, each with the binders that it is a function of."""
        if former.sort not in self._constant or not former.subjects:
            return former.subjects
        sorts = self.calculus.grammar.productions[former].sorts
        return [(at, ()) for at, _ in former.subjects if sorts[at] in (*self._constant, *LABELS)]

    def arguments(self, rule: Schema) -> dict[Node, tuple[Node, ...]]:
        """For each metavariable, the new names that its meaning is a function of."""
        return {m: () if m.sort in self._constant else names for m, names in rule.under.items()}

    def count(self, rule: Schema) -> int:
        """Of its instances."""
        sizes, arguments = self.sizes, self.arguments(rule)
        return prod(sizes[m.sort] ** prod(sizes[x.sort] for x in arguments[m]) for m in arguments)

    def stage_of(self, name: Element) -> Element:
        if self.scale.stages == 1:
            return self.element(0)
        return self.applied(self._stages, [name], self.scale.stages)

    def in_order(self, *stages: Element) -> list[Element]:
        """For each but the last, the truth of "it is no later than the next"."""
        steps = pairwise(stages) if self.scale.stages > 1 else ()
        return [self.applied(self._at_most, step, TRUTH) for step in steps]

    def assignments(self, names: Sequence[Node]) -> Iterator[dict[Node, Element]]:
        for numbers in product(*[range(self.sizes[x.sort]) for x in names]):
            yield dict(zip(names, map(self.element, numbers), strict=True))

    def table_of(self, of: Relation, sorts: Sequence[Sort]) -> Hashable:
        """`:` has one table for terms and one for definitions, since no tree is both."""
        return of, *[self._family[sort] for sort in sorts]

    def truth(
        self, of: Relation, sorts: Sequence[Sort], operands: Sequence[Element], stage: Element
    ) -> Element:
        is_staged = self.scale.stages > 1 and of.has_context and of is not LOOKUP
        return self.entry(self.table_of(of, sorts), [stage] * is_staged + [*operands], TRUTH)

    def declared(
        self,
        bindings: Iterable[tuple[Node, Node]],
        stage: Element,
        names: dict[Node, Element],
        metas: dict[Node, Function],
    ) -> tuple[list[Element], Element]:
        """What must be true for these bindings to follow that stage; and the stage of the last."""
        truths, stages = [], [stage]
        for binding in bindings:
            operands = [self.meaning(tree, names, metas) for tree in binding]
            truths.append(self.truth(LOOKUP, [tree.sort for tree in binding], operands, stage))
            stages.append(self.stage_of(operands[0]))
        return truths + self.in_order(*stages), stages[-1]

    def instances(self, rule: Schema) -> Iterator[tuple[list[Fact[Element]], list[Fact[Element]]]]:
        """The premises and the conclusion, for each stage and each meaning of the metavariables."""
        arguments = self.arguments(rule)
        domains = [[*_functions(meta, names, self.sizes)] for meta, names in arguments.items()]
        memories: list[dict[tuple[Any, ...], list[Fact[Element]]]] = [{} for _ in rule.lines]
        places = [[at for at, m in enumerate(arguments) if m in f.metas] for f in rule.lines]
        ranges = [range(len(domain)) for domain in domains]
        for stage, *choice in product(range(self.scale.stages), *ranges):
            facts = []
            for line, memory, own in zip(rule.lines, memories, places, strict=True):
                if (key := (stage, *[choice[at] for at in own])) not in memory:
                    functions = [domain[at] for domain, at in zip(domains, choice, strict=True)]
                    metas = dict(zip(arguments, functions, strict=True))
                    memory[key] = [*self._facts(line, rule, metas, self.element(stage))]
                facts.append(memory[key])
            yield [fact for premise in facts[:-1] for fact in premise], facts[-1]

    def _facts(
        self, line: Formula, rule: Schema, metas: dict[Node, Function], stage: Element
    ) -> Iterator[Fact[Element]]:
        """A line speaks of every meaning of the new names that are free in it."""
        sorts = [operand.sort for operand in line.operands]
        for names in self.assignments(rule.free_in[line]):
            start = self.stage_of(self.meaning(line.prefix, names, metas)) if line.prefix else stage
            given, last = self.declared(line.extension, start, names, metas)
            operands = [self.meaning(operand, names, metas) for operand in line.operands]
            claims = [self.truth(line.relation, sorts, operands, last)]
            if line.relation is LOOKUP:
                claims += self.in_order(self.stage_of(operands[0]), last)
            yield from (Fact(given, claim) for claim in claims)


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
        self.escaping = clause.escaping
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
        self.free_in = {
            line: [x for x in self.new_names if any(x in self.free(p) for p in line.patterns)]
            for line in self.lines
        }
        parts = [*subtrees(*(pattern for line in self.lines for pattern in line.patterns))]
        binders = {part.args[at] for part in parts for at in part.former.binders}
        binders |= {part.args[0] for part in parts if part.former.is_substitution}
        # If a name that exists is bound again, or two new names can be one, a tree may mention a
        # name that its function does not take.
        are_apart = any({*self.new_names} <= {*dict(line.extension)} for line in self.lines)
        is_ambiguous = bool(clause.escaping) and len(self.new_names) > 1 and not are_apart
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


@lru_cache(maxsize=128)
def schemas_for(calculus: Calculus, relation: Relation) -> list[Schema]:
    """All the rules that a derivation of this judgment can use."""
    clauses, relations = clauses_of(calculus).all, [relation]
    for each in relations:
        premises = [p for c in clauses if c.rule.relation is each for p in c.rule.judgments]
        relations += dict.fromkeys(p.relation for p in premises if p.relation not in relations)
    return [Schema(clause) for clause in clauses if clause.rule.relation in relations]


def suits(scale: Scale, calculus: Calculus, rules: list[Schema]) -> bool:
    """Stages are of use only with `upto`. If a name can be a type, then types depend on names."""
    if scale.stages > 1 and not any(line.prefix for rule in rules for line in rule.lines):
        return False
    has_type_names = any(sort.is_name for sort in calculus.grammar.within[TYPE])
    return all(rule.has_a_meaning for rule in rules) and (scale.is_dependent or not has_type_names)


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
        bindings, stage = algebra.declared(self.context.items(), algebra.element(0), names, {})

        def meanings(tree: Node | None, sort: Sort) -> list[Element]:
            if tree:
                return [algebra.meaning(tree, names, {})]
            return [*map(algebra.element, range(algebra.sizes[sort]))]

        choices = product(*map(meanings, self.operands, self.sorts))
        return bindings, [algebra.truth(self.relation, self.sorts, each, stage) for each in choices]


class Model(Algebra[int]):
    """Plain tables. An entry that is missing is 0."""

    def __init__(self, calculus: Calculus, scale: Scale, sizes: Sizes, tables: Tables) -> None:
        super().__init__(calculus, scale, sizes)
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
        return all(hold(below) or not hold(above) for above, below in instances)

    def falsifies(self, query: Query, names: dict[Node, int]) -> bool:
        true, false = query.truths(self, names)
        return all(true) and not any(false)
