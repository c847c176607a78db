"""Instances of a lemma that meet its premises.

The types in Γ start out unknown, and the premises are derived by rules that are chosen at random.
So a context gets what its derivations ask of it: `Γ ⊢ ⊤ <: ⊥` by Trans, <:-Sel and Sel-<: leaves
`x: {A: ⊤..⊥}` in Γ. Premises about a run are left to the machine, once their terms are known.
"""

from __future__ import annotations

from contextlib import suppress
from functools import partial

from generators.choices import Choices, Unmet, needed, some
from generators.derivations.deriving import Deriver, Holes
from generators.derivations.frames import frames_of
from generators.derivations.terms import TermMaker
from mdot.lemmas.deciding import Decider, term_of
from mdot.lemmas.instances import Case
from mdot.lemmas.judging import Effort, Proof, converts, reads_state
from mdot.lemmas.lowering import SAME
from mdot.lemmas.statements import Line, Statement, Subject, statement_of
from mdot.models.finding import Modeller
from mdot.solving.clauses import Clause
from mdot.solving.goals import Goal, Scope
from mdot.solving.names import Supply
from mdot.solving.unification import Term, Unknown
from mdot.syntax.grammar import SIDE_CONDITIONS, STACK, STORE
from mdot.syntax.limits import deep
from mdot.syntax.rules import Instance, metavariables
from mdot.syntax.sorts import LOCATION, Sort
from mdot.syntax.trees import NO_NAMES, Node

_BINDINGS = (0, 1, 1, 1, 2, 2, 2, 3)
_ENTRIES = (0, 1, 1, 2, 3, 3, 4, 5)
_FURTHER_BINDINGS = (0, 1, 1, 2)
_DEPTHS = (0, 1, 2, 2, 3, 3, 4, 5)
"""How many rules in a row are chosen blindly. Above them a derivation is kept simple."""
_TERM_SIZES = (0, 1, 1, 2, 3, 5)
_PERCENT_GUESSED = (0, 0, 0, 20, 50)
"""Of the metavariables, which get a random tree before any premise is derived."""
_PERCENT_OF_LOCATIONS = 30
_PERCENT_DEEPER = 60
_PERCENT_IN_ORDER = 40
_PERCENT_AS_CODE = 40
"""Of the typings, whose terms are made as those of programs are."""
_FUEL = 300
_EFFORT = Effort(fuel=300, models=0)


@deep
def generate_instance(subject: Subject, choices: Choices, but_last: bool = False) -> Case | None:
    """None if these choices lead nowhere. The kernel has yet to see the result.

    With `but_last`, the last premise is passed over: it has no proof, and may not hold.
    """
    counts = _ENTRIES if subject.lemma.has_state else _BINDINGS
    further = choices.pick(_FURTHER_BINDINGS) if subject.has_further else 0
    sorts = (_sorts(subject, choices, count) for count in (choices.pick(counts), further))
    statement = statement_of(subject, subject.shape(*sorts))
    with suppress(Unmet):
        return _Instance(statement, choices).made(statement.premises[: -1 if but_last else None])
    return None


def _sorts(subject: Subject, choices: Choices, count: int) -> list[Sort]:
    sorts = [choices.pick(subject.name_sorts) for _ in range(count if subject.name_sorts else 0)]
    others = [sort for sort in subject.name_sorts if sort is not LOCATION]
    if not others or subject.lemma.has_state:
        return sorts
    return [s if choices.chance(_PERCENT_OF_LOCATIONS) else choices.pick(others) for s in sorts]


