"""Keeping the far end of a long program out of the rules' sight, so that a step does not touch it.

A fold is a term that stands for a chain of lets. Its operands are the names in that chain that are
not on the stack yet, so that a rule substitutes into the chain by substituting into those.
No fold is ever inside another, or inside anything but lets.
"""

from __future__ import annotations

from collections.abc import Hashable, Set
from typing import Any

from attrs import astuple, define

from mdot.machine.states import State
from mdot.syntax.sorts import TERM, Former, former
from mdot.syntax.table import Table
from mdot.syntax.trees import NO_NAMES, Node, make, rebound, substitute, unused_name, variable

_MARK = variable("%fold")
"""Free in every fold, which tells at a glance whether a term has one."""
_LIKE_THE_MARK = astuple(_MARK, recurse=False)
_FEW = 8


@define(eq=False, on_setattr=None)
class _Link:
    """A chain of lets, as it was when it was folded."""

    term: Node
    rest: _Link | None
    binds_in_vain: bool
    last_uses: Set[Node]
    """The names that only its first let mentions."""


@define(eq=False, repr=False, on_setattr=None)
class _Hidden(Node):
    """The first operand of a fold: to the kernel, a leaf like `_MARK`."""

    link: _Link
    names: tuple[Node, ...]
    """Those for which the other operands stand."""
    delayed: Table[Node]
    """What stands for the rest of its names."""


def substituted(term: Node, delayed: Table[Node]) -> Node:
    """All at once, if need be by way of names that nothing else uses."""
    are_small = type(term.free) is frozenset and type(delayed) is Table
    if not delayed or (are_small and term.free.isdisjoint(delayed)):
        return term
    return _substituted(term, delayed)


def _substituted(term: Node, delayed: Table[Node]) -> Node:
    pairs = [(x, new) for x in term.free if (new := delayed.find(x)) and new is not x]
    if len(pairs) > _FEW and term.former.is_let:
        return _let_by_let(term, delayed, {name for _, new in pairs for name in new.free})
    if len(pairs) > 1:
        pairs.sort(key=lambda pair: pair[0].text)
        olds, news = zip(*pairs, strict=True)
        if any(not new.free.isdisjoint(olds) for new in news):
            spare = [variable(f"%{at}%") for at in range(len(pairs))]
            pairs = [*zip(olds, spare, strict=True), *zip(spare, news, strict=True)]
    for x, new in pairs:
        term = substitute(term, x, new)
    return term


def _let_by_let(term: Node, delayed: Table[Node], incoming: set[Node]) -> Node:
    """One pass over a chain, where a pass for each name would be quadratic."""
    lets, free = list[tuple[Former, Node, Node]](), set(term.free)
    while term.former.is_let:
        let, (x, bound, term) = term.former, term.args
        new = unused_name(x, incoming, free, start=len(lets)) if x in incoming else x
        incoming.add(new)
        lets.append((let, new, substituted(bound, delayed)))
        delayed = delayed.set(x, new)
    term = substituted(term, delayed)
    for let, x, bound in reversed(lets):
        term = make(let, x, bound, term)
    return term


class Folding:
    def __init__(self, window: int, short: int) -> None:
        """`window` lets in a row stay in sight. A chain of `short` lets is not worth folding."""
        self._window, self._short = window, range(short)

    def folded(self, state: State) -> State:
        """The same state, with all that the next step depends on in sight, and little else."""
        term = self._shown(state.term, self._window, state)
        return state if term is state.term else state.with_term(term)

    def _shown(self, term: Node, depth: int, state: State) -> Node:
        if not depth:
            return _fold(term, state) if self._is_long(term) and not has_folds(term) else term
        if not term.former.is_let:
            if not (hidden := _hidden_by(term)):
                return term
            term = _first_let_unfolded(term, hidden, state)
            if not term.former.is_let:
                return term
        x, bound, body = term.args
        shown = self._shown(body, depth - 1, state)
        if shown is not body and x in state.stack:
            x, _, body = _apart_from_stack(term, state)
            shown = self._shown(body, depth - 1, state)
        first = self._shown(bound, self._window, state)
        return (
            term if shown is term.args[2] and first is bound else make(term.former, x, first, shown)
        )

    def _is_long(self, term: Node) -> bool:
        for _ in self._short:
            if not term.former.is_let:
                return False
            _, _, term = term.args
        return term.former.is_let


