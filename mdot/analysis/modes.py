"""The order in which to meet a rule's premises, given the metavariables that are known."""

from collections.abc import Mapping, Sequence, Set
from enum import Enum, auto
from functools import lru_cache
from itertools import combinations
from typing import Any

from attrs import evolve, field, frozen

from mdot.syntax import plain
from mdot.syntax.grammar import ANSWER, FRESH, SIDE_CONDITIONS, STEPS, SUBTYPE, Relation
from mdot.syntax.rules import Formula, Rule, is_substitution, metavariables
from mdot.syntax.scoping import binders_of, possible_leaks
from mdot.syntax.sorts import DEFINITION, LABELS, TERM, TYPE, VALUE
from mdot.syntax.trees import Node, subtrees


class Mode(Enum):
    TEST = auto()
    """All of the formula is known."""
    FORWARD = auto()
    """Its inputs are known, and give the rest. For subtyping, the left side gives the right."""
    BACKWARD = auto()
    """All but one input is known."""
    GUESS = auto()
    """No premise gives the metavariable."""
    FREE = auto()
    """Whatever is not known is made up, as in generation."""


@frozen
class Move:
    """One premise in one mode, or one guess."""

    mode: Mode
    formula: Formula
    slot: int = -1
    """The formula's place among the rule's judgments, if it is one."""
    unknown: tuple[Node, ...] = ()
    """The metavariables that the move makes known."""
    given: tuple[bool, ...] = ()
    """Which of the formula's operands are known before it."""
    once: bool = False
    """Whether nothing later depends on how it is made, so that one way is enough."""
    is_guess: bool = field(init=False)
    is_step: bool = field(init=False)
    """Whether it takes a step of reduction."""
    is_plain_test: bool = field(init=False)
    """Whether it only asks if a judgment holds, in the context of the conclusion."""

    @is_guess.default
    def _is_guess(self) -> bool:
        return self.mode is Mode.GUESS

    @is_step.default
    def _is_step(self) -> bool:
        return self.formula.relation is STEPS and not self.is_guess

    @is_plain_test.default
    def _is_plain_test(self) -> bool:
        is_elsewhere = self.formula.extension or self.formula.prefix
        return self.mode is Mode.TEST and self.slot >= 0 and not is_elsewhere


def _given(known: Set[Node], *patterns: Node) -> bool:
    return all(meta in known for meta in metavariables(patterns))


def _mode(formula: Formula, known: Set[Node]) -> Mode | None:
    relation, operands = formula.relation, formula.operands
    replacements = [part.args[1] for part in subtrees(*operands) if is_substitution(part)]
    if not _given(known, *formula.patterns[: -len(operands)], *replacements):
        return None
    missing = [at for at, operand in enumerate(operands) if not _given(known, operand)]
    if not missing:
        return Mode.TEST
    if set(missing) <= set(relation.outputs) or (relation is SUBTYPE and missing == [1]):
        return Mode.FORWARD
    is_syntactic = not (relation.has_context or relation in SIDE_CONDITIONS or relation is STEPS)
    is_invertible = relation is SUBTYPE or (is_syntactic and bool(relation.outputs))
    return Mode.BACKWARD if is_invertible and len(missing) == 1 else None


def _cost(formula: Formula, mode: Mode, rule: Rule) -> int:
    relation = formula.relation
    if relation in SIDE_CONDITIONS:
        return 0
    if not relation.has_context:
        return {Mode.TEST: 0, Mode.FORWARD: 1}.get(mode, 5)
    if mode is Mode.TEST:
        return 2 if formula.extension else 1
    if relation is SUBTYPE:
        return 4
    # A name has many types, so a premise that says what form is wanted should choose first.
    is_code = formula.left.sort in (TERM, VALUE, DEFINITION)
    if formula.right.former.meta and not is_code:
        return 3 if sum(formula.right in f.metas for f in rule.formulas) > 1 else 6
    return 2


def _obstacle(formula: Formula, known: Set[Node]) -> Node:
    """The metavariable to guess so that a premise can be met. Types come last: they are many."""
    outputs = (1,) if formula.relation is SUBTYPE else formula.relation.outputs
    context = formula.patterns[: -len(formula.operands)]
    operands = [operand for at, operand in enumerate(formula.operands) if at not in outputs]
    inputs = metavariables([*context, *operands])
    unknown = [m for m in inputs if m not in known] or [m for m in formula.metas if m not in known]
    return min(unknown, key=lambda m: (not m.sort.is_name, m.sort is TYPE, m.sort not in LABELS))


