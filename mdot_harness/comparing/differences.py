"""The two ways in which a program can tell calculi apart: by its typing, and by its run."""

from __future__ import annotations

from attrs import frozen

from mdot.calculi.calculus import Calculus
from mdot.machine.states import State
from mdot.proofs.prover import FUEL, Prover
from mdot.proofs.typed import Parts, TypedState, names_in
from mdot.solving.tabling import Miss
from mdot.syntax.trees import Node
from mdot.text.names import size
from mdot.text.printer import show
from mdot.text.programs import read_program
from mdot.text.source import InputError, Source
from mdot_harness.comparing.endings import Endings, endings
from mdot_harness.findings.counterexample import without_hints
from mdot_harness.findings.untyped import doubt_about

_STATES = 200

End = tuple[str, State | None]
"""`answer`, `stuck` or `no end`, with the last state."""


@frozen
class Difference:
    tree: Node
    type: Node
    doubt: str | None = None
    """Why it is not proved that the other calculus does not type it, or does not end so."""
    needs_syntax: bool = False
    """Whether the other calculus cannot even read it."""
    needs_hints: bool = False
    """Whether the other calculus types it once its hints are gone."""
    ends: tuple[End, End] | None = None
    """If both type it: how it ends in this calculus, and how in the other."""

    @property
    def weaknesses(self) -> tuple[bool, ...]:
        """The fewer and the later, the more it tells."""
        return self.needs_syntax, bool(self.doubt), self.needs_hints


def translated(tree: Node, other: Calculus) -> Node | None:
    """The same text in the other calculus's grammar, if that can read it."""
    try:
        return read_program(Source.of(show(tree)), other.grammar).tree
    except InputError:
        return None


def _typed(calculus: Calculus, tree: Node) -> TypedState | Miss:
    return Prover(calculus, names_in(tree), FUEL + 50 * size(tree)).derive(tree)


def in_typing(ours: Calculus, other: Calculus, tree: Node) -> Difference | None:
    """If we type it, and the other does not. A search that runs out of fuel shows nothing."""
    theirs = translated(tree, other)
    miss = _typed(other, theirs) if theirs else Miss.EXHAUSTED
    if not isinstance(miss, Miss) or miss is Miss.OUT_OF_FUEL:
        return None
    if isinstance(case := _typed(ours, tree), Miss):
        return None
    if not theirs:
        return Difference(tree, case.type, needs_syntax=True)
    bare = without_hints(theirs, Parts.of(theirs).hints)
    needs_hints = bare is not theirs and not isinstance(_typed(other, bare), Miss)
    return Difference(tree, case.type, doubt_about(miss, other), needs_hints=needs_hints)


def in_running(ours: Calculus, other: Calculus, tree: Node) -> Difference | None:
    """If both type it, and one of them can end in a way that the other cannot."""
    mine, theirs = translated(tree, ours), translated(tree, other)
    if not (mine and theirs):
        return None
    limit = _STATES + 4 * size(tree)
    here = endings(ours, Parts.of(mine).state.term, limit)
    there = endings(other, Parts.of(theirs).state.term, limit)
    only_here = [end for end in here.states if end not in there.states]
    only_there = [end for end in there.states if end not in here.states]
    is_proved = (only_here and there.is_complete) or (only_there and here.is_complete)
    # With many choices of steps, one search is often cut off where the other is not.
    may_diverge = bool(here.states) != bool(there.states) and (
        here.is_complete or there.is_complete
    )
    if not (is_proved or may_diverge):
        return None
    case = _typed(ours, mine)
    if isinstance(case, Miss) or isinstance(_typed(other, theirs), Miss):
        return None
    doubt = None if is_proved else f"the run was followed through {limit} states only"
    return Difference(tree, case.type, doubt, ends=(_end(here, only_here), _end(there, only_there)))


def _end(run: Endings, preferred: list[int | None]) -> End:
    for meaning in preferred or run.states:
        return "stuck" if meaning is None else "answer", run.states[meaning]
    return "no end", None
