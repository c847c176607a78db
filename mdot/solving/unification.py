"""Trees with logic variables in them, and their unification up to bound names.

A bound name is always a real name. Each logic variable has a scope, the names that its tree may
mention, so that a name cannot leave its binder. A substitution into a logic variable is delayed,
and an equation such as `[x := y]?T = x.A` is postponed until ?T is known.

Every binding is on a trail, so that a search can take it back.
"""

from __future__ import annotations

from collections.abc import Callable, Set
from typing import NamedTuple

from mdot.solving.enumeration import Sorts
from mdot.solving.names import Supply
from mdot.syntax.sorts import Former
from mdot.syntax.trees import NO_NAMES, Node, equivalent, make, substitute

Names = frozenset[Node]


class Unknown:
    """A logic variable."""

    __slots__ = ("scope", "sorts", "value")

    def __init__(self, sorts: Sorts, scope: Names) -> None:
        self.sorts, self.scope = sorts, scope
        self.value: Term | None = None

    @property
    def is_possible(self) -> bool:
        """Not if it has to be a name, and none is in its scope."""
        return bool(self.scope) or not all([sort.is_name for sort in self.sorts])


class Compound:
    """A tree whose operands may have logic variables in them."""

    __slots__ = ("args", "former")

    def __init__(self, former: Former, args: tuple[Term, ...]) -> None:
        self.former, self.args = former, args


class Delayed:
    """`[name := new]body`, which is carried out as far as the body becomes known."""

    __slots__ = ("awaits", "body", "name", "names", "new", "value")

    def __init__(self, name: Term, new: Term, body: Term) -> None:
        self.name, self.new, self.body = name, new, body
        self.awaits: Unknown | None = None
        """If it is known that it can go no further until this is bound."""
        self.names: Set[Node] = NO_NAMES
        """In that case, all that may turn out to be free in it."""
        self.value: Term | None = None
        """The same term, carried further."""


Term = Node | Compound | Unknown | Delayed
RIGID = (Node, Compound)
"""The terms whose outermost former is known."""


class Equation(NamedTuple):
    """One that cannot be solved before one of the unknowns that it `awaits` is bound."""

    left: Term
    right: Term
    awaits: tuple[Unknown, ...]


Mark = tuple[int, tuple[Equation, ...]]


