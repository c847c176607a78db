"""The patterns of code that the rules of a calculus speak of, and what reduction asks of each."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import count

from mdot.calculi.calculus import Calculus
from mdot.solving.clauses import Clauses
from mdot.syntax.grammar import Relation
from mdot.syntax.rules import metas_of
from mdot.syntax.sorts import TERM, TYPE, VALUE, VARIABLE, Sort
from mdot.syntax.trees import Node, atom, make, replace, subtrees


class Patterns:
    """The patterns of code in the conclusions of the rules, with any term allowed in each hole."""

    def __init__(
        self, calculus: Calculus, clauses: Clauses, typing: dict[Relation, int | None]
    ) -> None:
        self._grammar = calculus.grammar
        self._subject_sorts = {
            signature.operands[clauses.subjects[signature.relation]].sort
            for signature in self._grammar.signatures
            if signature.relation in typing
        }
        self._cores: dict[Node, Node] = {}
        self.bodies: dict[Node, Node | None] = {}
        """Each pattern, and its `Frame.body`."""
        reducing = [rule for rule in calculus.rules.values() if clauses.reduces(rule.relation)]
        reductions = [
            r for r in reducing if not any(clauses.reduces(p.relation) for p in r.premises)
        ]
        self._redexes = {rule: clauses.sides(rule)[0] for rule in reductions}
        written = [
            redex for redex in self._redexes.values() if redex.former in self._grammar.productions
        ]
        self.whole_redexes = {self._widened(redex, None, {}, count()) for redex in written}
        for former, production in self._grammar.productions.items():
            self._add(make(former, *production.operands), None)
        for rule in calculus.rules.values():
            if rule in reducing:
                redex, result = clauses.sides(rule)
                self._add(redex, _body(redex, result) if rule in reductions else None)
            elif rule.relation in typing:
                self._add(rule.conclusion.operands[clauses.subjects[rule.relation]], None)

    def _add(self, subject: Node, body: Node | None) -> None:
        """The pattern and its parts, each also with a hole in place of one of its operands."""
        for part in subtrees(subject):
            if part.former not in self._grammar.productions or not self._is_code(part.sort):
                continue
            nested = [at for at, arg in enumerate(part.args) if arg.args]
            for cut in (None, *nested):
                renamed: dict[Node, Node] = {}
                pattern = self._widened(part, cut, renamed, count())
                if not self.bodies.get(pattern):
                    self.bodies[pattern] = renamed.get(body) if body and part is subject else None

    def wrapped(self, outer: Node, hole: Node, inner: Node) -> Node:
        """One pattern in the hole of another. Reduction asks of it what it asks of the inner."""
        apart = {meta: atom(meta.former, f"{meta.text}'") for meta in metas_of(outer)}
        self._cores[whole := replace(outer, apart | {hole: inner})] = inner
        return whole

    def is_redex(self, pattern: Node) -> bool:
        pattern = self._cores.get(pattern, pattern)
        return any(_generalises(pattern, redex) for redex in self._redexes.values())

    def writes(self, pattern: Node) -> bool:
        pattern = self._cores.get(pattern, pattern)
        writing = [redex for rule, redex in self._redexes.items() if rule.effects]
        return any(_generalises(pattern, redex) for redex in writing)

    def needs_more_than_values(self, pattern: Node) -> bool:
        """Whether a reduction of it has a premise or an effect, as that of `new ρ _` has."""
        fussy = [redex for rule, redex in self._redexes.items() if rule.premises or rule.effects]
        return any(_generalises(pattern, redex) for redex in fussy)

    def takes_apart(self, pattern: Node, hole: Node) -> bool:
        """Whether some reduction asks more of what is in the hole than that it be a value."""
        pattern = self._cores.get(pattern, pattern)
        for rule, redex in self._redexes.items():
            looked_up = [each.left for each in rule.conditions]
            if _generalises(pattern, redex) and (part := _part_at(hole, pattern, redex)):
                is_any = part.former.meta and part.sort in (TERM, VALUE, VARIABLE)
                if not is_any or part in looked_up:
                    return True
        return False

    def _is_code(self, sort: Sort) -> bool:
        within = self._grammar.within
        return sort in within[TERM] or any(sort in within[each] for each in self._subject_sorts)

    def _widened(
        self, pattern: Node, cut: int | None, renamed: dict[Node, Node], numbers: Iterator[int]
    ) -> Node:
        """With standard metavariables, each of the widest sort, and one for the operand `cut`."""
        production = self._grammar.productions[pattern.former]
        args = []
        for at, (arg, sort) in enumerate(zip(pattern.args, production.sorts, strict=True)):
            if at != cut and arg.former in self._grammar.productions:
                args.append(self._widened(arg, None, renamed, numbers))
            elif arg in renamed and not self._is_code(sort):
                args.append(renamed[arg])
            else:
                args.append(atom(sort.meta, f"{sort.letters[0]}{next(numbers)}"))
                renamed[arg] = args[-1]
        return make(pattern.former, *args)


def _generalises(pattern: Node, other: Node) -> bool:
    if pattern.former is not other.former:
        return pattern.former.meta or (other.former.meta and other.sort is TYPE)
    return all(map(_generalises, pattern.args, other.args))


def _part_at(hole: Node, pattern: Node, other: Node) -> Node | None:
    """What the other has where the pattern has the hole."""
    if pattern.former.meta or other.former.meta:
        return other if pattern is hole else None
    parts = map(partial(_part_at, hole), pattern.args, other.args)
    return next(filter(None, parts), None)


def _body(redex: Node, result: Node) -> Node | None:
    """The term under a binder that a reduction goes on with, as `let x = v in t` does with t."""
    for part in subtrees(redex):
        for at, over in part.former.subjects:
            body = part.args[at]
            binds_variable = any(part.former.kinds[binder] is VARIABLE for binder in over)
            if binds_variable and body.former is TERM.meta and body in metas_of(result):
                return body
    return None
