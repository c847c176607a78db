"""States with their derivations, and the trees that files hold for them."""

from __future__ import annotations

from attrs import define, field, frozen

from mdot.context import Context
from mdot.derivation import Derivation, subderivations
from mdot.limits import deep
from mdot.machine import State
from mdot.rules import instantiate
from mdot.syntax import HINT, IN_STORE, LET, MU, NEW, ON_STACK, REF, REF_TYPE, Node, Sort, make
from mdot.table import Table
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
    @deep
    def names(self) -> int:
        names = self.context.mentioned
        for derivation in self.derivations:
            names |= derivation.names
        return names

    def with_derivation(self, derivation: Derivation) -> TypedState:
        """The same stack and store around another term."""
        state = self.state.with_term(derivation.left)
        return TypedState(
            state, self.context, derivation, self.values, self.cells, self.allocations
        )

    def hints(self) -> dict[Node, Node]:
        """The type of each variable that a let or the stack binds, unless it is evident."""
        bindings: list[tuple[Node, Node, Derivation | None]]
        bindings = [(x, d.right, d) for x, d in self.values.items()]
        for part in subderivations(*self.derivations):
            if part.left.former is LET and part.rule.assumed:
                bindings += _let_bindings(part)
        return {x: type_ for x, type_, bound in bindings if not _is_evident(bound, type_)}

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


def _let_bindings(part: Derivation) -> list[tuple[Node, Node, Derivation | None]]:
    x, bound = part.left.args[:2]
    typing = next((premise for premise in part.premises if premise.left is bound), None)
    under = [binding for premise in part.rule.judgments for binding in premise.under]
    return [(x, instantiate(t, part.instance), typing) for m, t in under if part.instance[m] is x]


def _is_evident(typing: Derivation | None, type_: Node) -> bool:
    """Whether the bound term spells the type out already."""
    if typing is None or typing.right is not type_:
        return False
    former, args = typing.left.former, typing.left.args
    return (former is NEW and type_ is make(MU, *args[:2])) or (
        former is REF and type_ is make(REF_TYPE, args[1])
    )


@deep
def with_hints(tree: Node, hints: dict[Node, Node]) -> Node:
    def annotate(node: Node) -> Node:
        if not node.bound:
            return node
        args = [annotate(arg) for arg in node.args]
        if node.former in (LET, ON_STACK) and args[0] in hints:
            args[1] = make(HINT, args[1], hints[args[0]])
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
            if not node.bound or node.former.sort is Sort.TYPE:
                return node
            args = list(node.args)
            if node.former in (LET, ON_STACK) and args[1].former is HINT:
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
            if cell.free & ~context.domain and (tree is None or cell.free & tree.free):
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
