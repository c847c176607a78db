"""Deriving one judgment, or showing that it has no derivation.

A "no" comes only from what is exhaustive by construction: a run, the evaluation of a judgment whose
rules compute its outputs, resolution that has tried every rule, or a countermodel. A miss of the
search for subtyping is never one.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from enum import StrEnum
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from attrs import evolve

from mdot.analysis.modes import is_well_moded
from mdot.analysis.roles import roles_of
from mdot.analysis.shapes import is_transitive
from mdot.calculi.calculus import Calculus
from mdot.machine.states import State, Step
from mdot.machine.stepping import Machine, StepSolver, Undecided, machine_of
from mdot.models.algebras import Query, schemas_for
from mdot.models.finding import Countermodel, Modeller
from mdot.proofs.prover import Found, Prover
from mdot.proofs.typed import hints_in
from mdot.search.terms import Guide
from mdot.solving.enumeration import enumeration_of
from mdot.solving.inference import Judgment, Question, infer
from mdot.solving.tabling import Miss
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation, subderivations
from mdot.syntax.grammar import ANSWER, HAS_TYPE, LOOKUP, STACK, STEPS, STORE, SUBTYPE, Relation
from mdot.syntax.rules import Rule, is_substitution
from mdot.syntax.sorts import TERM, TYPE
from mdot.syntax.trees import Node, equivalent, free_in, subtrees

Proof = Derivation | Step | None
"""A side condition needs none."""


class Ground(StrEnum):
    """Why a judgment is false."""

    COMPARISON = "comparison"
    SEARCH = "exhaustive search"
    RUN = "run"
    MODEL = "countermodel"


class Answers(NamedTuple):
    """The ways in which a judgment holds."""

    found: Sequence[tuple[tuple[Node, ...], Proof]]
    ground: Ground | None = None
    """Why there are no others, if there are none."""
    model: Countermodel | None = None
    is_suspect: bool = False
    """Whether a search has missed it with no bound in its way."""


class Effort(NamedTuple):
    fuel: int
    models: int
    """How many sizes of countermodel to try."""


class Judge:
    """For one instance of a lemma. `hints` has derivations that may be worth trying again."""

    def __init__(
        self,
        prover: Prover,
        state: State,
        modeller: Modeller,
        effort: Effort,
        hints: list[Derivation],
    ) -> None:
        self._prover, self._calculus, self._state = prover, prover.calculus, state
        self._modeller, self._effort, self._hints = modeller, effort, hints

    def answers(self, context: Context, judgment: Judgment) -> Answers:
        relation, operands, _ = judgment
        has_inputs = all(x or at in relation.outputs for at, x in enumerate(operands))
        if free := free_in([*filter(None, operands)]).difference(context.types):
            # A name that escapes is taken at its word.
            context = evolve(context, dangling=context.dangling | free)
        with suppress(Undecided):
            if relation is STEPS or relation is ANSWER:
                return self._run(judgment) if has_inputs else Answers([])
            if has_inputs and _is_computed(self._calculus, relation):
                answers = self._computed(context, judgment)
                if answers.ground or any(
                    _concludes(p, judgment) for _, p in answers.found if isinstance(p, Derivation)
                ):
                    return answers
        if reads_state(self._calculus, relation):
            return Answers([])
        return self._derived(context, judgment)

    def _run(self, judgment: Judgment) -> Answers:
        machine, (term, *result) = machine_of(self._calculus), judgment.operands
        assert term
        state = self._state.with_term(term)
        if judgment.relation is ANSWER:
            proofs = machine.answer(state)
            if proofs is not None:
                return Answers([((term,), proofs[0] if proofs else None)], Ground.RUN)
            return Answers([], Ground.RUN if _is_computed(self._calculus, ANSWER) else None)
        steps = machine.successors(state)
        # The machine makes one new name of the many that would do.
        makes_names = any(step.after.term.free - term.free for step in steps) and any(result)
        is_stuck = not steps and not machine.is_answer(state)
        is_all = is_stuck or (_steps_are_computed(self._calculus) and not makes_names)
        found = [((term, step.after.term), step) for step in steps]
        return Answers(found, Ground.RUN if is_all else None)

    def _computed(self, context: Context, judgment: Judgment) -> Answers:
        relation, state = judgment.relation, self._state
        inputs = tuple(
            None if at in relation.outputs else x for at, x in enumerate(judgment.operands)
        )
        solver = _Evaluator(machine_of(self._calculus), state, context)
        place: Any = state if reads_state(self._calculus, relation) else context
        found = solver.within_fuel(lambda: solver.derive(place, relation, inputs))
        ground = None if solver.table.doubts else Ground.SEARCH
        return Answers([(each.operands, each) for each in found], ground)

    def _derived(self, context: Context, judgment: Judgment) -> Answers:
        prover, is_suspect = self._prover, False
        for hint in self._hints:
            if _concludes(hint, judgment) and prover.accepts(context, hint):
                return Answers([(hint.operands, hint)])
        for found in self._searches(context, judgment):
            if isinstance(found, Derivation) and _concludes(found, judgment):
                return Answers([(found.operands, found)])
            is_suspect = isinstance(found, Miss) and found.is_evidence
        query = Query(context.as_dict(), *judgment)
        if model := self._modeller.refute(query, 0):
            return Answers([], Ground.MODEL, model)
        question = Question(context, [], judgments=[judgment])
        answer = infer(self._calculus, question, prover.supply, self._effort.fuel)
        if not isinstance(answer, Miss):
            return Answers([(each.operands, each) for each in answer.derivations])
        if answer is Miss.EXHAUSTED:
            return Answers([], Ground.SEARCH)
        if model := self._modeller.refute(query, self._effort.models):
            return Answers([], Ground.MODEL, model)
        return Answers([], is_suspect=is_suspect)

    def _searches(self, context: Context, judgment: Judgment) -> Iterator[Found]:
        prover, (relation, operands, _) = self._prover, judgment
        left, right = operands[0], operands[-1]
        if relation is SUBTYPE and left and right:
            yield (found := prover.subtype(context, left, right))
            if found is Miss.DOUBTFUL:
                yield from self._through_a_name(context, left, right)
        elif relation is HAS_TYPE and left and self._calculus.grammar.fits(left, TERM):
            for guide in (self._guide, Guide(thorough=True)):
                yield prover.check(context, left, right, prover.search.guided(guide))
        elif all(x or at in relation.outputs for at, x in enumerate(operands)):
            derive = prover.search.rules.derive
            yield prover.prove(
                context, lambda: next(iter(derive(context, relation, operands)), None)
            )

    def _through_a_name(self, context: Context, left: Node, right: Node) -> Iterator[Derivation]:
        """By transitivity, through a type such as x.A, whose bounds the search may not look at."""
        prover, grammar = self._prover, self._calculus.grammar
        enumeration, types, names = enumeration_of(grammar), grammar.within[TYPE], [*context.types]
        for rule in filter(is_transitive, self._calculus.concluding(SUBTYPE)):
            for number in range(enumeration.count(types, 1, names)):
                middle = enumeration.tree(types, 1, number, prover.supply.fresh, names)
                lower = middle.free and prover.subtype(context, left, middle)
                upper = isinstance(lower, Derivation) and prover.subtype(context, middle, right)
                if isinstance(lower, Derivation) and isinstance(upper, Derivation):
                    first, second = rule.judgments
                    metas, trees = (*first.operands, second.right), (left, middle, right)
                    yield Derivation(rule, dict(zip(metas, trees, strict=True)), (lower, upper))

    @cached_property
    def _guide(self) -> Guide:
        known: dict[Node, list[Derivation]] = {}
        for part in subderivations(*self._hints):
            if part.rule.relation is HAS_TYPE:
                known.setdefault(part.left, []).append(part)
        return Guide(hints_in(*self._hints), known)


def _concludes(derivation: Derivation, judgment: Judgment) -> bool:
    if derivation.rule.relation is not judgment.relation:
        return False
    pairs = zip(judgment.operands, derivation.operands, strict=True)
    return all(wanted is None or equivalent(wanted, found) for wanted, found in pairs)


class _Evaluator(StepSolver):
    """The machine's solver, in a context that no rule changes."""

    __slots__ = ("_context",)

    def __init__(self, machine: Machine, state: State, context: Context) -> None:
        super().__init__(machine, state)
        self._context = context
        self.opened = (*self.opened, *context.types, *context.dangling)

    def entry(self, place: State, table: Relation, name: Node) -> Node | None:
        return (
            self._context.lookup(name)
            if table is LOOKUP
            else super().entry(self._state, table, name)
        )