class Unifier:
    """After a failure its state is undefined, until `undo` goes back to an earlier `mark`."""

    def __init__(self, supply: Supply) -> None:
        self.supply = supply
        self.postponed: tuple[Equation, ...] = ()
        self.may_escape: dict[Node, bool] = {}
        """Bound names that may leave their scope, since one rule lets them and none forbids it."""
        self.is_exact = True
        """Whether each failure so far was real, and each unifier the most general."""
        self._trail: list[Unknown | Delayed] = []

    def mark(self) -> Mark:
        return len(self._trail), self.postponed

    def undo(self, mark: Mark) -> None:
        length, self.postponed = mark
        for unknown in self._trail[length:]:
            unknown.value = None
        del self._trail[length:]

    def resolve(self, term: Term) -> Term:
        """The same term with its outermost former showing, if that is known."""
        while not isinstance(term, RIGID):
            if term.value is None:
                if isinstance(term, Unknown) or (term.awaits and term.awaits.value is None):
                    return term
                self._assign(term, self._carry_out(term))
            assert term.value
            term = term.value
        return term

    def _carry_out(self, delayed: Delayed) -> Term:
        """Moves a substitution inside the outermost former of its body."""
        x, new = self.resolve(delayed.name), self.resolve(delayed.new)
        if not isinstance(x, Node):
            return self._blocked(x, new, delayed.body, self.awaited(x))
        body = self.resolve(delayed.body)
        if x is new:
            return body
        if not isinstance(body, RIGID):
            if x not in self.names(body):
                return body
            if isinstance(body, Unknown) or x in self.names(body.body):
                return self._blocked(x, new, body, self.awaited(body))
            return Delayed(body.name, Delayed(x, new, body.new), body.body)
        if isinstance(body, Node):
            if body is x or x not in body.free:
                return new if body is x else body
            if isinstance(new, Node):
                return substitute(body, x, new)
        args: list[Term] = [*body.args]
        for at, scope in body.former.bindings:
            old = self.resolve(args[at])
            if isinstance(old, Node) and (old is x or _is_standard(old) or old in self.names(new)):
                args[at] = self.supply.fresh(old.sort)
                for inside in scope:
                    args[inside] = Delayed(old, args[at], args[inside])
        for at, _ in body.former.subjects:
            args[at] = Delayed(x, new, args[at])
        return Compound(body.former, tuple(args))

    def _blocked(self, x: Term, new: Term, body: Term, awaits: Unknown) -> Delayed:
        blocked = Delayed(x, new, body)
        blocked.awaits, blocked.names = awaits, self.names(body) - {x} | self.names(new)
        return blocked

    def names(self, term: Term) -> Set[Node]:
        """All that may turn out to be free in it."""
        term = self.resolve(term)
        if isinstance(term, Node):
            return term.free
        if isinstance(term, Unknown):
            return term.scope
        if isinstance(term, Delayed):
            return term.names
        found: Set[Node] = NO_NAMES
        for at, over in term.former.subjects:
            found |= self.names(term.args[at]) - {self.resolve(term.args[b]) for b in over}
        return found

    def awaited(self, term: Term) -> Unknown:
        """What has to be bound before a term that is not rigid can become so."""
        term = self.resolve(term)
        unknown = term.awaits if isinstance(term, Delayed) else term
        assert isinstance(unknown, Unknown)
        return unknown

    def unknowns(self, *terms: Term) -> list[Unknown]:
        """Those that keep the terms from being trees, from left to right."""
        found, pending = [], [*reversed(terms)]
        while pending:
            term = self.resolve(pending.pop())
            if isinstance(term, Compound):
                pending += reversed(term.args)
            elif not isinstance(term, Node):
                found.append(self.awaited(term))
        return found

    def tree(self, term: Term) -> Node | None:
        """The tree that a term stands for, if nothing in it is unknown."""
        term = self.resolve(term)
        if not isinstance(term, Compound):
            return term if isinstance(term, Node) else None
        args = []
        for arg in term.args:
            if (part := self.tree(arg)) is None:
                return None
            args.append(part)
        return make(term.former, *args)

    def completed(
        self, term: Term, choose: Callable[[Unknown], Node], made: dict[Term, Node]
    ) -> Node:
        """Its tree, once each unknown is bound to a chosen one. `made` has those done so far."""
        term = self.resolve(term)
        while not isinstance(term, RIGID) and term not in made:
            self._assign(unknown := self.awaited(term), choose(unknown))
            term = self.resolve(term)
        if isinstance(term, Node):
            return term
        if isinstance(term, Compound) and term not in made:
            made[term] = make(term.former, *[self.completed(a, choose, made) for a in term.args])
        return made[term]

    def unify(self, left: Term, right: Term) -> bool:
        left, right = self.resolve(left), self.resolve(right)
        if left is right:
            return True
        if isinstance(left, Unknown):
            return self._bind(left, right)
        if isinstance(right, Unknown):
            return self._bind(right, left)
        if isinstance(left, Delayed) or isinstance(right, Delayed):
            return self._unify_delayed(left, right)
        if left.former is not right.former:
            return False
        if isinstance(left, Node):
            if isinstance(right, Node):
                return equivalent(left, right)
            left, right = right, left
        if left.former.is_set and not self._is_short(left, right):
            return self._unify_sets(left, right)
        if left.former.binders:
            return self._unify_binding(left, right)
        for at, arg in enumerate(left.args):  # noqa: SIM110 (a generator takes C stack)
            if not self.unify(arg, right.args[at]):
                return False
        return True

    def wake(self) -> bool:
        """Takes up the postponed equations that can go on. False if one of them fails."""
        while self.postponed:
            ready = [e for e in self.postponed if any([u.value is not None for u in e.awaits])]
            if not ready:
                break
            self.postponed = tuple([e for e in self.postponed if e not in ready])
            if not all([self.unify(equation.left, equation.right) for equation in ready]):
                return False
        return True

    def avoid(self, term: Term, name: Node) -> bool:
        """Sees to it that `name ∉ fv(term)`."""
        names = self.names(term)
        return name not in names or self._confine(term, frozenset(names - {name}), None)

    def _assign(self, unknown: Unknown | Delayed, term: Term) -> None:
        unknown.value = term
        self._trail.append(unknown)

    def _postpone(self, left: Term, right: Term, *obstacles: Term) -> bool:
        awaits = [self.awaited(term) for term in obstacles if not isinstance(term, RIGID)]
        self.postponed += (Equation(left, right, tuple(awaits)),)
        return True

    def _bind(self, unknown: Unknown, term: Term) -> bool:
        if isinstance(term, Unknown):
            return self._merge(unknown, term)
        if isinstance(term, Delayed):
            inner = self.awaited(term)
            if inner is unknown or not inner.sorts <= unknown.sorts:
                return self._postpone(term, unknown, term, unknown)
        elif term.former.sort not in unknown.sorts:
            return False
        if not self._confine(term, unknown.scope, unknown):
            return False
        self._assign(unknown, term)
        return True

    def _merge(self, one: Unknown, other: Unknown) -> bool:
        if other.sorts <= one.sorts and other.scope <= one.scope:
            self._assign(one, other)
            return True
        both = Unknown(one.sorts & other.sorts, one.scope & other.scope)
        self._assign(one, both)
        self._assign(other, both)
        return bool(both.sorts) and both.is_possible

    def _confine(self, term: Term, scope: Names, outer: Unknown | None) -> bool:
        """Sees to it that a term mentions only these names, and does not contain `outer`."""
        term = self.resolve(term)
        if isinstance(term, Node):
            return term.free <= scope or all(map(self.may_escape.get, term.free - scope))
        if isinstance(term, Unknown):
            if term is outer or term.scope <= scope:
                return term is not outer
            self._assign(term, narrower := Unknown(term.sorts, term.scope & scope))
            return narrower.is_possible
        if isinstance(term, Delayed):
            return self._confine_delayed(term, scope, outer)
        for at, over in term.former.subjects:
            inside = scope.union(*[self.names(term.args[b]) for b in over]) if over else scope
            if not self._confine(term.args[at], inside, outer):
                return False
        return True

    def _confine_delayed(self, term: Delayed, scope: Names, outer: Unknown | None) -> bool:
        """What is put in matters only if the body turns out to have the name."""
        replaced, fits = self.names(term.name), self.names(term.new) <= scope
        if not fits and self.tree(term.new):
            return self._confine(term.body, scope.difference(replaced), outer)
        confined = self._confine(term.new, scope, outer)
        self.is_exact &= fits and confined
        return confined and self._confine(term.body, scope.union(replaced), outer)

    def _is_short(self, *sets: Node | Compound) -> bool:
        """Whether none has more than one member, so that order and repetition play no part."""
        rests = [self.resolve(rest) for each in sets for rest in each.args[1:]]
        return all([isinstance(rest, RIGID) and not rest.args for rest in rests])

    def _unify_sets(self, left: Term, right: Term) -> bool:
        """They are compared once all of their members are known."""
        one, other = self.tree(left), self.tree(right)
        if one and other:
            return equivalent(one, other)
        return self._postpone(left, right, *self.unknowns(left, right))

    def _unify_binding(self, left: Node | Compound, right: Node | Compound) -> bool:
        """`∀x. S = ∀y. T` holds if x is not free in T, and `S = [y := x]T`."""
        args: list[Term] = [*right.args]
        for at, scope in left.former.bindings:
            x, y = self.resolve(left.args[at]), self.resolve(args[at])
            if x is y:
                continue
            if not isinstance(x, Node) or not isinstance(y, Node):
                return self._postpone(left, right, x, y)
            for inside in scope:
                # With another name for x, there might be a solution in which T mentions this one.
                self.is_exact &= x not in self.names(args[inside])
                if not self.avoid(args[inside], x):
                    return False
                args[inside] = Delayed(y, x, args[inside])
        return all([self.unify(left.args[at], args[at]) for at, _ in left.former.subjects])

    def _unify_delayed(self, left: Term, right: Term) -> bool:
        """`[x := y]?S = T`, for a name y that ?S cannot mention, gives `?S = [y := x]T`."""
        if isinstance(left, Delayed) and isinstance(right, Delayed):
            if self._are_same(left, right):
                return True
            if self.awaited(left) is self.awaited(right):
                return self._postpone(left, right, left)
        for one, other in ((left, right), (right, left)):
            if renamings := self._renamings(one):
                undone = other
                for x, y in renamings:
                    if not self.avoid(undone, x):
                        return False
                    undone = Delayed(y, x, undone)
                return self.unify(self.awaited(one), undone)
        return self._postpone(left, right, left, right)

    def _renamings(self, term: Term) -> list[tuple[Node, Node]]:
        """Its substitutions from the outside in, if each of them can be undone."""
        found = []
        while isinstance(term, Delayed):
            x, y, term = map(self.resolve, (term.name, term.new, term.body))
            if not isinstance(x, Node) or not isinstance(y, Node):
                return []
            if y.former is not x.former or y in self.names(term):
                return []
            found.append((x, y))
        return found

    def _are_same(self, one: Term, other: Term) -> bool:
        """Whether two terms are equal as they stand, whatever their unknowns become."""
        one, other = self.resolve(one), self.resolve(other)
        if isinstance(one, Delayed) and isinstance(other, Delayed):
            pairs = [(one.name, other.name), (one.new, other.new), (one.body, other.body)]
            return all([self._are_same(*pair) for pair in pairs])
        return one is other


def _is_standard(name: Node) -> bool:
    """Whether it is one that the binders of all types share, and so must never be free."""
    return name.text.startswith("_")
