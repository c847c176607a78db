"""Which outermost formers the conclusion of each rule can have, whatever the context.

In a calculus with records and functions, no chain of Trans leads from `_ → _` to `{_}`, and Sub
never gives a λ the type `{_}`. A search cannot see that, since those rules always apply once more.
But running the rules on outermost formers alone ends, and misses nothing that can hold.
"""

from __future__ import annotations

from collections.abc import Sequence

from mdot.syntax.grammar import Grammar, Relation
from mdot.syntax.rules import Formula, Rule, is_open
from mdot.syntax.sorts import Former
from mdot.syntax.trees import Node

Heads = tuple[Former | None, ...]
"""One for each operand of a judgment. None stands for any."""
_Table = dict[Relation, set[Heads]]


def possible_heads(grammar: Grammar, rules: Sequence[Rule]) -> dict[Rule, set[Heads]]:
    table: _Table = {rule.relation: set() for rule in rules}
    premises = {rule: _bearing(rule, table) for rule in rules}
    found: dict[Rule, set[Heads]] = {}
    pending = rules
    while pending:
        grown = set()
        for rule in pending:
            found[rule] = _conclusions(grammar, rule, premises[rule], table)
            if not found[rule] <= table[rule.relation]:
                table[rule.relation] |= found[rule]
                grown.add(rule.relation)
        pending = [rule for rule in rules if any(p.relation in grown for p in premises[rule])]
    return found


def _bearing(rule: Rule, table: _Table) -> list[Formula]:
    """The premises that share a whole operand with the conclusion, or with such a premise."""
    lines = [rule.conclusion]
    for line in lines:
        shared = {operand for operand in line.operands if operand.former.meta}
        others = [p for p in rule.judgments if p.relation in table and p not in lines]
        lines += [premise for premise in others if shared.intersection(premise.operands)]
    return lines[1:]


def _conclusions(
    grammar: Grammar, rule: Rule, premises: list[Formula], table: _Table
) -> set[Heads]:
    patterns = rule.conclusion.operands
    metas = [*dict.fromkeys(p for line in (rule.conclusion, *premises) for p in line.operands)]
    ways = {tuple(None if is_open(pattern) else pattern.former for pattern in metas)}
    for done, premise in enumerate(premises, 1):
        places = [*map(metas.index, premise.operands)]
        needed = {*patterns}.union(*[later.operands for later in premises[done:]])
        joined = {_joined(way, places, row) for way in ways for row in table[premise.relation]}
        ways = {_only(needed, metas, way) for way in joined if way}
    # In Refl any former will do, but the same on both sides. And `x` is not just any term.
    narrow = {inner for inner, _ in grammar.inclusions}
    for at, meta in enumerate(metas):
        if meta.former.meta and patterns.count(meta) + (meta.sort in narrow) > 1:
            atoms = [sort.atom for sort in grammar.within[meta.sort]]
            formers = [*atoms, *grammar.formers_of(meta.sort)]
            ways = {w for way in ways for f in formers if (w := _joined(way, [at], (f,)))}
    return {tuple(way[metas.index(pattern)] for pattern in patterns) for way in ways}


def _joined(way: Heads, places: list[int], row: Heads) -> Heads | None:
    both = [*way]
    for at, head in zip(places, row, strict=True):
        if head and both[at] and both[at] is not head:
            return None
        both[at] = both[at] or head
    return tuple(both)


def _only(needed: set[Node], metas: list[Node], way: Heads) -> Heads:
    return tuple([head if meta in needed else None for meta, head in zip(metas, way, strict=True)])
