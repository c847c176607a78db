"""Instances of a lemma that meet its premises.

The types in Γ start out unknown, and the premises are derived by rules that are chosen at random.
So a context gets what its derivations ask of it: `Γ ⊢ ⊤ <: ⊥` by Trans, <:-Sel and Sel-<: leaves
`x: {A: ⊤..⊥}` in Γ. Premises about a run are left to the machine, once their terms are known.

Where a calculus has members with bounds, a subtyping may also be *granted*: some name of Γ gets the
type `{A: S..T}`, and the derivation is left to the search. By chance it would come too seldom.
"""

from __future__ import annotations

from contextlib import suppress
from functools import partial

from generators.choices import Choices, Unmet, needed, some
from generators.derivations.deriving import Deriver, Holes
from generators.derivations.frames import frames_of
from generators.derivations.terms import TermMaker
from mdot.analysis.roles import roles_of
from mdot.lemmas.deciding import Decider, term_of
from mdot.lemmas.instances import Case
from mdot.lemmas.judging import Effort, Proof, converts, reads_state
from mdot.lemmas.lowering import SAME
from mdot.lemmas.statements import Line, Shape, Statement, Subject, statement_of
from mdot.models.finding import Modeller
from mdot.proofs.prover import Prover
from mdot.solving.clauses import Clause, clauses_of
from mdot.solving.enumeration import LABELS_OF
from mdot.solving.goals import Goal, Scope
from mdot.solving.names import Supply
from mdot.solving.resolution import ordered_scope
from mdot.solving.unification import Compound, Term, Unknown
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation
from mdot.syntax.grammar import SIDE_CONDITIONS, STACK, STEPS, STORE, SUBTYPE
from mdot.syntax.limits import deep
from mdot.syntax.rules import Instance, metavariables
from mdot.syntax.sorts import LOCATION, MEMBER, TERM, TYPE, Sort
from mdot.syntax.trees import NO_NAMES, Node, make, subtrees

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
_PERCENT_REPEATED = (15, 40, 30)
_PERCENT_WHOLE, _PERCENT_CLOSED = 50, 60
_PERCENT_BUILT = (55, 25)
"""Of the trees that nothing constrains, at each depth: those that have operands."""
_PERCENT_GRANTING = 35
"""Of the instances. In those, one subtyping of a premise is granted, or one that none asks for."""
_PERCENT_AS_REDEX = 75
_TRIES_FOR_A_STATE = 4
"""Most states do not suit the premises, and that shows at once."""
_FUEL = 300
_EFFORT = Effort(fuel=300, models=0)


@deep
def generate_instance(subject: Subject, choices: Choices, omits: bool = False) -> Case | None:
    """None if these choices lead nowhere. The kernel has yet to see the result.

    With `omits`, one premise may be passed over: it has no proof, and may not hold. Under the
    conclusion `false` that is the last.
    """
    calculus = subject.calculus
    has_bounds = calculus.has(roles_of(calculus).dot.member) and not subject.lemma.has_state
    grants = has_bounds and choices.chance(_PERCENT_GRANTING)
    for _ in range(_TRIES_FOR_A_STATE if subject.lemma.has_state else 1):
        statement = statement_of(subject, _shape(subject, choices, grants))
        omitted = _omitted(statement, choices) if omits else None
        with suppress(Unmet):
            premises = [line for line in statement.premises if line is not omitted]
            return _Instance(statement, choices, grants).made(premises)
    return None


def _omitted(statement: Statement, choices: Choices) -> Line | None:
    # Code that is drawn at random is seldom well typed.
    about_code = clauses_of(statement.subject.calculus).subjects
    lines = [
        p for p in statement.premises if p.relation.has_context and p.relation not in about_code
    ]
    lines = lines if statement.alternatives else statement.premises[-1:]
    return choices.pick(lines) if lines else None


def _shape(subject: Subject, choices: Choices, grants: bool) -> Shape:
    own = choices.pick(_ENTRIES if subject.lemma.has_state else _BINDINGS)
    own = max(own, 2) if grants else own  # One has the bounds, and another may gain by them.
    further = choices.pick(_FURTHER_BINDINGS) if subject.has_further else 0
    return subject.shape(_sorts(subject, choices, own), _sorts(subject, choices, further))