@lru_cache(maxsize=1 << 14)
def plan(rule: Rule, given: frozenset[Node]) -> tuple[Move, ...]:
    """Moves that meet every premise and leave every metavariable known. Cheap ones come first."""
    known, moves = set(given), []
    pending = dict(enumerate(rule.premises))
    while pending:
        modes = {index: _mode(formula, known) for index, formula in pending.items()}
        ready = [(_cost(pending[i], mode, rule), i, mode) for i, mode in modes.items() if mode]
        if ready:
            _, index, mode = min(ready, key=lambda choice: choice[:2])
            formula = pending.pop(index)
            unknown = tuple(meta for meta in formula.metas if meta not in known)
            operands = tuple(_given(known, operand) for operand in formula.operands)
            moves.append(Move(mode, formula, rule.slot_of(formula), unknown, operands))
        else:
            formula = min(pending.values(), key=_is_only_a_test)
            moves.append(Move(Mode.GUESS, formula, unknown=(_obstacle(formula, known),)))
        known.update(moves[-1].unknown)
    moves += [Move(Mode.GUESS, rule.conclusion, unknown=(m,)) for m in rule.metas if m not in known]
    return tuple(evolve(m, once=_is_local(rule, moves[at:])) for at, m in enumerate(moves))


Agenda = tuple[Any, ...]
"""A linked list of moves: the next, and the rest."""


def as_agenda(moves: Sequence[Move]) -> Agenda:
    return (moves[0], as_agenda(moves[1:])) if moves else ()


@lru_cache(maxsize=1 << 14)
def agenda_of(rule: Rule, known: tuple[Node, ...], met: tuple[int, ...]) -> Agenda:
    """What is left to do, once the judgments at some places have been met."""
    return as_agenda([move for move in plan(rule, frozenset(known)) if move.slot not in met])


def _is_only_a_test(formula: Formula) -> bool:
    return formula.relation in SIDE_CONDITIONS and not formula.relation.outputs


def _is_local(rule: Rule, moves: list[Move]) -> bool:
    later = [move.formula for move in moves[1:]] + [rule.conclusion, *rule.effects]
    used = {meta for formula in later for meta in formula.metas}
    return moves[0].formula.relation not in (STEPS, FRESH) and used.isdisjoint(moves[0].unknown)


def is_well_moded(defining: Mapping[Relation, Sequence[Rule]], steps: Sequence[Rule]) -> bool:
    """Whether these rules, and those that they use, get every output from inputs by matching.

    Then to follow the plans is to try everything. A guess, a judgment that is run backwards, a
    match against a substitution or a set, and one name for each binder try only some of the ways.
    """
    rules = [*steps, *defining.get(ANSWER, ())]
    for rule in rules:
        outputs = rule.relation.outputs
        inputs = [part for at, part in enumerate(rule.conclusion.operands) if at not in outputs]
        matched = list(inputs)
        for move in plan(rule, frozenset(metavariables(inputs))):
            operands = zip(move.formula.operands, move.given, strict=False)
            matched += [operand for operand, is_given in operands if not is_given]
            if move.mode not in (Mode.TEST, Mode.FORWARD):
                return False
            if not move.is_step:
                rules += [r for r in defining.get(move.formula.relation, ()) if r not in rules]
        formers = [part.former for part in subtrees(*matched)]
        if any(f.is_substitution or f.is_set for f in formers) or _may_compare_bodies(rule):
            return False
        if _names_a_binder(rule, inputs) or possible_leaks(rule):
            return False
    return True


def _names_a_binder(rule: Rule, inputs: Sequence[Node]) -> bool:
    """Whether a binder must be renamed to match, as x is in `let x = x in t ⟶ t`."""
    existing = set(rule.metas) - {binder.meta for binder in binders_of(rule)}
    return any(p.args[at] in existing for p in subtrees(*inputs) for at in p.former.binders)


def _may_compare_bodies(rule: Rule) -> bool:
    """Whether it matters that two binders side by side may have the same name."""
    pairs = combinations(plain.rule(rule).new_names, 2)
    return any(x.may_be(y) and x.is_opened and y.is_opened for x, y in pairs)
