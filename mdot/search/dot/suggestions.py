"""Letting the uses of a let's variable suggest its type.

A term has no one best type in DOT: `λ(y: ⊤) o` may return o folded or unfolded, and only the
variable's uses say which is wanted.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING

from mdot.search import candidates
from mdot.search.avoidance import avoiding
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation, Facts
from mdot.syntax.rules import Instance, instantiate, is_substitution
from mdot.syntax.sorts import VARIABLE
from mdot.syntax.trees import Node, make, subtrees

if TYPE_CHECKING:
    from mdot.search.engine import Search

_MOST_ROUNDS = 4


class Suggestions:
    def __init__(self, search: Search, given: Mapping[Node, Node]) -> None:
        self._search, self._given = search, given
        self._wanted: dict[Node, dict[Node, None]] = {}
        self._wanted_in_any_way: set[Node] = set()
        """The variables of which a use asks what no one type spells out."""

    def note(self, x: Node, type_: Node, context: Context | None = None) -> None:
        """x was wanted at this type, and lacks it. Its let can only mention earlier names."""
        is_in_scope = context is None or all([name in context for name in type_.free])
        if x.sort is VARIABLE and is_in_scope:
            own = context and context.up_to(x)
            while context and own and context is not own.parent and type_.free:
                if context.name in type_.free and context.name:
                    type_ = avoiding(self._search, context, type_, context.name, False) or type_
                context = context.parent
            self._wanted.setdefault(x, {})[type_] = None

    def note_form(self, x: Node, pattern: Node, known: Instance, facts: Facts) -> None:
        """x is wanted at some type of this form."""
        search = self._search
        if pattern.former not in {type_.former for type_ in facts}:
            for found in candidates.corners(search.rule_index, search.supply, pattern, known):
                if found:
                    self.note(x, instantiate(pattern, found))

    def note_result(self, context: Context, typing: Derivation, wanted: Node) -> None:
        """A use of some variable has the wrong type. Another type for that would mend it."""
        result, is_dependent = typing.rule.conclusion.right, False
        if is_substitution(result):
            result = result.args[-1]
            is_dependent = instantiate(result, typing.instance) is not typing.right
        for formula, premise in zip(typing.rule.judgments, typing.premises, strict=True):
            if result in formula.right.args and not formula.extension:
                type_ = instantiate(formula.right, typing.instance | {result: wanted})
                self.note(premise.left, type_, context)
                # The result may do if it is folded or unfolded, in a way that depends on more.
                parts = subtrees(typing.right, wanted) if is_dependent else ()
                if any(part.former is self._search.rule_index.dot.recursive for part in parts):
                    self._wanted_in_any_way.add(premise.left)

    def types_for(
        self, context: Context, x: Node, check: Callable[[Node], Derivation | None]
    ) -> Iterator[Node]:
        """Types that the let's term has. Each try of one may turn up further wishes."""
        if x in self._given and x in self._wanted:
            yield self._given[x]
        has_intersections = (
            self._search.rule_index.dot.intersection in self._search.rule_index.grammar.productions
        )
        tried: set[Node] = set()
        met: Node | None = None
        for _ in range(_MOST_ROUNDS):
            wishes = [type_ for type_ in self._wanted.pop(x, ()) if type_ not in tried]
            tried.update(wishes)
            for wish in wishes:
                if not all(name in context for name in wish.free):
                    self._search.table.doubt()
                elif (
                    met
                    and has_intersections
                    and check(both := make(self._search.rule_index.dot.intersection, met, wish))
                ):
                    yield (met := both)
                elif check(wish):
                    yield (met := wish)
        if x in self._wanted or x in self._wanted_in_any_way:
            self._search.table.doubt()
