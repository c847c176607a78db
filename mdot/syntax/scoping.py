"""Which metavariables may mention a name that a rule binds. Read off the rule's own text."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from mdot.syntax.grammar import DISTINCT, FRESH, LOOKUP, NOT_FREE
from mdot.syntax.rules import Formula, Rule, is_substitution
from mdot.syntax.trees import NO_NAMES, Node


class Binder(NamedTuple):
    """A metavariable that stands for a new name."""

    meta: Node
    outside: tuple[Node, ...]
    """These must not mention it."""
    exposed: tuple[Node, ...]
    """These may, and if one does, the name escapes into the conclusion."""
    is_opened: bool
    """Whether some line speaks of what is under it with the binder taken off."""


class Scoping(NamedTuple):
    binders: tuple[Binder, ...]
    unchecked: tuple[Node, ...]
    """The metavariables whose names no premise has shown to be in scope."""


class _Occurrence(NamedTuple):
    meta: Node
    bound: frozenset[Node]
    """The binders of formers and substitutions that it stands under."""
    is_binder: bool = False
    may_vanish: bool = False
    """Whether it is what a substitution puts in."""


def _occurrences(pattern: Node, bound: frozenset[Node] = NO_NAMES) -> Iterator[_Occurrence]:
    former, args = pattern.former, pattern.args
    if former.meta:
        yield _Occurrence(pattern, bound)
    elif is_substitution(pattern):
        x, new, body = args
        yield from (found._replace(may_vanish=True) for found in _occurrences(new, bound))
        for found in _occurrences(body, bound):
            yield found if found.may_vanish else found._replace(bound=found.bound | {x})
    else:
        for at, over in enumerate(former.binders_over):
            if at not in former.binders:
                yield from _occurrences(args[at], bound | {args[binder] for binder in over})
            elif args[at].former.meta:
                earlier = {args[b] for b in former.binders if b < at and former.share_scope(b, at)}
                yield _Occurrence(args[at], bound | earlier, is_binder=True)


def _in_line(formula: Formula) -> Iterator[tuple[_Occurrence, frozenset[Node]]]:
    """Each occurrence, with the names that the line has added to Γ by there."""
    assumed = NO_NAMES
    if formula.upto:
        yield _Occurrence(formula.upto, NO_NAMES), assumed
    for x, type_ in formula.under:
        yield from ((found, assumed) for found in _occurrences(type_))
        yield _Occurrence(x, assumed, is_binder=True), assumed
        assumed |= {x}
    for operand in formula.operands:
        yield from ((found, assumed) for found in _occurrences(operand))


@lru_cache(maxsize=1 << 12)
def scoping(rule: Rule) -> Scoping:
    lines = [line for line in rule.formulas if line.relation not in (NOT_FREE, FRESH)]
    everywhere = [pair for line in lines for pair in _in_line(line)]
    bound = dict.fromkeys(found.meta for found, _ in everywhere if found.is_binder)
    # In `x : μ(x: T)` the binder is a name that exists already. `x ≠ y` does not say that it is.
    existing = {
        found.meta
        for line in lines
        if line.relation is not DISTINCT
        for found, assumed in _in_line(line)
        if not found.is_binder and found.meta not in found.bound | assumed
    }
    new = [x for x in bound if x in rule.assumed or x not in existing]
    # The z of `[z := p]T <: [z := q]T` is bound too, if T stands nowhere without it.
    replaced = {x for found, _ in everywhere for x in found.bound} - existing - {*new}
    new += [
        x for x in rule.metas if x in replaced and not _binder(rule, x, new, everywhere).is_opened
    ]
    in_premises = {
        found.meta
        for premise in rule.premises
        if premise in rule.judgments or premise.relation is LOOKUP
        for operand in premise.operands
        for found in _occurrences(operand)
        if not (found.is_binder or found.may_vanish)
    }
    unchecked = tuple(m for m in rule.metas if m not in in_premises and m not in new)
    return Scoping(tuple(_binder(rule, x, new, everywhere) for x in new), unchecked)


def _binder(
    rule: Rule, x: Node, new: list[Node], everywhere: list[tuple[_Occurrence, frozenset[Node]]]
) -> Binder:
    uses = [(found, assumed) for found, assumed in everywhere if not found.is_binder]
    under_binder = {found.meta for found, _ in uses if x in found.bound}
    under_context = {found.meta for found, assumed in uses if x in assumed}
    # Being in a premise under x does not let the type of x, or of an earlier name, mention x.
    declared_before = {
        found.meta
        for line in rule.premises
        if any(name is x for name, _ in line.under)
        for found, assumed in _in_line(line)
        if x not in assumed
    }
    inside = under_binder | (under_context - declared_before)
    concluded = [found for found, _ in _in_line(rule.conclusion) if not found.is_binder]
    exposed = [found.meta for found in concluded if x not in found.bound]
    if not under_binder and x not in rule.conclusion.metas:
        # A name that only Γ binds stands for any name, so the conclusion knows nothing of it.
        inside -= set(exposed)
    nested = {found.meta for found, _ in everywhere if found.is_binder and x in found.bound}
    outside = [m for m in rule.metas if (m in nested if m in new else m not in inside)]
    return Binder(
        x,
        tuple(meta for meta in outside if meta is not x),
        tuple(dict.fromkeys(meta for meta in exposed if meta in inside or meta is x)),
        x in rule.assumed or any(f.meta in under_binder and x not in f.bound for f, _ in uses),
    )
