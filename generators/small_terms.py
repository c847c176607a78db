"""Every closed term, in order of size, a few with each program of a campaign.

A term is run first, and typed only if it gets stuck. So what is claimed in the end rests on the
search only where it says that there is no derivation.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from generators.derivations.rehearsal import quick_run
from generators.weights import Derived
from mdot.calculi.calculus import Calculus
from mdot.machine.running import Ending
from mdot.machine.states import State
from mdot.proofs.prover import Found, Prover
from mdot.proofs.typed import TypedState, names_in
from mdot.solving.clauses import clauses_of
from mdot.solving.enumeration import enumeration_of
from mdot.solving.inference import Question, Typing
from mdot.solving.names import Supply
from mdot.solving.tabling import Miss
from mdot.syntax.context import Context
from mdot.syntax.sorts import TERM
from mdot.syntax.trees import Node

_LARGEST = 30
_STEPS, _FUEL = 50, 300


class Guarantee(NamedTuple):
    """No closed program up to this size gets stuck, unless it is one of the unknown."""

    size: int
    terms: int
    """How many closed terms there are up to that size, typed or not."""
    unknown: int
    """Those that get stuck or run on, and that the search could neither type nor refuse."""


def _counts(calculus: Calculus) -> Iterator[tuple[int, int]]:
    """Each size, and how many closed terms have it."""
    grammar = calculus.static.grammar
    for size in range(1, _LARGEST + 1):
        yield size, enumeration_of(grammar).count(grammar.within[TERM], size)


def share_of(calculus: Calculus, number: int) -> Iterator[tuple[int, Node]]:
    """The terms that go with a campaign's program of this number, each with its size."""
    is_dear = clauses_of(calculus).converts
    share = Derived.SMALL_TERMS_WITH_SUBSUMPTION if is_dear else Derived.SMALL_TERMS
    if number >= Derived.PROGRAMS_WITH_SMALL_TERMS:
        return
    grammar, start = calculus.static.grammar, number * share
    enumeration, terms = enumeration_of(grammar), grammar.within[TERM]
    for size, count in _counts(calculus):
        for index in range(max(start, 0), min(start + share, count)):
            yield size, enumeration.tree(terms, size, index, Supply().fresh)
        start -= count
        if start + share <= 0:
            return


def stuck_program(
    calculus: Calculus, number: int, tried: Counter[str], unknown: Counter[str]
) -> TypedState | None:
    """The first of a share to be well typed and get stuck. The others are counted, by size."""
    for size, term in share_of(calculus, number):
        ending = quick_run(calculus, State.initial(term), _STEPS).ending
        typing = Miss.EXHAUSTED if ending is Ending.ANSWER else _typing(calculus.static, term)
        if ending is Ending.STUCK and not isinstance(typing, Miss):
            return TypedState.of_program(typing)
        tried[str(size)] += 1
        if typing is not Miss.EXHAUSTED:
            unknown[str(size)] += 1
    return None


def _typing(calculus: Calculus, term: Node) -> Found:
    prover, context = Prover(calculus, names_in(term), _FUEL), Context.empty()
    if prover.infers_first:
        answer = prover.infer(Question(context, [Typing(term)]))
        found = answer if isinstance(answer, Miss) else answer.derivations[0]
    else:
        found = prover.check(context, term, None)
    prover.search.close()
    return found


def guarantee(
    calculus: Calculus, tried: Mapping[str, int], unknown: Mapping[str, int]
) -> Guarantee | None:
    """What these counts show, if they cover all terms of some size and of each smaller one."""
    found, terms, doubts = None, 0, 0
    for size, count in _counts(calculus):
        if tried.get(str(size), 0) != count:
            break
        terms, doubts = terms + count, doubts + unknown.get(str(size), 0)
        found = Guarantee(size, terms, doubts) if terms else None
    return found