def _sorts(subject: Subject, choices: Choices, count: int) -> list[Sort]:
    sorts = [choices.pick(subject.name_sorts) for _ in range(count if subject.name_sorts else 0)]
    others = [sort for sort in subject.name_sorts if sort is not LOCATION]
    if not others or subject.lemma.has_state:
        return sorts
    return [s if choices.chance(_PERCENT_OF_LOCATIONS) else choices.pick(others) for s in sorts]


class _Instance:
    def __init__(self, statement: Statement, choices: Choices, grants: bool) -> None:
        self._statement, self._choices = statement, choices
        self._calculus = calculus = statement.subject.calculus
        supply = Supply({*statement.names.values()})
        self._deriver = Deriver(frames_of(calculus), choices, supply)
        self._resolver, self._maker = self._deriver.resolver, TermMaker(self._deriver)
        within, parts = calculus.grammar.within, self._resolver.clauses.parts
        self._grants, self._may_grant = grants, False
        self._granted: Goal | None = None
        self._drawn: list[Node] = []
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
                self._tree(meta)
        for line in later:
            if line.relation is STEPS and choices.chance(_PERCENT_AS_REDEX):
                with suppress(Unmet):
                    self._deriver.first([partial(self._make_redex, self._goal(line))])
        goals = {line: self._goal(line) for line in premises if line not in later}
        self._meet(goals)
        if self._grants and not self._granted:
            with suppress(Unmet):
                self._deriver.first([lambda: self._bind(self._own_type(), self._own_type())])
        metas = [meta for meta in statement.scopes if meta not in results]
        self._drawn += filter(None, (self._resolver.tree(self._terms[meta]) for meta in metas))
        trees = statement.names | {meta: self._tree(meta) for meta in choices.shuffled(metas)}
        if self._granted:
            self._prove(self._granted)
        proofs: dict[Line, Proof] = {
            line: self._resolver.derivation(goal, self._any_tree, {}) if goal.proof else None
            for line, goal in goals.items()
        }
        for line in later:
            trees = self._completed(line, trees, proofs)
        trees |= {meta: self._tree(meta) for meta in results if meta not in trees}
        if not statement.is_well_formed(trees):
            raise Unmet
        return Case(statement, trees, [proofs.get(line) for line in statement.premises])

    def _make_redex(self, step: Goal) -> None:
        """Gives a term, and the entries that a step reads, the form that some rule asks for."""
        resolver, choices = self._resolver, self._choices
        rule = choices.pick(some(self._calculus.concluding(STEPS)))
        goal = Goal(STEPS, (step.operands[0], resolver.unknown(TERM, step.scope)), step.scope)
        for premise in needed(resolver.apply(goal, resolver.clauses.clause(rule))):
            if premise.relation is STEPS:
                self._deriver.first([partial(self._make_redex, premise)])
            elif premise.relation in (STACK, STORE):
                entries = [(x, self._terms[meta]) for x, meta in self._statement.contents.items()]
                ways = [[*zip(premise.operands, entry, strict=True)] for entry in entries]
                self._deriver.first(partial(self._deriver.solve, w) for w in choices.shuffled(ways))

    def _grant(self, goal: Goal) -> Holes:
        holes = self._bind(*goal.operands)
        self._granted, self._may_grant = goal, False
        return holes

    def _prove(self, granted: Goal) -> None:
        def tree(term: Term) -> Node:
            return self._resolver.completed(term, self._any_tree, {})

        context = Context.empty()
        for x, type_ in granted.scope.added:
            context = context.extend(x, tree(type_))
        lower, upper = map(tree, granted.operands)
        taken = {*subtrees(lower, upper, *context.types, *context.types.values())}
        found = Prover(self._calculus, taken, _EFFORT.fuel).subtype(context, lower, upper)
        granted.proof = needed(found if isinstance(found, Derivation) else None)

    def _bind(self, lower: Term, upper: Term) -> Holes:
        """Gives these bounds to a member of some name whose type is still open."""
        resolver, choices = self._resolver, self._choices
        types = [term_of(type_, self._terms) for _, type_ in self._statement.context]
        open_ = [type_ for type_ in types if isinstance(resolver.resolve(type_), Unknown)]
        label = choices.pick(LABELS_OF[MEMBER])
        bounds = Compound(roles_of(self._calculus).dot.member, (label, lower, upper))
        return self._deriver.solve([(choices.pick(some(open_)), bounds)])

    def _own_type(self) -> Node:
        """One of the lemma's own, or a least one."""
        statement = self._statement
        own = [m for m in statement.subject.metas if m.sort is TYPE and m in statement.scopes]
        if own and self._choices.chance(_PERCENT_WHOLE):
            return self._tree(self._choices.pick(own))
        return self._any_tree(Unknown(self._resolver.within[TYPE], NO_NAMES), len(_PERCENT_BUILT))

    def _tree(self, meta: Node) -> Node:
        self._drawn.append(tree := self._resolver.completed(self._terms[meta], self._any_tree, {}))
        return tree

    def _any_tree(self, unknown: Unknown, depth: int = 0) -> Node:
        """Often one that the instance has already, since few lemmas fail on unrelated trees."""
        choices, grammar = self._choices, self._calculus.grammar
        if choices.chance(_PERCENT_REPEATED[depth]):
            parts = [p for p in subtrees(*self._drawn) if p.sort in unknown.sorts and not p.binds]
            if choices.chance(_PERCENT_WHOLE):
                parts = [part for part in parts if part in self._drawn]
            if fitting := [part for part in parts if part.free <= unknown.scope]:
                return choices.pick(fitting)
        formers = [f for f in grammar.productions if f.sort in unknown.sorts and f.kinds]
        if formers and depth < len(_PERCENT_BUILT) and choices.chance(_PERCENT_BUILT[depth]):
            # The more operands a former has, the more ways there are to go wrong with it.
            former = choices.weighted([(len(each.subjects) ** 2, each) for each in formers])
            args = {at: self._resolver.supply.fresh(former.kinds[at]) for at in former.binders}
            with suppress(Unmet):
                for at, over in former.subjects:
                    sorts = grammar.within[grammar.productions[former].sorts[at]]
                    scope = unknown.scope.union(args[binder] for binder in over)
                    args[at] = self._any_tree(Unknown(sorts, scope), depth + 1)
                return make(former, *[args[at] for at in sorted(args)])
        enumeration, names = self._resolver.enumeration, ordered_scope(unknown)
        size = some(enumeration.sizes(unknown.sorts, names, 1))[0]
        # Among the least trees are those such as x.A, which must not crowd the constants out.
        if choices.chance(_PERCENT_CLOSED) and enumeration.count(unknown.sorts, size):
            names = []
        number = choices.below(enumeration.count(unknown.sorts, size, names))
        return enumeration.tree(unknown.sorts, size, number, self._resolver.supply.fresh, names)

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
            # What the lemma says comes first, and the state is made to fit that.
            entries = len(self._statement.contents)
            lines = [*goals][entries:] + [*goals][:entries]
        granting = choices.pick([None, *lines]) if self._grants else None
        for line in sorted(lines, key=lambda line: line.relation is not SAME):
            goal, deriver.fuel, self._may_grant = goals[line], _FUEL, line is granting
            if line.relation is SAME:
                holes += deriver.solve([(goal.operands[0], goal.operands[1])])
            elif line is granting:
                holes += self._derive(goal, 1, line.is_precise)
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
        if self._may_grant and goal.relation is SUBTYPE:
            with suppress(Unmet):
                return deriver.first([partial(self._grant, goal)])
        if goal.relation in SIDE_CONDITIONS or (depth <= 0 and not is_precise):
            return deriver.settle([goal])
        clauses = self._choices.shuffled(self._resolver.clauses_for(goal))
        if is_precise:
            clauses = [clause for clause in clauses if not converts(clause.rule)]
        if depth > 0 and self._choices.chance(_PERCENT_DEEPER):
            clauses.sort(key=lambda clause: not clause.rule.premises)
        if self._may_grant:
            clauses.sort(key=lambda c: all(p.relation is not SUBTYPE for p in c.rule.premises))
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
