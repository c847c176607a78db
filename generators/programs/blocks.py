"""A chain of lets that is still being written."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import compress
from operator import attrgetter

from attrs import astuple, define, field, fields

from generators.programs.dry_run import DryRun
from generators.types.scope import Scope
from mdot.analysis.shapes import avoided, shares_its_type
from mdot.search.engine import Search
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation
from mdot.syntax.rules import Instance, Rule, instantiate, is_open
from mdot.syntax.sorts import LOCATION, VARIABLE, Former
from mdot.syntax.trees import Node, former_of


@define(eq=False, on_setattr=None)
class Let:
    """`let x = t in …`, or another form that binds x, by a rule that has yet to get its body."""

    context: Context
    x: Node
    rule: Rule
    instance: Instance
    premises: dict[int, Derivation]
    slot: int
    """The premise about the body."""


class Ended(Exception):
    """The program gets stuck or loops at this term, so nothing after it would run."""

    def __init__(self, last: Derivation) -> None:
        self.last = last


@define(eq=False, on_setattr=None)
class Block:
    context: Context
    scope: Scope = field(factory=Scope)
    depth: int = 0
    sealed: bool = False
    """Whether no let can be added, as inside a subtyping premise."""
    dry_run: DryRun | None = None
    """Only a block at the top of a program has one."""
    lets: tuple[Let, ...] = ()
    touched: tuple[Node, ...] = ()
    """Variables in the order in which they were last bound or used."""
    forms: tuple[frozenset[Former], ...] = ()
    """For each path in scope, the outermost forms of the types that it was bound with."""
    self_: Node | None = None
    """The variable of the nearest object around it."""
    defining: Node | None = None
    """The declaration of that object's member that it is in, if that is declared yet."""
    other_cases: tuple[Context, ...] = ()
    """After a case analysis, the further contexts in which each let must have a type."""
    outer: Block | None = None
    abstracts: bool = False
    """Whether what it needs may become a parameter of the term that it closes into."""

    def inner(self, sealed: bool = False) -> Block:
        touched = self.touched[-3:]
        return Block(
            self.context,
            self.scope,
            self.depth + 1,
            sealed,
            None,
            (),
            touched,
            self.forms,
            self.self_,
            self.defining,
            outer=self,
        )

    def fork(self) -> Block:
        return Block(*_FIELDS(self))

    def having(self, pattern: Node, bottom: Node) -> Sequence[Node]:
        """The paths that may have a type that fits the pattern."""
        if is_open(pattern):
            return self.scope.paths
        pairs = zip(self.scope.paths, self.forms, strict=True)
        return [p for p, forms in pairs if pattern.former in forms or bottom.former in forms]

    def paths_from(self, x: Node) -> list[Node]:
        scope = self.scope
        return (
            [x]
            if len(scope.paths) == len(scope.variables)
            else [p for p in scope.paths if x in p.free]
        )

    def has_abstract_parameter(self) -> bool:
        """Whether the name that was assumed last brings an abstract type."""
        selections = self.scope.selections
        return bool(selections) and self.context.name in selections[-1].free

    def assume(self, search: Search, x: Node, type_: Node) -> None:
        self.enter(search, self.context.extend(x, type_))

    def add(self, search: Search, let: Let) -> None:
        for x, declared in let.rule.judgments[let.slot].extension:
            type_ = instantiate(declared, let.instance)
            self.enter(search, self.context.extend(let.instance[x], type_))
        self.lets = (*self.lets, let)

    def hide(self, names: Sequence[Node]) -> None:
        """They stay in Γ, but nothing further is to mention them."""
        if names:
            shown = [p.free.isdisjoint(names) for p in self.scope.paths]
            self.forms = tuple(compress(self.forms, shown))
            self.scope = Scope(
                *[_without(names, trees) for trees in astuple(self.scope, recurse=False)]
            )
            self.touched = _without(names, self.touched)

    def enter(self, search: Search, context: Context) -> None:
        """Moves to a context that has one more binding."""
        x, type_, scope = context.name, context.type, self.scope
        if x and type_ and x.sort is VARIABLE:
            paths, selections, bounds = [x], scope.selections, search.bounds
            if type_.former in bounds.memberless and not bounds.bridges(context):
                self.forms += (frozenset([type_.former]),)
            elif (plain := bounds.harmless(x, type_)) and not bounds.bridges(context):
                selections += plain.selections or ()
                self.forms += (plain.forms,)
            else:
                paths = bounds.paths_from(context, x)[::-1]
                for path in paths:
                    selections += tuple(bounds.selections(context, path))
                    self.forms += (forms_of(search.typing.precise_types(context, path)),)
            variables, types = (*scope.variables, x), (*scope.types, type_)
            self.scope = Scope(variables, types, selections, (*scope.paths, *paths), scope.names)
            self.touched = (*self.touched[-7:], x)
        elif x and x.sort is not LOCATION:
            self.scope = scope.under(search.rule_index.roles, x, type_)
        self.context = context

    def close(self, search: Search, body: Derivation | None) -> Derivation | None:
        """The lets around their body."""
        context, top = self.context, search.rule_index.top
        for let in reversed(self.lets):
            for meta in avoided(let.rule, let.slot):
                if body and let.instance[meta] in body.right.free:
                    body = search.terms.avoid(context, body, let.instance[meta])
            if body and top and shares_its_type(let.rule, let.slot):
                # The other branches were made before this one, and know nothing of its type.
                body = search.terms.coerce(context, body, top)
            if body is None:
                return None
            given = {**let.premises, let.slot: body}
            found = search.rules.solve(let.context, let.rule, let.instance, True, given)
            body, context = found[0] if found else None, let.context
        return body


def forms_of(types: Iterable[Node]) -> frozenset[Former]:
    return frozenset(map(former_of, types))


_FIELDS = attrgetter(*(attribute.name for attribute in fields(Block)))


def _without(names: Sequence[Node], trees: Sequence[Node]) -> tuple[Node, ...]:
    return tuple(tree for tree in trees if tree.free.isdisjoint(names))
