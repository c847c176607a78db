"""Applying any rule forwards: meet its premises from what is in scope, fill the rest at random."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TypeVar

from generators.blocks import Block
from generators.choices import Choices
from generators.random_types import RandomTypes, Scope
from mdot import syntax
from mdot.calculus import Calculus
from mdot.derivation import Derivation, conclude
from mdot.matching import match, may_match
from mdot.rules import JUDGMENTS, Formula, Instance, Kind, Rule, instantiate, metavariables
from mdot.search import Miss, Search, probes
from mdot.search.strategy import is_open, same_subject_slots
from mdot.syntax import BOTTOM_TYPE, Node, Sort

_T = TypeVar("_T")
_MAX_STEP_DEPTH = 2
_CHANGED_WEIGHT = 4


class Unmet(Exception):
    """A premise could not be met from here."""


def needed(found: _T | None) -> _T:
    if found is None:
        raise Unmet
    return found


def some(options: Sequence[_T]) -> Sequence[_T]:
    if not options:
        raise Unmet
    return options


@lru_cache(maxsize=4096)
def _order(rule: Rule, given: frozenset[Node]) -> list[tuple[Formula, int]]:
    """Premises with their slots: first those that what is known says most about."""
    known, ordered = set(given), []
    pending = [(premise, rule.slot_of(premise)) for premise in rule.premises]

    def freedom(formula: Formula) -> int:
        left, right = (known.issuperset(metavariables([p])) for p in (formula.left, formula.right))
        if known.issuperset(formula.metas):
            return 0
        if formula.kind not in JUDGMENTS:
            return 1 if formula.kind is Kind.LOOKUP else 7
        if not known.issuperset(metavariables(type_ for _, type_ in formula.under)):
            return 6
        if left or (right and formula.kind is Kind.SUBTYPE):
            return 2
        if formula.kind is Kind.SUBTYPE:
            return 5
        return 3 if right or not is_open(formula.right) else 4

    while pending:
        ordered.append(min(pending, key=lambda entry: freedom(entry[0])))
        pending.remove(ordered[-1])
        known.update(ordered[-1][0].metas)
    return ordered


@lru_cache(maxsize=4096)
def _metas(pattern: Node) -> frozenset[Node]:
    return frozenset(metavariables([pattern]))


def _known_tree(pattern: Node, known: Instance) -> Node | None:
    return instantiate(pattern, known) if known.keys() >= _metas(pattern) else None


class RuleApplier(ABC):
    """Call its methods inside `attempt`, whose fuel bounds them too."""

    def __init__(self, calculus: Calculus, choices: Choices, search: Search) -> None:
        self.calculus, self.choices, self.search = calculus, choices, search
        self.strategy = search.strategy
        self.types = RandomTypes(choices, search.supply, calculus.formers)
        self._subtyping = calculus.concluding(Kind.SUBTYPE)
        # Each program favours other rules, so that rare combinations turn up.
        self.weights = {
            rule: (1 + choices.below(4)) * (_CHANGED_WEIGHT if rule in self.strategy.changed else 1)
            for rule in calculus.rules.values()
        }
        self._step_depth = 0

    @abstractmethod
    def variable_of(self, block: Block, type_: Node) -> Derivation:
        """x : type, for a variable that is in scope or is bound for the purpose."""

    @abstractmethod
    def subterm(self, block: Block, sort: Sort, type_: Node | None) -> Derivation:
        """A term, value or definition with its own lets, at the given type if there is one."""

    @abstractmethod
    def untyped(self, block: Block, sort: Sort) -> Node:
        """Code for a place that no premise looks at."""

    def attempt(self, build: Callable[[], _T | None], fuel: int) -> _T | None:
        """None if a premise goes unmet, or the fuel runs out."""
        try:
            found = self.search.attempt(build, fuel)
        except Unmet:
            return None
        return None if isinstance(found, Miss) else found

    def pick_rule(self, rules: Sequence[Rule]) -> Rule:
        return self.choices.weighted([(self.weights[rule], rule) for rule in some(rules)])

    def any_fact(self, block: Block, x: Node) -> Derivation:
        """One of the types that the declared type of x unfolds to."""
        return needed(self.choices.pick(some([*self.search.facts(block.context, x).values()])))

    def derive(
        self, block: Block, rule: Rule, known: Instance, given: dict[int, Derivation] | None = None
    ) -> Derivation:
        """Some derivation that ends in the rule and extends what is known."""
        self.search.spend()
        proofs, subject = dict(given or {}), rule.conclusion.left
        if (
            subject.former.scope
            and subject.former.sort is not Sort.TYPE
            and subject.args[0] not in known
        ):
            known = {**known, subject.args[0]: self.search.supply.fresh()}
        for formula, slot in _order(rule, frozenset(known)):
            if slot < 0:
                known = self._side_condition(block, rule, formula, known)
            elif slot not in proofs:
                known, proofs[slot] = self._premise(block, rule, formula, known)
        for formula in rule.formulas:
            for pattern in formula.patterns if len(known) < len(rule.metas) else ():
                known = self.fill(block, pattern, known)
        derivation = conclude(rule, known, tuple([proofs[slot] for slot in range(len(proofs))]))
        if self.search.leaks(block.context, derivation):
            raise Unmet
        return derivation

    def _match(self, rule: Rule, pattern: Node, tree: Node, known: Instance) -> Instance:
        return needed(match(pattern, tree, known, self.search.opener(rule)))

    def _side_condition(
        self, block: Block, rule: Rule, formula: Formula, known: Instance
    ) -> Instance:
        if formula.kind is Kind.LOOKUP and formula.left not in known:
            kind = syntax.LOCATION if formula.left.former.sort is Sort.LOCATION else syntax.VARIABLE
            starts = [{**known, formula.left: name} for name in block.context.names(kind)]
        elif formula.kind is Kind.LOOKUP:
            starts = [known]
        else:
            known = self.fill(block, formula.right, known)
            starts = [
                known if formula.kind is Kind.DEFINES else self.fill(block, formula.left, known)
            ]
        met = [self.search.side_condition(block.context, rule, formula, start) for start in starts]
        return self.choices.recent(some([found for each in met for found in each]))

    def _premise(
        self, block: Block, rule: Rule, formula: Formula, known: Instance
    ) -> tuple[Instance, Derivation]:
        sort = formula.left.former.sort
        is_code = formula.left.former.meta and sort in (Sort.TERM, Sort.VALUE, Sort.DEFINITION)
        if formula.under or is_code:
            block = block.inner(sealed=not is_code)
        for meta, pattern in formula.under:
            if meta not in known:
                known = {**known, meta: self.search.supply.fresh()}
            if pattern.former.meta and pattern not in known:
                known = {**known, pattern: self.types.parameter(block.scope)}
            known = self.fill(block, pattern, known)
            if known[meta].free & block.context.mentioned:
                raise Unmet
            block.assume(self.search, known[meta], instantiate(pattern, known))

        if formula.kind is Kind.SUBTYPE:
            proof = self._subtyping_premise(block, formula, known)
        elif formula.left.former.meta and sort is Sort.VARIABLE:
            return self._variable_premise(block, rule, formula, known)
        elif is_code and formula.left not in known:
            if not formula.right.former.meta:
                known = self.fill(block, formula.right, known)
            proof = self.subterm(block, sort, _known_tree(formula.right, known))
        else:
            known = self.fill(block, formula.left, known)
            proof = self._given_term(block, rule, formula, known)
        known = self._match(rule, formula.left, proof.left, known)
        return self._match(rule, formula.right, proof.right, known), proof

    def _given_term(
        self, block: Block, rule: Rule, formula: Formula, known: Instance
    ) -> Derivation:
        if type_ := _known_tree(formula.right, known):
            return needed(self.search.check(block.context, instantiate(formula.left, known), type_))
        typings = self.search.typings(block.context, rule, formula, known)
        return needed(self.choices.pick(some([*typings.values()])))

    # Variables

    def _variable_premise(
        self, block: Block, rule: Rule, formula: Formula, known: Instance
    ) -> tuple[Instance, Derivation]:
        x, pattern = known.get(formula.left), formula.right
        if not known.keys() >= _metas(pattern):
            # An instance made to order reaches shapes that nothing in scope happens to have.
            to_order = 40 if rule in self.strategy.changed else 5
            if x or block.sealed or not self.choices.chance(to_order):
                candidates = [x] if x else self.choices.rotated(block.having(pattern))[:3]
                for y in candidates:
                    if found := self._view(block, rule, pattern, {**known, formula.left: y}, y):
                        return found
            known = self.fill(block, pattern, known)
            x = known.get(formula.left)
        type_ = instantiate(pattern, known)
        proof = self.search.has(block.context, x, type_) if x else self.variable_of(block, type_)
        return {**known, formula.left: needed(proof).left}, needed(proof)

    def _view(
        self, block: Block, rule: Rule, pattern: Node, known: Instance, x: Node
    ) -> tuple[Instance, Derivation] | None:
        """Some type of x that fits the pattern."""
        search, opener = self.search, self.search.opener(rule)
        facts = search.facts(block.context, x)
        fitting = [d for t, d in facts.items() if d and may_match(pattern, t.former)]
        if not fitting:
            if BOTTOM_TYPE not in facts:
                return None
            found: Instance | None = self.fill(block, pattern, known)
        else:
            typing = self.choices.pick(fitting)
            # The search sees an operand's types only as they are, or as a hint spells them.
            is_operand = rule.conclusion.kind is Kind.HAS_TYPE and not same_subject_slots(rule)
            if (pattern.former.meta or not is_operand) and self.choices.chance(40):
                wider = self.attempt_to_widen(block, typing)
                typing = wider if may_match(pattern, wider.right.former) else typing
            if found := match(pattern, typing.right, known, opener):
                return found, typing
            found = probes.loosely(pattern, typing.right, known, opener)
        proof = found and search.has(block.context, x, instantiate(pattern, found))
        return (found, proof) if found and proof else None

    def widen(self, block: Block, typing: Derivation, by: Rule | None = None) -> Derivation:
        """Another type for the same term, by one more rule: Sub, Rec-I and their like."""
        former, options = typing.left.former, []
        for rule in (*self.strategy.subsumption[former], *self.strategy.retyping[former]):
            slot = same_subject_slots(rule)[0]
            if by in (None, rule) and may_match(rule.judgments[slot].right, typing.right.former):
                bias = 8 if rule in self.strategy.subsumption[former] else 1
                bias = 6 if rule in self.strategy.eliminating else bias
                options.append((bias * self.weights[rule], (rule, slot)))
        rule, slot = self.choices.weighted(some(options))
        known = self._match(rule, rule.conclusion.left, typing.left, {})
        pattern = rule.judgments[slot].right
        if pattern.former is syntax.SUBSTITUTION and pattern.args[1] not in known:
            mentioned = [y for y in block.scope.variables if y.free & typing.right.free]
            known[pattern.args[1]] = self.choices.pick(mentioned or [typing.left])
        known = self._match(rule, pattern, typing.right, known)
        return self.derive(block, rule, known, {slot: typing})

    def attempt_to_widen(self, block: Block, typing: Derivation) -> Derivation:
        try:
            return self.widen(block, typing) if self._step_depth < _MAX_STEP_DEPTH else typing
        except Unmet:
            return typing

    # Subtyping

    def _subtyping_premise(self, block: Block, formula: Formula, known: Instance) -> Derivation:
        left, right = _known_tree(formula.left, known), _known_tree(formula.right, known)
        if not left and not right:
            known = self.fill(block, formula.left, known)
            left, right = instantiate(formula.left, known), _known_tree(formula.right, known)
        if left and not right and formula.right.former.meta:
            return self.step(block, left, upward=True)
        if right and not left and formula.left.former.meta:
            return self.step(block, right, upward=False)
        known = self.fill(block, formula.right, self.fill(block, formula.left, known))
        left, right = instantiate(formula.left, known), instantiate(formula.right, known)
        return needed(self.search.subtype(block.context, left, right))

    def step(self, block: Block, type_: Node, upward: bool) -> Derivation:
        """type <: U for some U, or S <: type for some S."""
        if self.search.has_bad_bounds(block.context) and self.choices.chance(40):
            other = self.types.near(block.scope, type_)
            pair = (type_, other) if upward else (other, type_)
            if found := self.search.subtype(block.context, *pair):
                return found
        options = []
        for rule in self._subtyping:
            pattern = rule.conclusion.left if upward else rule.conclusion.right
            has_room = self._step_depth < _MAX_STEP_DEPTH or not rule.premises
            if has_room and may_match(pattern, type_.former):
                bias = 1 if is_open(pattern) else 6
                options.append((bias * self.weights[rule], (rule, pattern)))
        self._step_depth += 1
        try:
            for _ in range(3 if options else 0):
                rule, pattern = self.choices.weighted(options)
                try:
                    return self.derive(block, rule, self._match(rule, pattern, type_, {}))
                except Unmet:
                    continue
        finally:
            self._step_depth -= 1
        return needed(self.search.subtype(block.context, type_, type_))

    # What no premise decides

    def fill(self, block: Block, pattern: Node, known: Instance) -> Instance:
        if known.keys() >= _metas(pattern):
            return known
        known = known.copy()
        self._fill(block, block.scope, pattern, known)
        return known

    def _fill(self, block: Block, scope: Scope, pattern: Node, known: Instance) -> None:
        former, args = pattern.former, pattern.args
        if former.meta:
            if pattern not in known:
                known[pattern] = self._any(block, scope, former.sort, known)
            return
        binds = (former.scope or former is syntax.SUBSTITUTION) and args[0].former.meta
        if binds and args[0] not in known:
            known[args[0]] = self.search.supply.fresh()
        if binds and former is syntax.MU and args[1].former.meta and args[1] not in known:
            known[args[1]] = self.types.self_type(scope, known[args[0]])
        if binds and former is syntax.ALL:
            z, parameter, result = args
            if parameter.former.meta and parameter not in known:
                known[parameter] = self.types.parameter(scope)
            self._fill(block, scope, parameter, known)
            if result.former.meta and result not in known:
                known[result] = self.types.result(scope, known[z], instantiate(parameter, known), 1)
            scope = scope.under(known[z], instantiate(parameter, known))
        for arg in args:
            self._fill(block, scope, arg, known)

    def _any(self, block: Block, scope: Scope, sort: Sort, known: Instance) -> Node:
        if sort is Sort.TYPE:
            types = [t for t in known.values() if t.former.sort is sort]
            types = [t for t in types if not t.free & ~block.context.domain]
            if types and self.choices.chance(30):
                return self.types.near(scope, self.choices.pick(types))
            return self.types.any(scope, 1 + self.choices.chance(30))
        if sort in probes.LABELS:
            return self.types.label(sort)
        if sort is Sort.VARIABLE:
            # Where a variable goes into a type, one with a type member makes a difference.
            owners = [s.args[0] for s in scope.selections if s.args[0] not in known.values()]
            variables = owners if owners and self.choices.chance(50) else scope.variables
            return self.choices.recent(some(variables))
        if sort is Sort.LOCATION:
            return self.choices.recent(some(block.context.names(syntax.LOCATION)))
        return self.untyped(block, sort)
