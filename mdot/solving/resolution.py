"""Resolution: applying a rule to a goal whose operands are only partly known.

To apply App to `Γ ⊢ ?t : int` binds ?t to `?f ?u`, and leaves the goals `Γ ⊢ ?f : ?S → int` and
`Γ ⊢ ?u : ?S`. Which rule to apply to which goal is up to the caller: the typing search tries them
all in order, and the generator picks at random.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

from mdot.solving.clauses import Clause, Clauses, Head
from mdot.solving.enumeration import LABELS_OF, enumeration_of
from mdot.solving.goals import Application, Goal, Scope
from mdot.solving.names import Supply
from mdot.solving.unification import RIGID, Compound, Delayed, Equation, Term, Unifier, Unknown
from mdot.syntax.derivation import Derivation
from mdot.syntax.grammar import DEFINES, DISTINCT, LOOKUP, NOT_FREE, SIDE_CONDITIONS, is_join
from mdot.syntax.rules import SYNTACTIC, is_open, metas_of
from mdot.syntax.sorts import Former, Sort
from mdot.syntax.trees import Node, substitute

Equations = list[tuple[Term, Term]]
_GUESSED_SIZES, _GUESSES_OF_A_SIZE = 2, 3


class Resolver(Unifier):
    def __init__(
        self, clauses: Clauses, supply: Supply, hints: Mapping[Node, Node] | None = None
    ) -> None:
        """`hints` has the types with which some names are to enter Γ."""
        super().__init__(supply)
        self.clauses, self.within, self._hints = clauses, clauses.within, hints or {}
        self.lets_names_escape = True
        """Whether it takes a rule at its word that lets a bound name out into its conclusion."""
        self.enumeration = enumeration_of(clauses.grammar)

    def unknown(self, sort: Sort, scope: Scope) -> Unknown:
        return Unknown(self.within[sort], scope.visible(self.clauses.parts[sort]))

    def erased(self, code: Node, scope: Scope) -> Term:
        """With an unknown in place of each annotation."""
        if not (production := self.clauses.grammar.productions.get(code.former)):
            return code
        args: list[Term] = [*code.args]
        for at, over in code.former.subjects:
            sort = production.sorts[at]
            inside = scope.opened([code.args[binder] for binder in over]) if over else scope
            if self.clauses.is_annotation(sort):
                args[at] = self.unknown(sort, inside)
            else:
                args[at] = self.erased(code.args[at], inside)
        return Compound(code.former, tuple(args))

    def subject(self, goal: Goal) -> Term | None:
        """The code that it is about, if it is about any."""
        at = self.clauses.subjects.get(goal.relation)
        return None if at is None else self.resolve(goal.operands[at])

    def is_ready(self, goal: Goal) -> bool:
        """Whether enough of it is known for it to be met without a blind guess."""
        relation = goal.relation
        if (subject := self.subject(goal)) is not None:
            return isinstance(subject, RIGID)
        if relation not in SIDE_CONDITIONS:
            operands = [goal.operands[at] for at in self.clauses.inspected[relation]]
            known = [isinstance(self.resolve(operand), RIGID) for operand in operands]
            if self.clauses.is_function(relation):
                return all(known)
            inputs = goal.inputs if relation.outputs else ()
            return any(known) or (bool(inputs) and not self.unknowns(*inputs))
        left, right = map(self.resolve, goal.operands)
        if relation is LOOKUP:
            return True
        if relation is NOT_FREE:
            return isinstance(left, Node)
        if relation is DEFINES:
            return all([isinstance(part, RIGID) for part in self._members(right)])
        is_plain = relation is DISTINCT and (left is right or _differ_at_once(left, right))
        return is_plain or not self.unknowns(left, right)

    # Judgments

    def clauses_for(self, goal: Goal) -> list[Clause]:
        heads: list[Head] = []
        for term in map(self.resolve, goal.operands):
            if isinstance(term, RIGID):
                heads.append(term.former)
            else:
                heads.append(term.sorts if isinstance(term, Unknown) else None)
        return self.clauses.concluding(goal.relation, tuple(heads))

    def is_detour(self, goal: Goal, clause: Clause) -> bool:
        """Whether the rule could be applied for ever: it takes no known part of the goal apart."""
        if not clause.is_recursive:
            return False
        patterns, at = clause.rule.conclusion.operands, self.clauses.subjects.get(goal.relation)
        for position in range(len(patterns)) if at is None else (at,):
            pattern = patterns[position]
            if not is_open(pattern) and self._is_known(goal.operands[position], pattern):
                return False
        return True

    def _is_known(self, term: Term, pattern: Node) -> bool:
        """Whether the term is known as far down as the pattern looks."""
        term = self.resolve(term)
        if not isinstance(term, RIGID):
            return False
        if term.former is not pattern.former or isinstance(term, Node):
            return True
        pairs = zip(term.args, pattern.args, strict=True)
        return all([is_open(part) or self._is_known(arg, part) for arg, part in pairs])

    def apply(self, goal: Goal, clause: Clause) -> list[Goal] | None:
        """The goals that are left, side conditions first. None if the rule does not apply."""
        if self.is_detour(goal, clause):
            detours = goal.detours + 1
        else:
            detours = 0 if goal.relation in self.clauses.subjects else goal.detours
        instance = _Instance(self, clause, goal.scope)
        for at, pattern in enumerate(clause.rule.conclusion.operands):
            if at in goal.relation.outputs and goal.relation in self.clauses.of_the_machine:
                continue  # Only the machine knows the result, which may have a fresh location.
            if pattern.former.is_set and at in goal.relation.outputs:
                fits = self.unify(instance.build(pattern), goal.operands[at])
            else:
                fits = instance.match(pattern, goal.operands[at])
            if not fits:
                return None
        like = goal.like if goal.like and goal.like.rule is clause.rule else None
        goals, judgments = [], [goal] * len(clause.rule.judgments)
        for premise in clause.premises:
            formula, scope = premise.formula, goal.scope
            if premise.opened:
                scope = scope.opened([instance.name(x) for x in premise.opened])
            for meta, pattern in formula.extension:
                x, type_ = instance.name(meta), instance.build(pattern)
                if x in self._hints and not self.unify(type_, self._hints[x]):
                    return None
                scope = scope.extended(x, type_)
            operands = tuple([instance.build(pattern) for pattern in formula.operands])
            goals.append(Goal(formula.relation, operands, scope, detours, None, formula))
            if premise.slot >= 0:
                goals[-1].like = like and like.premises[premise.slot]
                judgments[premise.slot] = goals[-1]
            if formula.prefix:  # The checker will see whether the premise holds of less than Γ.
                instance.build(formula.prefix)
        goal.proof = Application(clause, instance.terms, judgments)
        return goals if instance.is_possible and self.wake() else None

    def assume(self, goal: Goal, fact: Goal | Derivation) -> bool:
        """Meets a goal by what has been shown already, in a context that this one extends."""
        goal.proof = fact
        return self.solve([*zip(goal.operands, fact.operands, strict=True)])

    def solve(self, equations: Equations) -> bool:
        for left, right in equations:
            if not self.unify(left, right):
                return False
        return self.wake()

    # Side conditions

    def ways(self, condition: Goal) -> list[Equations]:
        """Every way to meet a side condition that is ready."""
        relation, (left, right) = condition.relation, map(self.resolve, condition.operands)
        if relation is LOOKUP:
            types = condition.scope.types
            if isinstance(left, Node):
                return [[(right, types[left])]] if left in types else []
            return [[(left, name), (right, type_)] for name, type_ in types.items()]
        if relation is DEFINES:
            self.is_exact &= isinstance(left, RIGID) and not is_join(left.former)
            return [[(left, member)] for member in self._members(right)]
        if relation is NOT_FREE:
            assert isinstance(left, Node)
            self.may_escape[left] = False
            return [[]] if self.avoid(right, left) and self.wake() else []
        one, other = self.tree(left), self.tree(right)
        holds = SYNTACTIC[relation](one, other) if one and other else left is not right
        return [[]] if holds else []

    def _members(self, definitions: Term) -> list[Term]:
        term = self.resolve(definitions)
        if isinstance(term, RIGID) and is_join(term.former):
            return [member for part in term.args for member in self._members(part)]
        return [term]

    # What has to be guessed

    def solutions(self, equation: Equation) -> list[Equations]:
        """The ways to go on with a postponed equation, as in Huet's algorithm.

        In `[x := u]?T = Ref S`, either ?T is x, or it is `Ref ?U`.
        """
        one, other = self.resolve(equation.left), self.resolve(equation.right)
        if isinstance(one, RIGID) and isinstance(other, RIGID) and one.former.is_set:
            return [[*zip(one.args, other.args, strict=True)], *self.guesses(equation.awaits[0])]
        if isinstance(other, Delayed):
            one, other = other, one
        unknown, replaced = equation.awaits[0], []
        while isinstance(one, Delayed):
            replaced.append(self.resolve(one.name))
            one = self.resolve(one.body)
        if one is not unknown or not isinstance(other, RIGID):
            return self.guesses(unknown)
        if unknown in self.unknowns(other):
            # To imitate `[x := y]?T = Ref ?T` would only pose it again.
            self.is_exact = False
            return [[(unknown, term)] for term in replaced]
        imitation = self.formed(other.former, unknown) if other.args else other
        return [[(unknown, term)] for term in (*replaced, imitation)]

    def formed(self, former: Former, like: Unknown) -> Compound:
        """A term with this former, and unknown operands in the scope of the given unknown."""
        sorts, names = self.clauses.grammar.productions[former].sorts, {}
        for at in former.binders:
            names[at] = self.supply.fresh(sorts[at])
        args: dict[int, Term] = {**names}
        for at, over in former.subjects:
            scope = Scope({}, like.scope.union([names[binder] for binder in over]))
            args[at] = self.unknown(sorts[at], scope)
        return Compound(former, tuple([args[at] for at in range(len(args))]))

    def guesses(self, unknown: Unknown) -> list[Equations]:
        """Its names, its labels and a few of its smallest trees. There may be others."""
        self.is_exact = False
        sorts, scope = unknown.sorts, ordered_scope(unknown)
        trees = [name for name in scope if name.sort in sorts]
        trees += [label for sort, labels in LABELS_OF.items() if sort in sorts for label in labels]
        for size in self.enumeration.sizes(sorts, scope, _GUESSED_SIZES):
            count = self.enumeration.count(sorts, size, scope)
            for number in range(max(0, count - _GUESSES_OF_A_SIZE), count):
                trees.append(self.enumeration.tree(sorts, size, number, self.supply.fresh, scope))
        return [[(unknown, tree)] for tree in dict.fromkeys(trees)]

    # The result

    def derivation(
        self, goal: Goal, choose: Callable[[Unknown], Node], made: dict[Term, Node]
    ) -> Derivation:
        """Of a goal that is met, as all above it are. `choose` gives what is still unknown."""
        proof = goal.proof
        assert proof
        if isinstance(proof, Derivation):
            return proof
        if isinstance(proof, Goal):
            return self.derivation(proof, choose, made)
        premises = tuple([self.derivation(premise, choose, made) for premise in proof.premises])
        trees = {meta: self.completed(term, choose, made) for meta, term in proof.instance.items()}
        for name, term in reversed(goal.scope.aliases):
            new = self.completed(term, choose, made)
            trees = {meta: substitute(tree, name, new) for meta, tree in trees.items()}
        return Derivation(proof.clause.rule, trees, premises)


def ordered_scope(unknown: Unknown) -> list[Node]:
    """Nothing that a seed fixes may depend on the order of a set."""
    return sorted(unknown.scope, key=lambda name: (name.text, name.sort.name))


def _differ_at_once(one: Term, other: Term) -> bool:
    return isinstance(one, RIGID) and isinstance(other, RIGID) and one.former is not other.former


class _Instance:
    """The terms that the metavariables of a rule stand for, in one use of it."""

    __slots__ = ("_clause", "_resolver", "_scope", "is_possible", "terms")

    def __init__(self, resolver: Resolver, clause: Clause, scope: Scope) -> None:
        self._resolver, self._clause, self._scope = resolver, clause, scope
        self.terms: dict[Node, Term] = {}
        self.is_possible = True

    def name(self, meta: Node, preferred: Term | None = None) -> Node:
        """For a metavariable that stands for a bound name. Code keeps its own where it can."""
        name = self.terms.get(meta)
        if not isinstance(name, Node):
            is_taken = preferred in self._scope.names or preferred in self.terms.values()
            if isinstance(preferred, Node) and not is_taken:
                name = self._resolver.supply.open(meta, preferred, {})
            else:
                name = self._resolver.supply.fresh(meta.sort)
            self.terms[meta] = name
            if meta in self._clause.escaping:
                self._resolver.may_escape.setdefault(name, self._resolver.lets_names_escape)
                self._resolver.is_exact = False
        return name

    def build(self, pattern: Node) -> Term:
        former = pattern.former
        if former.meta:
            return self.terms.get(pattern) or self._new(pattern)
        if not metas_of(pattern):
            return pattern
        args = [self.build(arg) for arg in pattern.args]
        if former.is_substitution:
            return Delayed(args[0], args[1], args[2])
        return Compound(former, tuple(args))

    def _new(self, meta: Node) -> Term:
        if meta in self._clause.new_names:
            return self.name(meta)
        self.terms[meta] = unknown = self._resolver.unknown(meta.sort, self._scope)
        if binders := self._clause.under[meta]:
            unknown.scope = unknown.scope.union([self.name(binder) for binder in binders])
        self.is_possible &= unknown.is_possible
        return unknown

    def match(self, pattern: Node, term: Term) -> bool:
        """Unifies them, and builds as little of the pattern as it can."""
        resolver, former = self._resolver, pattern.former
        term = resolver.resolve(term)
        if former.meta:
            if pattern in self._clause.under and pattern not in self.terms:
                sorts = resolver.within[pattern.sort]
                if isinstance(term, RIGID):
                    self.terms[pattern] = term
                    return term.former.sort in sorts
                if isinstance(term, Unknown) and term.sorts <= sorts:
                    self.terms[pattern] = term
                    return True
        elif isinstance(term, RIGID) and not former.is_substitution:
            if former.is_set and isinstance(term, Compound):
                term = resolver.tree(term) or term  # In order, and without repeats.
            if term.former is not former:
                return False
            if pattern.args and (not former.binders or self._binds_alike(pattern, term)):
                args = term.args
                return all(self.match(pattern.args[at], args[at]) for at, _ in former.subjects)
        return resolver.unify(self.build(pattern), term)

    def _binds_alike(self, pattern: Node, term: Node | Compound) -> bool:
        """Gives the pattern's binders the term's own names, if it can."""
        for at in pattern.former.binders:
            meta, name = pattern.args[at], self._resolver.resolve(term.args[at])
            is_free_to_choose = pattern.former.keeps_names and meta in self._clause.new_names
            if not is_free_to_choose or self.name(meta, name) is not name:
                return False
        return True
