"""Trees, their free names, and substitution.

Trees are hash-consed, so `is` compares them. The binders of a type are renamed as it is made,
after the height of what they enclose, so types that differ only in bound names are one object.
The binders of code keep their names, which makes going under one free; `equivalent` compares code.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator, Mapping, Sequence, Set
from functools import cache, partial
from operator import attrgetter
from sys import getrefcount
from typing import Any, ClassVar

from attrs import define

from mdot.syntax.codegen import Code
from mdot.syntax.limits import deep
from mdot.syntax.sorts import FIELD, LOCATION, MEMBER, VARIABLE, Former, Sort
from mdot.syntax.unrolling import unrolled_maker, unrolled_substitution

NO_NAMES: frozenset[Node] = frozenset()
_MOST_NAMES = 100
_TREES_BETWEEN_SWEEPS = 500


@define(eq=False, repr=False, on_setattr=None, weakref_slot=False)
class Node:
    """A type, term, definition, name or pattern."""

    former: Former
    args: tuple[Node, ...]
    sort: Sort
    text: str
    """The spelling of a name, label or metavariable."""
    free: Set[Node]
    """Nothing may depend on the order of this set."""
    binds: bool
    """Whether it has binders that keep their names."""
    height: int
    """How deeply the others nest."""
    mark: object
    """The one field that changes: the last grammar to admit the tree leaves its mark here."""

    spell: ClassVar[Callable[[Node], str]]
    """The printer's, which the kernel cannot import."""

    def __repr__(self) -> str:
        return self.text or Node.spell(self)

    def __deepcopy__(self, _memo: object) -> Node:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        # Flat, since pickle recurses in C.
        last_first = list(subtrees(self))[::-1]
        return _unpickle, ([(part.former, part.text) for part in last_first],)


def _unpickle(last_first: list[tuple[Former, str]]) -> Node:
    made: list[Node] = []
    for former, text in last_first:
        args = [made.pop() for _ in former.kinds]
        made.append(atom(former, text) if text else deep(make)(former, *args))
    return made[0]


class _ManyNames(Set[Node]):
    """Worked out when asked for: to store them would make a long program quadratic in size."""

    __slots__ = ("_args", "_former")

    def __init__(self, former: Former, args: tuple[Node, ...]) -> None:
        self._former, self._args = former, args

    @classmethod
    def _from_iterable(cls, names: Any) -> frozenset[Any]:
        return frozenset(names)

    def _all(self) -> set[Node]:
        order = [self]
        for names in order:
            order += [arg.free for arg in names._args if isinstance(arg.free, _ManyNames)]
        found: dict[int, list[set[Node]]] = {}
        for names in reversed(order):
            parts = []
            for at, arg in enumerate(names._args):
                part = found[id(arg.free)].pop() if id(arg.free) in found else set(arg.free)
                part.difference_update(names._args[b] for b in names._former.binders_over[at])
                parts += [part] if at not in names._former.binders else []
            largest = max(parts, key=len)
            largest.update(*(part for part in parts if part is not largest))
            found.setdefault(id(names), []).append(largest)
        return largest

    def __contains__(self, name: object) -> bool:
        return name in self._all()

    def __iter__(self) -> Iterator[Node]:
        return iter(self._all())

    def __len__(self) -> int:
        return len(self._all())


@cache
def atom(former: Former, text: str) -> Node:
    """The name, label or metavariable with this spelling."""
    node = Node(former, (), former.sort, text, NO_NAMES, False, 0, None)
    if former.sort.is_name and not former.meta:
        node.free = frozenset([node])
    return node


def variable(text: str) -> Node:
    return atom(VARIABLE.atom, text)


def location(number: int) -> Node:
    return atom(LOCATION.atom, f"@{number}")


def label(text: str) -> Node:
    return atom((MEMBER if text[0].isupper() else FIELD).atom, text)


SAMPLE_LABELS = {FIELD: (label("a"), label("b")), MEMBER: (label("A"), label("B"))}
"""Two of each kind are enough to tell labels apart, and few enough to meet again by chance."""


class _Made:
    """All trees with operands, oldest first. A sweep costs less than a weak reference to each."""

    def __init__(self) -> None:
        self.trees: list[Node] = []
        self.limit = _TREES_BETWEEN_SWEEPS

    def sweep(self) -> None:
        """Drops those that only their former knows of. A tree goes before its operands do."""
        trees, kept, unused = self.trees, [], object()
        known = [unused]  # It is held as such a tree is, which gives the count to compare with.
        only_known = getrefcount(unused)
        while trees:
            tree = trees.pop()
            if getrefcount(tree) > only_known:
                kept.append(tree)
            else:
                del tree.former.trees[tree.args]
        known.clear()
        trees += reversed(kept)
        self.limit = 2 * len(kept) + _TREES_BETWEEN_SWEEPS


