"""States with their derivations, and the trees that files hold for them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from attrs import define, field, frozen

from mdot.machine.states import State
from mdot.syntax.annotations import HINT, IN_STORE, ON_STACK
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation, all_parts, subderivations
from mdot.syntax.grammar import HAS_TYPE
from mdot.syntax.limits import deep
from mdot.syntax.rules import instantiate, metavariables
from mdot.syntax.table import Table
from mdot.syntax.trees import Node, make
from mdot.text.names import binders
from mdot.text.printer import show


@define(eq=False, repr=False, on_setattr=None)
class TypedState:
    """s | σ | t with derivations of Γ,Σ ⊢ t : T, Γ,Σ ∼ s and Γ,Σ ⊢ σ. Never changed once made.

    A closed program is one with an empty stack and store.
    """

    state: State
    context: Context
    derivation: Derivation
    values: Table[Derivation] = field(factory=Table)
    """s(x) : Γ(x), for each variable on the stack."""
    cells: Table[Derivation] = field(factory=Table)
    """σ(l) : Σ(l), for each location in the store."""
    allocations: Table[Node] = field(factory=Table)
    """The term that made each cell, where that is known."""

    @staticmethod
    def of_program(derivation: Derivation) -> TypedState:
        return TypedState(State.initial(derivation.left), Context.empty(), derivation)

    @property
    def term(self) -> Node:
        return self.state.term

    @property
    def type(self) -> Node:
        return self.derivation.right

    @property
    def is_program(self) -> bool:
        return not self.state.stack and not self.state.store

    @property
    def derivations(self) -> list[Derivation]:
        return [*self.values.values(), *self.cells.values(), self.derivation]

    @property
    def names(self) -> set[Node]:
        """All that it uses, and so all that a new name must differ from."""
        return self.names_with(all_parts(*self.derivations))

    def names_with(self, parts: Iterable[Derivation]) -> set[Node]:
        """The same, for a caller that has all the parts of its derivations."""
        names = {*self.context.types, *self.term.free}
        for x, value in self.state.stack.items():
            names.update(() if x in self.values else binders(value))
        for part in parts:
            for at in part.rule.own:
                if (tree := part.trees[at]).text:
                    names.add(tree)
                elif tree.binds:
                    names.update(binders(tree))
        return names

    def with_derivation(self, derivation: Derivation) -> TypedState:
        """The same stack and store around another term."""
        state = self.state.with_term(derivation.left)
        return TypedState(
            state, self.context, derivation, self.values, self.cells, self.allocations
        )

    def hints(self) -> dict[Node, Node]:
        """The type of each variable that a let or the stack binds, unless it is evident."""
        on_stack = {x: d.right for x, d in self.values.items() if not _is_evident(d, d.right)}
        return on_stack | hints_in(*self.derivations)

    def tree(self) -> Node:
        """All of it as one tree, with the hints that let the search find the derivations again."""
        tree = self.term
        for cell, content in reversed(self.state.store.as_dict().items()):
            tree = make(IN_STORE, cell, self.context.lookup(cell) or self.type, content, tree)
        for x, value in reversed(self.state.stack.as_dict().items()):
            tree = make(ON_STACK, x, value, tree)
        return with_hints(tree, self.hints())

    def __repr__(self) -> str:
        return show(self.tree())

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        """Hypothesis would otherwise print every field, down to the last derivation."""
        for at, line in enumerate(repr(self).splitlines()):
            if at:
                printer.break_()
            printer.text(line)


def names_in(*trees: Node) -> set[Node]:
    """Free or bound."""
    seen, pending = set(), [*trees]
    for tree in pending:
        if tree not in seen:
            seen.add(tree)
            pending += tree.args
    return {tree for tree in seen if tree.text and tree.free}


def hints_in(*derivations: Derivation) -> dict[Node, Node]:
    """The type that they give the variable of each let, unless it is evident or there are two."""
    hints: dict[Node, Node] = {}
    clashes = set()
    for part in subderivations(*derivations):
        if part.left.former.is_let and part.rule.assumed:
            x, bound, _ = part.left.args
            typing = next((premise for premise in part.premises if premise.left is bound), None)
            instance = part.instance
            for meta, pattern in (pair for p in part.rule.judgments for pair in p.extension):
                type_ = instantiate(pattern, instance)
                if instance[meta] is x and not _is_evident(typing, type_):
                    clashes |= {x} if hints.setdefault(x, type_) is not type_ else set()
    return {x: type_ for x, type_ in hints.items() if x not in clashes}


def _is_evident(typing: Derivation | None, type_: Node) -> bool:
    """Whether the bound term spells the type out already, as an object does."""
    if typing is None or typing.rule.relation is not HAS_TYPE or typing.right is not type_:
        return False
    subject, spelled = typing.rule.conclusion.operands
    return bool(subject.args) and {*metavariables([spelled])} <= {*subject.args}


@deep
def with_hints(tree: Node, hints: dict[Node, Node]) -> Node:
    def annotate(node: Node) -> Node:
        if not node.binds:
            return node
        args = [annotate(arg) for arg in node.args]
        if node.former.is_let and args[0] in hints:
            x, bound, body = args
            return make(node.former, x, make(HINT, bound, hints[x]), body)
        return make(node.former, *args)

    return annotate(tree)


@frozen
class Parts:
    """What the tree of a program or a state says."""

    state: State
    store_typing: dict[Node, Node]
    hints: dict[Node, Node]

    @staticmethod
    @deep
    def of(tree: Node) -> Parts:
        hints: dict[Node, Node] = {}

        def erase(node: Node) -> Node:
            if not node.binds:
                return node
            args = list(node.args)
            if node.former.is_let and args[1].former is HINT:
                args[1], hints[args[0]] = args[1].args
            return make(node.former, *[erase(arg) for arg in args])

        state, store_typing = State.initial(erase(tree)), {}
        while state.term.former is ON_STACK:
            x, value, rest = state.term.args
            state = State(state.stack.set(x, value), state.store, rest)
        while state.term.former is IN_STORE:
            cell, store_typing[state.term.args[0]], content, rest = state.term.args
            state = State(state.stack, state.store.set(cell, content), rest)
        return Parts(state, store_typing, hints)

    def declare_cells(self, context: Context, tree: Node | None = None) -> Context:
        """Adds to Σ the cells that the tree mentions, or all. Each comes as late as it can."""
        for cell, content_type in self.store_typing.items():
            if cell not in context and (tree is None or cell in tree.free):
                context = context.extend(cell, content_type)
        return context

    def typed_by(self, derivations: list[Derivation]) -> TypedState:
        """With one derivation for each value, each cell and the term, in that order."""
        context, remaining = Context.empty(), iter(derivations)
        values, cells = Table[Derivation](), Table[Derivation]()
        for x, value in self.state.stack.items():
            values = values.set(x, next(remaining))
            context = self.declare_cells(context, value).extend(x, values[x].right)
        for cell in self.state.store:
            cells = cells.set(cell, next(remaining))
        return TypedState(self.state, self.declare_cells(context), next(remaining), values, cells)