def has_folds(term: Node) -> bool:
    return _MARK in term.free


def unfolded(term: Node, state: State) -> Node:
    if not has_folds(term):
        return term
    if hidden := _hidden_by(term):
        delayed = hidden.delayed
        for name, operand in zip(hidden.names, term.args[1:], strict=True):
            delayed = delayed.set(name, operand)
        return substituted(hidden.link.term, delayed)
    x, bound, body = term.args
    if x in state.stack and has_folds(body):
        x, bound, body = _apart_from_stack(term, state)
    return make(term.former, x, unfolded(bound, state), unfolded(body, state))


def outline(term: Node, delayed: list[Table[Node]]) -> Hashable:
    """Equal for terms that are the same but for the substitutions that it adds to the list."""
    if not has_folds(term):
        return term
    if hidden := _hidden_by(term):
        delayed.append(hidden.delayed)
        return hidden.link.term, hidden.names, term.args[1:]
    return tuple([outline(part, delayed) for part in term.args])


def _hidden_by(term: Node) -> _Hidden | None:
    return first if term.args and isinstance(first := term.args[0], _Hidden) else None


def _apart_from_stack(let: Node, state: State) -> tuple[Node, ...]:
    """Its operands, with a binder that cannot capture what a fold hides."""
    x, _, body = let.args
    return rebound(
        let.former, let.args, 0, unused_name(x, state.stack, body.free, start=len(state.stack))
    )


def _standing_for(link: _Link, operands: dict[Node, Node], delayed: Table[Node]) -> Node:
    fields: tuple[Any, ...] = (*_LIKE_THE_MARK, link, tuple(operands), delayed)
    count = 1 + len(operands)
    shape = former(TERM, ("folded", *[None] * count), (TERM,) * count, (), False)
    return make(shape, _Hidden(*fields), *operands.values())


def _fold(term: Node, state: State) -> Node:
    lets = []
    while term.former.is_let:
        lets.append(term)
        _, _, term = term.args
    link, free = _Link(term, None, True, NO_NAMES), set(term.free)
    for let in reversed(lets):
        x, bound, _ = let.args
        in_vain = x not in free
        free.discard(x)
        last_uses = frozenset([name for name in bound.free if name not in free]) or NO_NAMES
        free |= last_uses
        link = _Link(let, link, in_vain, last_uses)
    unsettled = [x for x in free if x not in state.stack and x not in state.store]
    return _standing_for(link, {x: x for x in sorted(unsettled, key=lambda x: x.text)}, Table())


def _first_let_unfolded(fold: Node, hidden: _Hidden, state: State) -> Node:
    link, delayed, stack = hidden.link, hidden.delayed, state.stack
    if link.rest is None:
        return unfolded(fold, state)
    x, bound, _ = link.term.args
    operands, everything = {}, delayed
    for name, operand in zip(hidden.names, fold.args[1:], strict=True):
        is_settled = all([n in stack or n in state.store for n in operand.free])
        if operand is not name or name in everything:
            everything = everything.set(name, operand)
            if is_settled and name not in link.last_uses:
                delayed = delayed.set(name, operand)
        if not is_settled and name not in link.last_uses:
            operands[name] = operand
    # Runs that differ only in what is never used again must come out equal.
    for name in link.last_uses:
        delayed = delayed.set(name, name) if name in delayed else delayed
    new = x
    if x in stack or x in fold.free:
        new = unused_name(x, stack, fold.free, start=len(stack))
    if not link.binds_in_vain:
        operands[x] = new
    return make(
        link.term.former,
        new,
        substituted(bound, everything),
        _standing_for(link.rest, operands, delayed),
    )