_MADE = _Made()


def make(former: Former, *args: Node) -> Node:
    """The one tree with this former and these operands."""
    return former.trees.get(args) or (former.new_tree or maker(former))(args)


def maker(former: Former) -> Callable[[tuple[Node, ...]], Node]:
    """`new_tree` for this former."""
    if former.new_tree is None:
        helpers: dict[str, object] = {"NO_NAMES": NO_NAMES, "MOST_NAMES": _MOST_NAMES}
        helpers |= {"made": _MADE, "all_trees": _MADE.trees}
        for function in (new_tree, standard_name, substitute, substituted_parts):
            helpers[function.__name__] = function
        former.substitute = unrolled_substitution(former, Code(**helpers))
        unrolled = unrolled_maker(former, Code(**helpers), Node)
        former.new_tree = partial(_new_set, former) if former.is_set else unrolled
    compiled: Callable[[tuple[Node, ...]], Node] = former.new_tree
    return compiled


def new_tree(former: Former, args: tuple[Node, ...]) -> Node:
    """For operands that are not in `former.trees`."""
    binds, height = former.keeps_names, 0
    for arg in args:
        if arg.binds:
            binds = True
        if arg.height > height:
            height = arg.height
    if former.nameless and (binds or former.binders):
        standard = _standard(former, args)
        if standard != args:
            return former.trees.get(standard) or new_tree(former, standard)
        binds, height = False, _height(former, args)

    free: Set[Node] = NO_NAMES
    for at, over in former.subjects:
        names = args[at].free
        if names is NO_NAMES:
            continue
        if type(names) is not frozenset:
            free = _ManyNames(former, args)
            break
        for binder in over:
            if args[binder] in names:
                names = names - args[binder].free
        if not names <= free:
            free = names if free <= names else free | names
            if len(free) > _MOST_NAMES:
                free = _ManyNames(former, args)
                break

    former.trees[args] = node = Node(former, args, former.sort, "", free, binds, height, None)
    _MADE.trees.append(node)
    if len(_MADE.trees) > _MADE.limit:
        _MADE.sweep()
    return node


def _new_set(insert: Former, args: tuple[Node, ...]) -> Node:
    """Its members are in one order and without repeats, so that equal sets are one tree."""
    member, rest = args
    if rest.former is not insert or _rank(member) < _rank(rest.args[0]):
        return new_tree(insert, args)
    first, others = rest.args
    if equivalent(member, first):
        return rest
    args = first, make(insert, member, others)
    return insert.trees.get(args) or new_tree(insert, args)


def _rank(tree: Node) -> list[tuple[bool, str]]:
    return [(not part.text, part.text or repr(part.former)) for part in subtrees(tree)]


def elements(set_: Node) -> list[Node]:
    found = []
    while set_.former.is_set:
        member, set_ = set_.args
        found.append(member)
    return found


def _standard(former: Former, args: tuple[Node, ...]) -> tuple[Node, ...]:
    """The operands with the standard name for each binder, and for each in the code among them."""
    for arg in args:
        if arg.binds:
            args = tuple([_standard_code(arg) if arg.binds else arg for arg in args])
            break
    height = _inner_height(former, args)
    for at, scope in former.bindings:
        old, height = args[at], height + 1
        new = standard_name(old.former, height)
        # A name that is taken belongs to an outer binder, whose renaming will come by here.
        if old is not new and not old.former.meta:
            for position in scope:
                if new in args[position].free:
                    break
            else:
                args = rebound(former, args, at, new)
    return args


@cache
def standard_name(like: Former, height: int) -> Node:
    return atom(like, f"_{'' if like.sort is VARIABLE else like.sort.letters[0]}{height}")


def _standard_code(code: Node) -> Node:
    return make(code.former, *_standard(code.former, code.args))


def _inner_height(former: Former, args: tuple[Node, ...]) -> int:
    most = 0
    for _, scope in former.bindings:
        for at in scope:
            arg = args[at]
            height = _height(arg.former, arg.args) if arg.binds else arg.height
            if height > most:
                most = height
    return most


