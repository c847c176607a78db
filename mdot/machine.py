"""The stack machine, driven by the reduction rules. It knows nothing of typing."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import count

from attrs import define

from mdot import syntax
from mdot.matching import match, may_match
from mdot.planning import Mode, Move, plan
from mdot.rules import Formula, Instance, Kind, Rule, holds, instantiate, metavariables
from mdot.syntax import Former, Node, Sort, conjuncts, subtrees, unused_variable
from mdot.table import Table


@define(eq=False, on_setattr=None)
class State:
    """s | σ | t. Never changed once made."""

    stack: Table[Node]
    store: Table[Node]
    term: Node

    @staticmethod
    def initial(term: Node) -> State:
        return State(Table(), Table(), term)

    def with_term(self, term: Node) -> State:
        return State(self.stack, self.store, term)

    @property
    def is_answer(self) -> bool:
        return self.term.former is syntax.VARIABLE or Sort.VALUE in self.term.former.fits


@define(eq=False, on_setattr=None)
class Step:
    rule: Rule
    instance: Instance
    inner: Step | None
    """The step that a premise of the rule took."""
    before: State
    after: State
    pushed: tuple[Node, ...]
    """The variables that it wrote to the stack, itself or by `inner`."""
    written: tuple[Node, ...]
    """Likewise the locations that it wrote to the store."""

    def chain(self) -> list[Step]:
        """This step and those inside it, down to the one that contracts the redex."""
        steps = [self]
        while steps[-1].inner:
            steps.append(steps[-1].inner)
        return steps


_Partial = tuple[Instance, Step | None]


class Machine:
    def __init__(self, rules: Iterable[Rule]) -> None:
        self.rules = [rule for rule in rules if rule.conclusion.kind is Kind.STEPS]
        self._plans = {
            r: plan(r, frozenset(metavariables([r.conclusion.left]))) for r in self.rules
        }
        self._by_shape: dict[tuple[Former, ...], list[Rule]] = {}

    def successors(self, state: State) -> list[Step]:
        """One step for each way in which a rule applies."""

        def opener(_meta: Node, binder: Node) -> Node:
            x = binder.args[0]
            if x.free & state.stack.domain or binder.former.sort is Sort.TYPE:
                return _unused(x, state, [binder])
            return x

        steps = []
        for rule in self._rules_for(state.term):
            instance = match(rule.conclusion.left, state.term, {}, opener)
            if instance is None:
                continue
            partials: list[_Partial] = [(instance, None)]
            for move in self._plans[rule]:
                partials = [
                    (extended, step or inner)
                    for known, inner in partials
                    for pattern, tree, step in self._candidates(rule, move, known, state)
                    if (extended := match(pattern, tree, known, opener)) is not None
                ]
            steps += [_finish(rule, instance, inner, state) for instance, inner in partials]
        return steps

    def _rules_for(self, term: Node) -> list[Rule]:
        shape = (term.former, *[arg.former for arg in term.args])
        if shape not in self._by_shape:
            self._by_shape[shape] = [
                rule
                for rule in self.rules
                if may_match(redex := rule.conclusion.left, term.former)
                and all(map(may_match, redex.args, shape[1:]))
            ]
        return self._by_shape[shape]

    def _candidates(
        self, rule: Rule, move: Move, instance: Instance, state: State
    ) -> list[tuple[Node, Node, Step | None]]:
        """Patterns, each with a tree that it must match for the move to be made."""
        formula, kind = move.formula, move.formula.kind
        if move.mode is Mode.GUESS:
            meta = move.unknown[0]
            if meta in rule.binders:
                return [(meta, _unused(meta, state, instance.values()), None)]
            return [(meta, tree, None) for tree in _in_scope(meta.former.sort, state)]
        if kind is Kind.STEPS:
            steps = self.successors(state.with_term(instantiate(formula.left, instance)))
            return [(formula.right, step.after.term, step) for step in steps]
        return [(p, tree, None) for p, tree in _side_condition(move, formula, instance, state)]


def _side_condition(
    move: Move, formula: Formula, instance: Instance, state: State
) -> list[tuple[Node, Node]]:
    left, right, kind = formula.left, formula.right, formula.kind
    if kind is Kind.STACK or kind is Kind.STORE:
        entry = (state.stack if kind is Kind.STACK else state.store).find(instance[left])
        return [(right, entry)] if entry else []
    if kind is Kind.FRESH:
        if left in instance:
            in_use = instance[left].free & (state.stack.domain | state.store.domain)
            return [] if in_use else [(left, instance[left])]
        return [(left, _unused(left, state, instance.values()))]
    if move.mode is Mode.BACKWARD:
        return [(left, part) for part in conjuncts(instantiate(right, instance))]
    return [(left, instantiate(left, instance))] if holds(formula, instance) else []


def _unused(like: Node, state: State, trees: Iterable[Node]) -> Node:
    taken = state.stack.domain | state.store.domain | state.term.free | state.term.bound
    for tree in trees:
        taken |= tree.free | tree.bound
    if like.former.sort is Sort.VARIABLE:
        return unused_variable(like, taken)
    cells = map(syntax.location, count(len(state.store)))
    return next(cell for cell in cells if not cell.free & taken)


def _in_scope(sort: Sort, state: State) -> list[Node]:
    """What a metavariable ranges over when nothing constrains it."""
    stack = state.stack.as_dict()
    members = [(x, d) for x, v in stack.items() if v.former is syntax.NEW for d in _members(x, v)]
    if sort is Sort.TYPE:
        types = [(x, d.args[0]) for x, d in members if d.former is syntax.TYPE_DEF]
        selections = [syntax.make(syntax.SELECTION, x, name) for x, name in types]
        return [syntax.TOP_TYPE, syntax.BOTTOM_TYPE, *selections]
    trees = [*stack, *stack.values(), *state.store, *(d for _, d in members)]
    if sort in (Sort.FIELD, Sort.MEMBER):
        trees = [*subtrees(state.term), *(d.args[0] for _, d in members)]
    return list(dict.fromkeys(tree for tree in trees if sort in tree.former.fits))


def _members(x: Node, value: Node) -> list[Node]:
    return conjuncts(syntax.substitute(value.args[2], value.args[0], x))


def _finish(rule: Rule, instance: Instance, inner: Step | None, before: State) -> Step:
    state, pushed, written = (
        (inner.after, inner.pushed, inner.written) if inner else (before, (), ())
    )
    stack, store = state.stack, state.store
    for effect in rule.effects:
        name, content = instance[effect.left], instantiate(effect.right, instance)
        if effect.kind is Kind.STACK:
            stack, pushed = stack.set(name, content), (*pushed, name)
        else:
            store, written = store.set(name, content), (*written, name)
    after = State(stack, store, instantiate(rule.conclusion.right, instance))
    return Step(rule, instance, inner, before, after, pushed, written)