@lru_cache(maxsize=256)
def _is_computed(calculus: Calculus, relation: Relation) -> bool:
    """Whether its rules get their outputs from their inputs by matching, and never change Γ."""
    rules = [schema.rule for schema in schemas_for(calculus, relation)]
    for rule in rules:
        outputs = rule.relation.outputs
        inputs = [p for at, p in enumerate(rule.conclusion.operands) if at not in outputs]
        if any(p.extension or p.prefix for p in rule.premises) or any(
            map(is_substitution, subtrees(*inputs))
        ):
            return False
    return is_well_moded(roles_of(calculus).defining, rules)


@lru_cache(maxsize=32)
def _steps_are_computed(calculus: Calculus) -> bool:
    return is_well_moded(roles_of(calculus).defining, calculus.concluding(STEPS))


@lru_cache(maxsize=256)
def reads_state(calculus: Calculus, relation: Relation) -> bool:
    """Whether only the machine can tell if it holds."""
    of_the_machine = (STEPS, ANSWER, STACK, STORE)
    premises = [p for schema in schemas_for(calculus, relation) for p in schema.rule.premises]
    return relation in of_the_machine or any(p.relation in of_the_machine for p in premises)


def converts(rule: Rule) -> bool:
    """Whether it gives a term one type because it has another, as Sub does."""
    subject = rule.conclusion.left
    return any(p.relation is rule.relation and p.left is subject for p in rule.judgments)
