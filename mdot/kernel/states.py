"""Whether a state is well typed, and which state a step leads to."""

from __future__ import annotations

from collections.abc import Mapping

from attrs import frozen

from mdot.kernel.checker import Context, Tables, check, demand, escaped_from
from mdot.kernel.patterns import HAS_TYPE, STACK, STEPS, STORE, instantiate
from mdot.kernel.rules import Calculus, Derivation
from mdot.kernel.trees import Tree


@frozen
class State:
    """s | σ | t. A program is a state whose stack and store are empty."""

    stack: Mapping[Tree, Tree]
    store: Mapping[Tree, Tree]
    term: Tree

    @property
    def tables(self) -> Tables:
        return {STACK: self.stack, STORE: self.store}

    @property
    def names(self) -> set[Tree]:
        """Those that it binds, and those that it mentions."""
        trees = (self.term, *self.stack.values(), *self.store.values())
        return {*self.stack, *self.store}.union(*[tree.free for tree in trees])


def check_term(calculus: Calculus, context: Context, term: Tree, typing: Derivation) -> Tree:
    """The T for which the derivation proves Γ ⊢ term : T."""
    demand(typing.rule.conclusion.relation == HAS_TYPE, "the derivation is no typing")
    check(calculus, context, typing)
    subject, type_ = typing.conclusion
    demand(subject == term, "the derivation is about another term")
    demand(calculus.grammar.has(term, "term"), "this is no term")
    demand(term.free <= context.keys(), "the term is not closed")
    return type_


def check_state(
    calculus: Calculus,
    context: Context,
    state: State,
    typing: Derivation,
    entries: Mapping[Tree, Derivation],
) -> Tree:
    """The type of a state. `entries` has a typing for each stack variable and each location.

    A broken lemma may be shown on a state. "Unsound" is only ever said of a program.
    """
    demand(context.keys() == {*state.stack, *state.store}, "Γ and Σ are for another state")
    demand(entries.keys() == context.keys(), "some entry has no typing")
    on_stack = [name for name in context if name not in state.store]
    demand(on_stack == [*state.stack], "Γ is not in the order of the stack")
    earlier: dict[Tree, Tree | None] = {}
    for name, type_ in context.items():
        is_cell, escaped = name in state.store, escaped_from(earlier)
        # A value is typed before its variable exists, or bad bounds could justify themselves.
        where, content = (context, state.store[name]) if is_cell else (earlier, state.stack[name])
        found = check_term(calculus, where, content, entries[name])
        demand(found == type_, "an entry does not have the type that it is given")
        demand(name not in found.free | escaped, "a binding captures a name")
        if is_cell:
            demand(found.free <= escaped.union(earlier), "the type of a cell is not in scope")
        earlier[name] = found
    return check_term(calculus, context, state.term, typing)


def take_step(calculus: Calculus, state: State, step: Derivation) -> State:
    """The state after a derivation of t ⟶ t'."""
    demand(step.rule.conclusion.relation == STEPS, "the derivation is no step")
    check(calculus, dict.fromkeys(state.names), step, state.tables)
    before, after = step.conclusion
    demand(before == state.term, "the step is from another term")
    tables = {STACK: dict(state.stack), STORE: dict(state.store)}
    for part in _inner_steps_first(step):
        for effect in part.rule.effects:
            name, content = [instantiate(pattern, part.instance) for pattern in effect.operands]
            tables[effect.relation][name] = content
    return State(tables[STACK], tables[STORE], after)


def _inner_steps_first(step: Derivation) -> list[Derivation]:
    return [*[part for premise in step.premises for part in _inner_steps_first(premise)], step]