def _height(former: Former, args: tuple[Node, ...]) -> int:
    most = 0
    for at, arg in enumerate(args):
        height = _height(arg.former, arg.args) if arg.binds else arg.height
        if former.binders_over[at]:
            height += len(former.binders)
        if height > most:
            most = height
    return most


def substitute(node: Node, x: Node, new: Node) -> Node:
    """[x := new]node, without capture."""
    if node is x:
        return new
    free = node.free
    if (type(free) is frozenset and x not in free) or x is new:
        return node
    substituted: Node = node.former.substitute(node, x, new)
    return substituted


def substituted_parts(node: Node, x: Node, new: Node) -> Node:
    """The same, for a tree with operands in which x may be free."""
    former, args = node.former, node.args
    for at in former.binders:
        if args[at] in new.free:
            fresh = unused_name(args[at], new.free, node.free, x.free, args)
            args = rebound(former, args, at, fresh)
    parts = [*args]
    for at, over in former.subjects:
        for binder in over:
            if args[binder] is x:
                break
        else:
            parts[at] = substitute(args[at], x, new)
    return make(former, *parts)


def replace(tree: Node, parts: Mapping[Node, Node]) -> Node:
    """Each occurrence of these subtrees, binders too. Unlike a substitution, this may capture."""
    if tree in parts or not tree.args:
        return parts.get(tree, tree)
    return make(tree.former, *[replace(arg, parts) for arg in tree.args])


def rebound(former: Former, args: tuple[Node, ...], at: int, x: Node) -> tuple[Node, ...]:
    """The operands, with x as the binder at that position. It must not be free in its scope."""
    for other in former.binders:
        if other != at and args[other] is x and former.share_scope(at, other):
            taken = [arg.free for arg in args]
            args = rebound(former, args, other, unused_name(x, *taken))
    parts = list(args)
    for position, over in former.subjects:
        if at in over and (len(over) == 1 or not _is_hidden(args, at, over)):
            parts[position] = substitute(args[position], args[at], x)
    parts[at] = x
    return tuple(parts)


def _is_hidden(args: tuple[Node, ...], at: int, binders: tuple[int, ...]) -> bool:
    """Of two binders with one name, the later hides the earlier."""
    return any([args[binder] is args[at] for binder in binders if binder > at])


def unused_name(like: Node, *taken: Container[Node], start: int = 0) -> Node:
    """A name that is in none of these, spelled much like the given one."""
    stem = like.text.split("'")[0].strip("_%0123456789") or like.sort.letters[0]
    while True:
        x, start = atom(like.sort.atom, f"{stem}'{start}"), start + 1
        for names in taken:
            if x in names:
                break
        else:
            return x


def equivalent(s: Node, t: Node) -> bool:
    """Whether two trees are the same up to bound names."""
    # A type in which a standard name is free may have had to keep a binder's name, too.
    return s is t or ((s.binds or s.height > 0) and _deep_equivalent(s, t, (), ()))


_Scope = tuple[Any, ...]
"""A linked list of the binders that were passed: the innermost, and the rest."""


def _equivalent(s: Node, t: Node, around_s: _Scope, around_t: _Scope) -> bool:
    if s.former is not t.former:
        return False
    if s.text:
        while around_s and around_s[0] is not s and around_t[0] is not t:
            around_s, around_t = around_s[1], around_t[1]
        return around_s[0] is s and around_t[0] is t if around_s else s is t
    if s.former.is_set and around_s:
        # The order of the members follows their names, which differ between the two sides.
        same = [[_equivalent(a, b, around_s, around_t) for b in elements(t)] for a in elements(s)]
        return all(map(any, same)) and all(map(any, zip(*same, strict=True)))
    for at, over in s.former.subjects:
        inside_s, inside_t = around_s, around_t
        for binder in over:
            if inside_s or s.args[binder] is not t.args[binder]:
                inside_s, inside_t = (s.args[binder], inside_s), (t.args[binder], inside_t)
        left, right = s.args[at], t.args[at]
        is_same = left is right and not (inside_s and left.free is not NO_NAMES)
        if not is_same and not _equivalent(left, right, inside_s, inside_t):
            return False
    return True


_deep_equivalent = deep(_equivalent)


def subtrees(*roots: Node) -> Iterator[Node]:
    """Every occurrence of a subtree, from the outside in and from left to right."""
    pending = list(reversed(roots))
    while pending:
        part = pending.pop()
        yield part
        pending += part.args[::-1]


def free_in(trees: Sequence[Node]) -> set[Node]:
    return set().union(*[tree.free for tree in trees])


former_of = attrgetter("former")
