"""The order in which to meet a rule's premises, given the metavariables that are known."""

from collections.abc import Set
from enum import Enum, auto
from functools import lru_cache

from attrs import frozen

from mdot.rules import JUDGMENTS, Formula, Kind, Rule, metavariables
from mdot.syntax import SUBSTITUTION, Node, Sort, subtrees


class Mode(Enum):
    TEST = auto()
    """Both sides of the formula are known."""
    FORWARD = auto()
    """Its left side is known, and gives the right."""
    BACKWARD = auto()
    """Its right side is known, and gives the left."""
    GUESS = auto()
    """No premise gives the metavariable."""


@frozen
class Move:
    mode: Mode
    formula: Formula
    slot: int = -1
    """The formula's place among the rule's judgments, if it is one."""
    unknown: tuple[Node, ...] = ()
    """The metavariables that the move makes known."""


_GUESS_ORDER = list(Sort)


def mode_of(formula: Formula, known: Set[Node]) -> Mode | None:
    def given(*patterns: Node) -> bool:
        return all(meta in known for meta in metavariables(patterns))

    if not all(given(x, type_) for x, type_ in formula.under):
        return None
    parts = (part for pattern in formula.patterns for part in subtrees(pattern))
    if not given(*(part.args[1] for part in parts if part.former is SUBSTITUTION)):
        return None
    if given(formula.left, formula.right):
        return Mode.TEST
    if formula.kind is Kind.FRESH:
        return Mode.FORWARD
    if formula.kind in (Kind.SUBTYPE, Kind.DEFINES) and given(formula.right):
        return Mode.BACKWARD
    if formula.kind in (Kind.NOT_FREE, Kind.DEFINES, Kind.DISJOINT):
        return None
    return Mode.FORWARD if given(formula.left) else None


def _cost(formula: Formula, mode: Mode) -> int:
    if formula.kind not in JUDGMENTS:
        return 0
    if mode is Mode.TEST:
        return 2 if formula.under else 1
    if formula.kind is Kind.SUBTYPE:
        return 4
    # A variable has many types, so a premise that says what form is wanted should choose first.
    return 3 if formula.right.former.meta and formula.left.former.sort is Sort.VARIABLE else 2


def _obstacle(formula: Formula, known: Set[Node]) -> Node:
    """The metavariable to guess so that a premise can be met."""
    inputs = metavariables(formula.patterns[:-1])
    unknown = [m for m in inputs if m not in known] or [m for m in formula.metas if m not in known]
    return min(unknown, key=lambda meta: _GUESS_ORDER.index(meta.former.sort))


@lru_cache(maxsize=4096)
def plan(rule: Rule, given: frozenset[Node]) -> tuple[Move, ...]:
    """Moves that meet every premise and leave every metavariable known. Cheap ones come first."""
    known, moves = set(given), []
    pending = dict(enumerate(rule.premises))
    while pending:
        modes = {index: mode_of(formula, known) for index, formula in pending.items()}
        ready = [(_cost(pending[i], mode), i, mode) for i, mode in modes.items() if mode]
        if ready:
            _, index, mode = min(ready, key=lambda choice: choice[:2])
            formula = pending.pop(index)
            unknown = tuple(meta for meta in formula.metas if meta not in known)
            moves.append(Move(mode, formula, rule.slot_of(formula), unknown))
        else:
            formula = min(pending.values(), key=lambda p: p.kind is Kind.NOT_FREE)
            moves.append(Move(Mode.GUESS, formula, unknown=(_obstacle(formula, known),)))
        known.update(moves[-1].unknown)
    moves += [Move(Mode.GUESS, rule.conclusion, unknown=(m,)) for m in rule.metas if m not in known]
    return tuple(moves)
