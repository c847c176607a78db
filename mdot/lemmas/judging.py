"""Deriving one judgment, or showing that it has no derivation.

A "no" comes only from what is exhaustive by construction: a run, the evaluation of a judgment whose
rules compute its outputs, resolution that has tried every rule, or a countermodel. A miss of the
search for subtyping is never one.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from enum import StrEnum
from functools import cached_property, lru_cache
from itertools import chain
from typing import Any, NamedTuple

from attrs import evolve

from mdot.analysis.modes import is_well_moded
from mdot.analysis.roles import roles_of
from mdot.calculi.calculus import Calculus
from mdot.machine.states import State, Step
from mdot.machine.stepping import Machine, StepSolver, Undecided, machine_of
from mdot.models.algebras import Query, schemas_for
from mdot.models.finding import Countermodel, Modeller
from mdot.proofs.prover import Found, Prover
from mdot.proofs.typed import hints_in
from mdot.search.substitution import Substitution, stale_lookups
from mdot.search.terms import Guide
from mdot.solving.inference import Judgment, Question, infer
from mdot.solving.solver import Operands
from mdot.solving.tabling import Miss
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation, subderivations
from mdot.syntax.grammar import ANSWER, HAS_TYPE, LOOKUP, STACK, STEPS, STORE, SUBTYPE, Relation
from mdot.syntax.rules import Rule, is_open, is_substitution
from mdot.syntax.sorts import TERM
from mdot.syntax.trees import Node, equivalent, free_in, subtrees
from mdot.text.names import size

Proof = Derivation | Step | None
"""A side condition needs none."""
_FUEL_FOR_A_PART = 600
"""One derivation may need many parts mended, and inference seldom finds more with more."""
_FUEL_TO_CHAIN, _MOST_MIDDLES = 4_000, 10
"""Only a thorough search tries trees in the middle of a transitive judgment."""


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


class Effort(NamedTuple):
    fuel: int
    models: int
    """How many sizes of countermodel to try."""


class Judge:
    """For one instance of a lemma. `hints` has derivations that may be worth trying again.

    `replaced` is what the lemma substitutes for some of their names.
    """

    def __init__(
        self,
        prover: Prover,
        state: State,
        modeller: Modeller,
        effort: Effort,
        hints: list[Derivation],
        replaced: dict[Node, Node],
    ) -> None:
        self._prover, self._calculus, self._state = prover, prover.calculus, state
        self._modeller, self._effort, self._hints = modeller, effort, hints
        self._replaced = replaced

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
        hints = (hint for hint in self._hints if _concludes(hint, judgment))
        accepted = (hint for hint in hints if self._prover.accepts(context, hint))
        if found := _first(judgment, chain(accepted, self._searches(context, judgment))):
            return Answers([(found.operands, found)])
        query = Query(context.as_dict(), *judgment)
        if model := self._modeller.refute(query, 0):
            return Answers([], Ground.MODEL, model)
        if found := _first(judgment, self._adaptations(context, judgment)):
            return Answers([(found.operands, found)])
        answer = self._inferred(context, judgment, self._effort.fuel)
        if not isinstance(answer, Miss):
            return Answers([(answer.operands, answer)])
        if answer is Miss.EXHAUSTED:
            return Answers([], Ground.SEARCH)
        if model := self._modeller.refute(query, self._effort.models):
            return Answers([], Ground.MODEL, model)
        found = _first(judgment, self._chains(context, judgment))
        return Answers([(found.operands, found)] if found else [])

    def _inferred(self, context: Context, judgment: Judgment, fuel: int) -> Found:
        facts = [hint for hint in self._hints if self._prover.accepts(context, hint)]
        if facts and (joined := self._joined(context, judgment, facts, fuel)):
            return joined
        question = Question(context, [], judgments=[judgment], facts=facts)
        answer = infer(self._calculus, question, self._prover.supply, fuel)
        return answer if isinstance(answer, Miss) else answer.derivations[0]

    def _joined(
        self, context: Context, judgment: Judgment, facts: list[Derivation], fuel: int
    ) -> Derivation | None:
        """With all the rules, the search may drown before it puts two facts together."""
        rules = _structural(self._calculus)
        question = Question(context, [], judgments=[judgment], facts=facts, only=rules)
        answer = infer(self._calculus, question, self._prover.supply, fuel)
        return None if isinstance(answer, Miss) else answer.derivations[0]

    def _chains(self, context: Context, judgment: Judgment) -> Iterator[Found]:
        """By transitivity, through a tree that the derivation of a premise goes through."""
        relation, operands, sorts = judgment
        rules = [rule for rule in _structural(self._calculus) if rule.relation is relation]
        may_chain = any([p.relation for p in rule.judgments] == [relation] * 2 for rule in rules)
        if self._effort.fuel < _FUEL_TO_CHAIN or not (
            may_chain and len(operands) == 2 and all(operands)
        ):
            return
        trees = (tree for part in subderivations(*self._hints) for tree in part.operands)
        middles = [t for t in dict.fromkeys(trees) if t.sort is sorts[0] and t not in operands]
        middles = [tree for tree in middles if all(x in context for x in tree.free)]
        for middle in sorted(middles, key=size)[:_MOST_MIDDLES]:
            upper = self._found(context, Judgment(relation, (middle, operands[1]), sorts))
            lower = upper and self._found(context, Judgment(relation, (operands[0], middle), sorts))
            facts = [lower, upper] if lower and upper else []
            if facts and (whole := self._joined(context, judgment, facts, _FUEL_FOR_A_PART)):
                yield whole

    def _adaptations(self, context: Context, judgment: Judgment) -> Iterator[Found]:
        """As a proof by induction goes: keep a premise's derivation, and mend what breaks in it."""
        prover, substitution = self._prover, Substitution(self._replaced)
        rewriter = prover.search.rewriter
        for hint in self._hints:
            operands = tuple(map(substitution.apply, hint.operands))
            if hint.rule.relation is judgment.relation and _fit(judgment, operands):
                stale = stale_lookups(context, hint).union(self._replaced)
                moved = rewriter.moved(hint, context, substitution, stale, self._mended)
                if moved and prover.accepts(context, moved):
                    yield moved

    def _mended(self, context: Context, broken: Derivation) -> Derivation | None:
        is_whole = len(broken.premises) == len(broken.rule.judgments)
        if is_whole and self._prover.accepts(context, broken):
            return broken
        sorts = tuple(operand.sort for operand in broken.operands)
        return self._found(context, Judgment(broken.rule.relation, broken.operands, sorts))

    def _found(self, context: Context, judgment: Judgment) -> Derivation | None:
        found = _first(judgment, self._searches(context, judgment))
        fuel = min(self._effort.fuel, _FUEL_FOR_A_PART)
        return found or _first(judgment, [self._inferred(context, judgment, fuel)])

    def _searches(self, context: Context, judgment: Judgment) -> Iterator[Found]:
        prover, (relation, operands, _) = self._prover, judgment
        left, right = operands[0], operands[-1]
        if relation is SUBTYPE and left and right:
            yield prover.subtype(context, left, right)
        elif relation is HAS_TYPE and left and self._calculus.grammar.fits(left, TERM):
            for guide in (self._guide, Guide(thorough=True)):
                yield prover.check(context, left, right, prover.search.guided(guide))
        elif all(x or at in relation.outputs for at, x in enumerate(operands)):
            derive = prover.search.rules.derive
            yield prover.prove(
                context, lambda: next(iter(derive(context, relation, operands)), None)
            )

    @cached_property
    def _guide(self) -> Guide:
        known: dict[Node, list[Derivation]] = {}
        for part in subderivations(*self._hints):
            if part.rule.relation is HAS_TYPE:
                known.setdefault(part.left, []).append(part)
        return Guide(hints_in(*self._hints), known)