class _Instance:
    def __init__(self, statement: Statement, choices: Choices) -> None:
        self._statement, self._choices = statement, choices
        self._calculus = calculus = statement.subject.calculus
        supply = Supply({*statement.names.values()})
        self._deriver = Deriver(frames_of(calculus), choices, supply)
        self._resolver, self._maker = self._deriver.resolver, TermMaker(self._deriver)
        within, parts = calculus.grammar.within, self._resolver.clauses.parts
        self._terms: dict[Node, Term] = {**statement.names}
        for meta, scope in statement.scopes.items():
            visible = frozenset(x for x in scope if x.sort in parts[meta.sort])
            self._terms[meta] = Unknown(within[meta.sort], visible)

    def made(self, premises: list[Line]) -> Case:
        statement, choices = self._statement, self._choices
        later, results = self._left_to_the_machine(premises)
        percent = choices.pick(_PERCENT_GUESSED)
        for meta in statement.scopes:
            if meta not in results and choices.chance(percent):
                self._deriver.tree(self._terms[meta], {})
        goals = {line: self._goal(line) for line in premises if line not in later}
        self._meet(goals)
        proofs: dict[Line, Proof] = {
            line: self._deriver.derivation(goal) if goal.proof else None
            for line, goal in goals.items()
        }
        terms = {meta: term for meta, term in self._terms.items() if meta not in results}
        trees = {meta: self._deriver.tree(term, {}) for meta, term in terms.items()}
        for line in later:
            trees = self._completed(line, trees, proofs)
        trees |= {m: self._deriver.tree(self._terms[m], {}) for m in results if m not in trees}
        if not statement.is_well_formed(trees):
            raise Unmet
        return Case(statement, trees, [proofs.get(line) for line in statement.premises])

    def _left_to_the_machine(self, premises: list[Line]) -> tuple[list[Line], list[Node]]:
        """The premises that speak of a run or of its results; and those results."""
        statement, later, results = self._statement, [], list[Node]()
        given = {*statement.names}
        for line in premises:
            if reads_state(self._calculus, line.relation) or not {*results}.isdisjoint(line.metas):
                later.append(line)
                given.update(_inputs(line))
                results += [meta for meta in metavariables(line.operands) if meta not in given]
            given.update(line.metas)
        return later, results

    def _completed(self, line: Line, trees: Instance, proofs: dict[Line, Proof]) -> Instance:
        decider = Decider(self._statement, trees, Modeller(self._calculus), _EFFORT)
        solution = self._choices.pick(some(decider.solutions(line)))
        proofs |= solution.proofs
        return solution.trees

    def _goal(self, line: Line) -> Goal:
        scope = Scope({}, NO_NAMES)
        for x, type_ in line.context:
            scope = scope.extended(self._statement.names[x], term_of(type_, self._terms))
        if not line.relation.has_context:
            scope = scope.opened([*self._statement.names.values()])
        return Goal(line.relation, tuple(term_of(p, self._terms) for p in line.operands), scope)

    def _meet(self, goals: dict[Line, Goal]) -> None:
        deriver, choices, holes = self._deriver, self._choices, Holes()
        lines = choices.shuffled([*goals])
        if choices.chance(_PERCENT_IN_ORDER):
            lines = [*goals]
        for line in sorted(lines, key=lambda line: line.relation is not SAME):
            goal, deriver.fuel = goals[line], _FUEL
            if line.relation is SAME:
                holes += deriver.solve([(goal.operands[0], goal.operands[1])])
            elif deriver.is_hole(goal) and not line.is_precise and choices.chance(_PERCENT_AS_CODE):
                holes.append(goal)
            else:
                holes += self._derive(goal, choices.pick(_DEPTHS), line.is_precise)
        for hole in holes:
            deriver.fuel = _FUEL
            self._maker.fill_all([hole], choices.pick(_TERM_SIZES))
        while (forced := deriver.force()) is not None:
            self._maker.fill_all(forced, 1)

    def _derive(self, goal: Goal, depth: int, is_precise: bool = False) -> Holes:
        deriver = self._deriver
        if goal.relation in SIDE_CONDITIONS or (depth <= 0 and not is_precise):
            return deriver.settle([goal])
        clauses = self._choices.shuffled(self._resolver.clauses_for(goal))
        if is_precise:
            clauses = [clause for clause in clauses if not converts(clause.rule)]
        if depth > 0 and self._choices.chance(_PERCENT_DEEPER):
            clauses.sort(key=lambda clause: not clause.rule.premises)
        return deriver.first([partial(self._apply, goal, clause, depth) for clause in clauses])

    def _apply(self, goal: Goal, clause: Clause, depth: int) -> Holes:
        premises = needed(self._resolver.apply(goal, clause))
        holes = self._deriver.settle([p for p in premises if p.relation in SIDE_CONDITIONS])
        for premise in self._choices.shuffled(
            [p for p in premises if p.relation not in SIDE_CONDITIONS]
        ):
            holes += self._derive(premise, self._choices.below(max(depth, 1)))
        return holes


def _inputs(line: Line) -> tuple[Node, ...]:
    if line.relation in (STACK, STORE, SAME):
        return ()
    outputs = line.relation.outputs
    return metavariables(p for at, p in enumerate(line.operands) if at not in outputs)
