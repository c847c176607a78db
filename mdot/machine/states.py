"""States and steps."""

from __future__ import annotations

from collections.abc import Iterable

from attrs import define

from mdot.syntax.annotations import IN_STORE, ON_STACK
from mdot.syntax.derivation import Derivation, subderivations
from mdot.syntax.rules import Instance, Rule
from mdot.syntax.sorts import Former
from mdot.syntax.table import Table
from mdot.syntax.trees import Node, free_in, make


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

    def fingerprint(self) -> tuple[object, ...]:
        """Equal for states that are the same, names and all."""
        return self.term, *self.stack.items(), *self.store.items()

    def escaped(self) -> tuple[Node, ...]:
        """The names that it mentions, and does not bind."""
        names = free_in([self.term, *self.stack.values(), *self.store.values()])
        return tuple(x for x in names if x not in self.stack and x not in self.store)

    def plugged(self, let: Former = ON_STACK) -> Node:
        """The term, under a let for each entry of the stack."""
        term = self.term
        for x, value in reversed(self.stack.as_dict().items()):
            term = make(let, x, value, term)
        return term

    def closed(self) -> Node:
        """All of it as one tree, in which only the locations are free."""
        term = self.term
        for cell, content in self.store.items():
            term = make(IN_STORE, cell, cell, content, term)
        term = self.with_term(term).plugged()
        # An overwritten binding can name a later one, which its own let does not reach.
        for x in self.stack if any(x in self.stack for x in term.free) else ():
            term = make(ON_STACK, x, x, term)
        return term


@define(eq=False, on_setattr=None)
class Step:
    rule: Rule
    instance: Instance
    inner: Step | None
    """The step that a premise of the rule took."""
    premises: tuple[Derivation, ...]
    """Those of the declared judgments among its premises."""
    before: State
    after: State
    pushed: tuple[Node, ...]
    """The variables that it wrote to the stack, itself or by `inner`."""
    written: tuple[Node, ...]
    """Likewise the locations that it wrote to the store."""
    depth: int = 1
    """The length of its chain."""

    @property
    def contraction(self) -> Step:
        """The last of its chain."""
        step = self
        while step.inner:
            step = step.inner
        return step

    def chain(self) -> list[Step]:
        """This step and those inside it, down to the one that contracts the redex."""
        steps, step = [self], self.inner
        while step:
            steps.append(step)
            step = step.inner
        return steps


def rules_of(steps: Iterable[Step]) -> set[Rule]:
    """Those of the steps, of the steps inside them, and of their premises."""
    links = [link for step in steps for link in step.chain()]
    parts = subderivations(*[premise for link in links for premise in link.premises])
    return {link.rule for link in links} | {part.rule for part in parts}
