"""Which premises refuse anything.

Generated programs are well typed, so every premise holds in them. To see a premise refuse, this
takes the uses of its rule in such programs, and asks the solver for near misses of them. From

    Γ ⊢ ⊥ <: ⊤
    ----------------
    Γ ⊢ RO ⊥ <: RO ⊤

it may come to `RO (⊤ → ⊤) <: RO ⊥`, which the premise refuses. A premise `Γ ⊢ T <: ⊤` never does.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial

from generators.cases import generate_case
from generators.choices import Choices
from mdot.analysis.modes import Move
from mdot.calculi.calculus import Calculus
from mdot.machine.states import State
from mdot.machine.stepping import StepSolver, Undecided, machine_of
from mdot.proofs.prover import FUEL, Prover
from mdot.proofs.typed import TypedState
from mdot.search.strategy import SearchSolver, context_of
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation
from mdot.syntax.grammar import FRESH, STEPS
from mdot.syntax.limits import deep
from mdot.syntax.rules import Formula, Instance, Rule, metavariables
from mdot.syntax.trees import Node, make, subtrees

Premise = tuple[str, int]
"""The name of a rule, and a place among its premises."""
_Use = tuple[Rule, Instance, Context | State]

PROGRAMS = 200
_STEPS, _USES_OF_A_RULE, _NEAR_MISSES = 40, 3, 6


def premises_of(rules: Iterable[Rule]) -> set[Premise]:
    """But for `fresh(l)`, which makes a name and asks nothing."""
    return {
        (rule.name, at)
        for rule in rules
        for at, premise in enumerate(rule.premises)
        if premise.relation is not FRESH
    }


@deep
def refusing(calculus: Calculus, wanted: set[Premise], seed: int) -> set[Premise]:
    """Those of the wanted premises that refuse a near miss in the programs of this seed."""
    left = set(wanted)
    for number in range(PROGRAMS):
        choices = Choices.seeded(f"{seed}/{number}")
        if left and (case := generate_case(calculus, choices)):
            left -= _Probe(calculus, case, choices).refusals(left)
    return wanted - left


class _Listener:
    """For a strategy of the solver: it notes the premises that are refused."""

    heard: list[tuple[Rule, Formula]]

    def refuse(self, rule: Rule, move: Move, known: Instance) -> None:
        if not move.is_guess:
            self.heard.append((rule, move.formula))


class _InContext(_Listener, SearchSolver):
    pass


class _InState(_Listener, StepSolver):
    pass


class _Probe:
    def __init__(self, calculus: Calculus, case: TypedState, choices: Choices) -> None:
        self._calculus, self._choices = calculus, choices
        self._search = Prover(calculus, case.names).search
        self._uses = [*_uses_in(case.derivation, case.context), *self._run(case.state)]
        trees = (tree for _, instance, _ in self._uses for tree in instance.values())
        self._trees = list(dict.fromkeys(subtrees(*trees)))

    def _run(self, state: State) -> Iterator[_Use]:
        machine = machine_of(self._calculus)
        with suppress(Undecided):
            for _ in range(_STEPS):
                for proof in machine.answer(state) or ():
                    yield from _uses_in(proof, state)
                if not (steps := machine.successors(state)):
                    return
                step = self._choices.pick(steps)
                for link in step.chain():
                    yield link.rule, link.instance, link.before
                    for proof in link.premises:
                        yield from _uses_in(proof, link.before)
                state = step.after

    def refusals(self, wanted: set[Premise]) -> set[Premise]:
        found: set[Premise] = set()
        for name in sorted({name for name, _ in wanted}):
            uses = [use for use in self._uses if use[0].name == name]
            for rule, instance, place in self._choices.shuffled(uses)[:_USES_OF_A_RULE]:
                for _ in range(_NEAR_MISSES):
                    found |= self._refused(rule, self._near_miss(rule, instance, place), place)
        return found

    def _near_miss(self, rule: Rule, instance: Instance, place: Context | State) -> Instance:
        """The conclusion's inputs, with one metavariable of the conclusion changed."""
        operands, outputs = rule.conclusion.operands, rule.relation.outputs
        inputs = [operand for at, operand in enumerate(operands) if at not in outputs]
        known = {meta: instance[meta] for meta in metavariables(inputs) if meta in instance}
        binders = {part.args[at] for part in subtrees(*operands) for at in part.former.binders}
        metas = metavariables(inputs if rule.relation is STEPS else operands)
        if changeable := [meta for meta in metas if meta in instance and meta not in binders]:
            meta = self._choices.pick(changeable)
            scope = {*_names_at(place), *instance[meta].free}
            if meta not in known:  # A result may let a bound name escape.
                scope.update(instance[x] for x in binders if x in known)
            known[meta] = self._changed(instance[meta], meta, scope)
        return known

    def _changed(self, tree: Node, meta: Node, scope: set[Node]) -> Node:
        """Another tree of the program, or this one with such a tree for one of its operands."""
        grammar, choices = self._calculus.grammar, self._choices
        nearby = [other for other in self._trees if other.free <= scope]
        places = [at for at in range(len(tree.args)) if at not in tree.former.binders]
        if places and tree.former in grammar.productions and choices.chance(40):
            at = choices.pick(places)
            sort, args = grammar.productions[tree.former].sorts[at], list(tree.args)
            args[at] = choices.pick([t for t in nearby if grammar.fits(t, sort)] or [args[at]])
            return make(tree.former, *args)
        return choices.pick([t for t in nearby if grammar.fits(t, meta.sort)] or [tree])

    def _refused(self, rule: Rule, known: Instance, place: Context | State) -> set[Premise]:
        """The premises that stood in the way, if the rule does not apply."""
        solver: _InContext | _InState
        if isinstance(place, Context):
            solver = _InContext(self._search, self._search.terms)
        else:
            solver = _InState(machine_of(self._calculus), place)
        solver.heard = []
        query = partial(solver.solve, place, rule, known, True)  # type: ignore[arg-type]
        if solver.table.attempt(lambda: [query()], FUEL) != [[]]:
            return set()
        formulas = [formula for each, formula in solver.heard if each is rule]
        return {(rule.name, at) for at, premise in enumerate(rule.premises) if premise in formulas}


def _names_at(place: Context | State) -> list[Node]:
    return [*place.types] if isinstance(place, Context) else [*place.stack, *place.store]


def _uses_in(root: Derivation, place: Context | State) -> list[_Use]:
    uses, pending = [], [(root, place)]
    for proof, where in pending:
        uses.append((proof.rule, proof.instance, where))
        for formula, premise in zip(proof.rule.judgments, proof.premises, strict=True):
            if not isinstance(where, Context):
                pending.append((premise, where))
            elif inside := context_of(where, formula, proof.instance):
                pending.append((premise, inside))
    return uses
