"""A chain of lets that is still being written."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from attrs import define, evolve, field

from generators.random_types import Scope
from generators.rehearsal import Rehearsal
from mdot import syntax
from mdot.context import Context
from mdot.derivation import Derivation
from mdot.matching import match
from mdot.rules import Instance, Kind, Rule
from mdot.search import Search
from mdot.search.strategy import is_open
from mdot.search.variables import selections_of
from mdot.syntax import Former, Node


class Let(NamedTuple):
    """`let x = t in …`, by a rule whose last judgment is yet to be derived."""

    context: Context
    x: Node
    rule: Rule
    instance: Instance
    premises: dict[int, Derivation]


def is_sequencing(rule: Rule) -> bool:
    """Whether the rule types `let x = t in u` and ends by typing u under x."""
    subject = rule.conclusion.left
    if subject.former is not syntax.LET or not rule.judgments:
        return False
    last = rule.judgments[-1]
    return (
        last.kind is Kind.HAS_TYPE
        and last.left is subject.args[2]
        and last.left.former.meta
        and [x for x, _ in last.under] == [subject.args[0]]
    )


@define
class Block:
    context: Context
    scope: Scope = field(factory=Scope)
    depth: int = 0
    sealed: bool = False
    """Whether no let can be added, as inside a subtyping premise."""
    rehearsal: Rehearsal | None = None
    """Only a block at the top of a program has one."""
    lets: tuple[Let, ...] = ()
    touched: tuple[Node, ...] = ()
    """Variables in the order in which they were last bound or used."""
    forms: tuple[frozenset[Former], ...] = ()
    """For each variable in scope, the outermost forms of the types that it was bound with."""

    def inner(self, sealed: bool = False) -> Block:
        return Block(
            self.context,
            self.scope,
            self.depth + 1,
            sealed,
            None,
            (),
            self.touched[-3:],
            self.forms,
        )

    def fork(self) -> Block:
        return evolve(self)

    def having(self, pattern: Node) -> Sequence[Node]:
        """The variables that may have a type that fits the pattern."""
        if is_open(pattern):
            return self.scope.variables
        pairs = zip(self.scope.variables, self.forms, strict=True)
        return [x for x, forms in pairs if pattern.former in forms or syntax.BOTTOM in forms]

    def has_abstract_parameter(self) -> bool:
        """Whether the variable that was assumed last has a type member."""
        selections = self.scope.selections
        return bool(selections) and selections[-1].args[0] is self.context.name

    def assume(self, search: Search, x: Node, type_: Node) -> None:
        self.enter(search, self.context.extend(x, type_))

    def enter(self, search: Search, context: Context) -> None:
        """Moves to a context that has one more binding."""
        x, type_, scope = context.name, context.type, self.scope
        if x and type_ and x.former is syntax.VARIABLE:
            facts = search.facts(context, x)
            selections = (*scope.selections, *selections_of(x, facts))
            self.forms = (*self.forms, frozenset([fact.former for fact in facts]))
            self.scope = Scope((*scope.variables, x), (*scope.types, type_), selections)
            self.touched = (*self.touched[-7:], x)
        self.context = context

    def close(self, search: Search, body: Derivation | None) -> Derivation | None:
        """The lets around their body."""
        context = self.context
        for let in reversed(self.lets):
            last = let.rule.judgments[-1]
            avoids = any(
                c.kind is Kind.NOT_FREE and c.right is last.right for c in let.rule.conditions
            )
            if body and avoids and body.right.free & let.x.free:
                body = search.avoid(context, body, let.x)
            if body is None:
                return None
            known = {**let.instance, last.left: body.left}
            instance = match(last.right, body.right, known, search.opener(let.rule))
            given = {**let.premises, len(let.rule.judgments) - 1: body}
            found = instance and search.solve(
                let.context, let.rule, instance, first=True, given=given
            )
            body, context = found[0] if found else None, let.context
        return body