def _fit(judgment: Judgment, operands: Sequence[Node]) -> bool:
    pairs = zip(judgment.operands, operands, strict=True)
    return all(wanted is None or equivalent(wanted, found) for wanted, found in pairs)


def _concludes(proof: Derivation, judgment: Judgment) -> bool:
    return proof.rule.relation is judgment.relation and _fit(judgment, proof.operands)


def _first(judgment: Judgment, results: Iterable[Found]) -> Derivation | None:
    derivations = (found for found in results if isinstance(found, Derivation))
    return next((found for found in derivations if _concludes(found, judgment)), None)


class _Evaluator(StepSolver):
    """The machine's solver, in a context that no rule changes."""

    __slots__ = ("_context",)

    def __init__(self, machine: Machine, state: State, context: Context) -> None:
        super().__init__(machine, state)
        self._context = context
        self.opened = (*self.opened, *context.types, *context.dangling)

    def decide(self, place: State, relation: Relation, operands: Operands) -> Derivation | None:
        return next(iter(self.derive(place, relation, operands)), None)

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
        # A plan takes the left side of a subtyping to give the right, which only a search does.
        is_searched = any(p.extension or p.prefix or p.relation is SUBTYPE for p in rule.premises)
        if is_searched or any(map(is_substitution, subtrees(*inputs))):
            return False
    return is_well_moded(roles_of(calculus).defining, rules)


@lru_cache(maxsize=32)
def _structural(calculus: Calculus) -> set[Rule]:
    """The rules that conclude something of any form, as Trans and Sub do."""
    return {r for r in calculus.rules.values() if all(map(is_open, r.conclusion.operands))}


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
