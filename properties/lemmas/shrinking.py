"""Smaller instances of a lemma, of which the premises may or may not hold."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count

from mdot.lemmas.instances import Case
from mdot.lemmas.statements import Shape, Statement, statement_of
from mdot.solving.enumeration import enumeration_of
from mdot.solving.names import Supply
from mdot.syntax.rules import Instance
from mdot.syntax.sorts import LABELS, TYPE
from mdot.syntax.trees import Node, atom, replace, substitute, subtrees
from mdot.text.names import binders, size

Candidate = tuple[Statement, Instance]
"""A metavariable that has no tree is for the premises to decide."""


def smaller(case: Case) -> Iterator[Candidate]:
    """The boldest come first. Some are not well formed."""
    statement, blanks = case.statement, case.blanks
    names = (*statement.shape.context, *statement.shape.further)
    for x in names:
        for other in (y for y in (x, *statement.names.values()) if y.sort is x.sort):
            yield _without(case, x, other)
    parts = [p for p in dict.fromkeys(subtrees(*blanks.values())) if p.sort not in LABELS]
    changes = [
        (old, new) for old in sorted(parts, key=size, reverse=True) for new in _less(case, old)
    ]
    for old, new in changes:
        everywhere = {meta: replace(tree, {old: new}) for meta, tree in blanks.items()}
        yield statement, statement.names | everywhere
    for old, new in changes:
        for meta, tree in blanks.items():
            if (changed := replace(tree, {old: new})) is not tree:
                yield from _with_new_types(case, meta, statement.names | blanks | {meta: changed})


def _with_new_types(case: Case, meta: Node, trees: Instance) -> Iterator[Candidate]:
    """A smaller term seldom has the type of the larger one, or takes the same step."""
    yield case.statement, trees
    changed, outputs = {meta}, set[Node]()
    for line in case.statement.premises:
        # What a run gives depends on the whole state.
        reads = {*line.operands, *case.statement.contents.values()}
        if not changed.isdisjoint(line.operands if line.relation.has_context else reads):
            outputs.update(line.operands[at] for at in line.relation.outputs)
            changed |= {output for output in outputs if output.sort is not TYPE}
    if meta.sort is not TYPE and (open_ := (outputs & trees.keys()) - {meta}):
        yield case.statement, {m: tree for m, tree in trees.items() if m not in open_}


def _less(case: Case, tree: Node) -> list[Node]:
    """The least trees, and the parts of this one, that may stand where it does."""
    grammar, names = case.statement.subject.calculus.grammar, [*case.statement.names.values()]
    sorts = max((inner for inner in grammar.within.values() if tree.sort in inner), key=len)
    enumeration, fresh = enumeration_of(grammar), Supply({*subtrees(*case.trees.values())}).fresh
    least = [
        enumeration.tree(sorts, nodes, number, fresh, names)
        for nodes in enumeration.sizes(sorts, names, 1)
        for number in range(enumeration.count(sorts, nodes, names))
    ]
    parts = [part for part in subtrees(*tree.args) if part.sort in sorts]
    # Of two trees of one size, the one with fewer names and labels is the simpler.
    return [each for each in dict.fromkeys(least + parts) if _rank(each) < _rank(tree)]


def _rank(tree: Node) -> tuple[int, int]:
    return size(tree), sum(1 for _ in subtrees(tree))


def rank(case: Case) -> tuple[int, int]:
    return case.size, sum(1 for _ in subtrees(*case.blanks.values()))


def _without(case: Case, x: Node, other: Node) -> Candidate:
    """With one binding less, and the other name wherever x was."""
    shape = Shape(*[tuple(y for y in names if y is not x) for names in case.statement.shape])
    statement = statement_of(case.statement.subject, shape)
    trees = {meta: substitute(case.trees[meta], x, other) for meta in statement.scopes}
    return statement, statement.names | trees


def tidied(case: Case) -> Candidate:
    """With standard names for Γ and Δ, and short ones for what its code binds."""
    old, subject = case.statement, case.statement.subject
    new = statement_of(subject, subject.shape(*[[x.sort for x in names] for names in old.shape]))
    renamed = dict(zip(old.names.values(), new.names.values(), strict=True))
    taken = {x.text for x in renamed.values()}
    for x in dict.fromkeys(x for tree in case.blanks.values() for x in binders(tree)):
        spellings = (f"{letter}{n or ''}" for n in count() for letter in x.sort.letters)
        renamed.setdefault(x, atom(x.former, next(s for s in spellings if s not in taken)))
        taken.add(renamed[x].text)
    trees = [replace(tree, renamed) for tree in case.blanks.values()]
    return new, new.names | dict(zip(new.scopes, trees, strict=True))
