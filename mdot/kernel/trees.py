"""Terms, types and definitions, in the locally nameless style.

A bound name is replaced by a pointer to its binder as the tree is made. So `λ(x: ⊤) x` and
`λ(y: ⊤) y` are equal by `==`, and a substitution cannot capture anything.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from attrs import field, frozen

LABEL_SORTS = ("field label", "type label")
INSERT = ("{", None, ", …", None, "}")
"""The notation of the former that puts a member into a set."""


class Rejected(Exception):
    """What was put to the kernel is not so. The message says why."""


@frozen
class Former:
    """One way to make a tree, such as `λ(x: T) t`."""

    sort: str
    notation: tuple[str | None, ...]
    """Its tokens, with None for each operand."""
    kinds: tuple[str, ...]
    """The sorts of its operands, roughly. `Grammar.productions` has them exactly."""
    bindings: tuple[tuple[int, tuple[int, ...]], ...]
    """The position of each binder, with those of the operands in which it is bound."""

    @property
    def binders(self) -> list[int]:
        return [binder for binder, _ in self.bindings]

    def binders_over(self, position: int) -> list[int]:
        return [binder for binder, scope in self.bindings if position in scope]


@frozen
class Name:
    """A free variable, a location or a label."""

    sort: str
    text: str

    @property
    def free(self) -> frozenset[Name]:
        return frozenset() if self.sort in LABEL_SORTS else frozenset([self])


@frozen
class Bound:
    """A use of a binder."""

    sort: str
    distance: int
    """How many other scopes lie between this use and the node that binds it."""
    position: int
    """Which operand of that node is the binder."""

    @property
    def free(self) -> frozenset[Name]:
        return frozenset()


@frozen
class Node:
    """A former applied to operands. Make one with `node`."""

    former: Former
    operands: tuple[Tree | None, ...]
    """With None in the place of each binder."""
    free: frozenset[Name] = field(init=False, eq=False, repr=False)

    @free.default
    def _free(self) -> frozenset[Name]:
        return frozenset[Name]().union(*[part.free for part in self.operands if part])

    @property
    def sort(self) -> str:
        return self.former.sort


Tree = Name | Bound | Node


def node(former: Former, operands: Sequence[Tree | None]) -> Node:
    """The tree in which each binder's place holds the name to bind, or None to bind nothing."""
    for at in former.binders:
        name = operands[at]
        if name and not (isinstance(name, Name) and name.sort == former.kinds[at]):
            raise Rejected(f"only a {former.kinds[at]} can be bound there")
    parts: list[Tree | None] = []
    for at, operand in enumerate(operands):
        # Of two binders with one name, the later hides the earlier.
        positions = {operands[binder]: binder for binder in former.binders_over(at)}
        is_binder = operand is None or at in former.binders
        parts.append(None if is_binder or not operand else _closed(operand, positions))
    return _made(former, parts)


def _made(former: Former, parts: Sequence[Tree | None]) -> Node:
    """A set has its members in one order and without repeats, so that `==` compares sets too."""
    if former.notation != INSERT:
        return Node(former, tuple(parts))
    members, rest = set_members(Node(former, tuple(parts)))
    *others, first = sorted({*members}, key=repr, reverse=True)
    for member in others:
        rest = Node(former, (member, rest))
    return Node(former, (first, rest))


def set_members(tree: Node) -> tuple[list[Tree | None], Tree | None]:
    """What is inserted, and the empty set at the end."""
    members: list[Tree | None] = []
    rest: Tree | None = tree
    while isinstance(rest, Node) and rest.former == tree.former:
        member, rest = rest.operands
        members.append(member)
    return members, rest


def _closed(tree: Tree, positions: Mapping[Tree | None, int], distance: int = 0) -> Tree:
    if tree.free.isdisjoint(positions):
        return tree
    if isinstance(tree, Node):
        return _rebuilt(tree, lambda part, scopes: _closed(part, positions, distance + scopes))
    return Bound(tree.sort, distance, positions[tree])


def opened(operand: Tree, names: Mapping[int, Tree], distance: int = 0) -> Tree:
    """An operand that is under binders, with a name for the binder at each position."""
    if isinstance(operand, Node):
        return _rebuilt(operand, lambda part, scopes: opened(part, names, distance + scopes))
    if isinstance(operand, Bound) and operand.distance == distance:
        return names[operand.position]
    return operand


def substitute(tree: Tree, x: Tree, new: Tree) -> Tree:
    """[x := new]tree."""
    if x not in tree.free:
        return tree
    if isinstance(tree, Node):
        return _rebuilt(tree, lambda part, _: substitute(part, x, new))
    return new


def _rebuilt(tree: Node, change: Callable[[Tree, int], Tree]) -> Node:
    """`change` gets each operand, with 1 if the node binds anything in it and 0 if not."""
    parts = [
        part and change(part, 1 if tree.former.binders_over(at) else 0)
        for at, part in enumerate(tree.operands)
    ]
    return _made(tree.former, parts)


def is_join(former: Former) -> bool:
    """Whether it only puts definitions side by side, as `d1 ∧ d2` does."""
    return len(former.kinds) > 1 and {former.sort, *former.kinds} == {"definition"}


def definitions(tree: Tree) -> list[Tree]:
    """The single definitions that it joins."""
    if isinstance(tree, Node) and is_join(tree.former):
        return [single for part in tree.operands if part for single in definitions(part)]
    return [tree]


def labels(tree: Tree) -> set[Tree]:
    """The first label of each of its definitions."""
    found = set()
    for definition in definitions(tree):
        operands = definition.operands if isinstance(definition, Node) else ()
        found.update([part for part in operands if part and part.sort in LABEL_SORTS][:1])
    return found


@frozen
class Grammar:
    within: Mapping[str, frozenset[str]]
    """For each sort, itself and those that it includes, as terms include values."""
    productions: Mapping[Former, tuple[str, ...]]
    """For each former, the sort of each operand."""
    atomic: frozenset[str]
    """The sorts of names and labels."""

    def has(self, tree: Tree | None, sort: str, scopes: tuple[dict[int, str], ...] = ()) -> bool:
        """Whether the tree is of this sort, and is one that `node` could have made.

        `scopes` has the sort of each binder around it, innermost first.
        """
        if tree is None or tree.sort not in self.within[sort]:
            return False
        if isinstance(tree, Name):
            return tree.sort in self.atomic
        if isinstance(tree, Bound):
            is_bound = 0 <= tree.distance < len(scopes)
            return is_bound and scopes[tree.distance].get(tree.position) == tree.sort
        former, sorts = tree.former, self.productions.get(tree.former)
        if sorts is None or len(sorts) != len(tree.operands):
            return False
        for at, part in enumerate(tree.operands):
            scope = {binder: former.kinds[binder] for binder in former.binders_over(at)}
            inner = (scope, *scopes) if scope else scopes
            if not (part is None if at in former.binders else self.has(part, sorts[at], inner)):
                return False
        return former.notation != INSERT or tree == _made(former, tree.operands)
