"""Goal-directed use of a program's variables, to turn a type that is false into a stuck run.

A type is a promise of what can be done with a value. Probing does all of it: it calls, selects,
reads and writes at each type that a variable has, and goes on with each result. Its arguments are
the least that their types allow. After a write it reads again through every other name for the
same thing. Last, it hands the result of one probe to another. The dry run says as soon as something gets stuck.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

from generators.blocks import Block
from generators.choices import Unmet, needed
from generators.engine import Generator
from generators.repertoire import Use
from mdot.kernel.derivation import Derivation
from mdot.kernel.rules import Instance
from mdot.kernel.sorts import VARIABLE
from mdot.kernel.trees import Node
from mdot.search import probes

_DEPTH = 4
_FOR_CASES = 20


class Prober:
    """Its methods raise `Ended` once the program gets stuck."""

    def __init__(self, generator: Generator, block: Block, moves: int) -> None:
        self._generator, self._block, self._moves = generator, block, moves
        kit = generator.kit
        self._choices, self._search, self._repertoire = kit.choices, kit.search, kit.repertoire
        self._crossed: set[Derivation] = set()
        self._results: list[Node] = []

    def probe(self, variables: Sequence[Node]) -> None:
        """The most suspect first."""
        for x in variables:
            self._explore(x, _DEPTH, may_write=True)
            self._exchange()

    def _play(self, move: Callable[[Block], Derivation]) -> Node | None:
        if self._moves <= 0:
            return None
        self._moves -= 1
        if not self._generator.play(self._block, move):
            return None
        self._results.append(self._block.lets[-1].x)
        return self._results[-1]

    def _explore(self, x: Node, depth: int, may_write: bool) -> None:
        self._generator.play(self._block, partial(self._misuse, x))
        self._cross_bridges(depth)
        uses = self._generator.attempt(partial(self._uses, x)) if depth and self._moves > 0 else []
        for path, use, fact in self._choices.shuffled(uses or [])[:4]:
            if use in self._repertoire.splits:
                self._by_cases(use, fact)
                continue
            is_writer = use.rule.conclusion.left.former in self._repertoire.writers
            if is_writer and not may_write:
                continue
            for _ in range(self._times(use, depth)):
                if result := self._play(partial(self._use, path, use, fact)):
                    if needed(self._block.dry_run).wrote():
                        self._read_again(x, depth - 1)
                    self._explore(result, depth - 1, may_write and not is_writer)

    def _times(self, use: Use, depth: int) -> int:
        """Calls with different arguments may disagree."""
        if len(use.rule.judgments) < 2:
            return 1
        if depth == _DEPTH:
            return 3 if self._block.other_cases else 2
        return 1 + self._choices.chance(40)

    def _by_cases(self, use: Use, fact: Derivation | None) -> None:
        """What serves for every case can only go wrong if two results fall on different sides."""
        split = self._generator.inhabiting.split
        if x := fact and self._generator.attempt(partial(split, self._block, use, fact)):
            self._moves += _FOR_CASES
            self._explore(x, _DEPTH, may_write=False)
            self._exchange()

    def _exchange(self) -> None:
        results, self._results = self._choices.shuffled(self._results[-8:]), []
        for x in results if len(results) > 1 and self._moves > 0 else ():
            for path, use, fact in self._generator.attempt(partial(self._uses, x)) or ():
                takers = [u for u in self._repertoire.uses if u.rule is use.rule and u is not use]
                for y in results if takers and fact else ():
                    move = partial(self._use, path, use, fact, operands={takers[0].premise.left: y})
                    if y is not x and self._moves > 0 and self._generator.play(self._block, move):
                        result, self._moves = self._block.lets[-1].x, self._moves - 1
                        if needed(self._block.dry_run).wrote():
                            self._read_again(x, 2)
                        self._explore(result, 1, may_write=False)

    def _uses(self, x: Node) -> list[tuple[Node, Use, Derivation | None]]:
        block, found = self._block, list[tuple[Node, Use, Derivation | None]]()
        for path in block.paths_from(x):
            facts = self._search.typing.facts(block.context, path).values()
            for use in self._generator.moves.uses_of(block, path):
                pattern = use.premise.right
                fitting = [fact for fact in facts if fact.right.former is pattern.former]
                if (
                    use.rule.conclusion.left.sort not in self._search.tactics.grammar.paths
                    or len(path.args) > 1
                ):
                    found += [(path, use, fact) for fact in fitting] or [(path, use, None)]
        return found

    def _use(
        self,
        path: Node,
        use: Use,
        fact: Derivation | None,
        block: Block,
        operands: Instance | None = None,
    ) -> Derivation:
        rule, premise = use
        known = {**(operands or {}), premise.left: path}
        found = fact and self._search.rules.match(rule, premise.right, fact.right, known)
        given = {rule.slot_of(premise): fact} if fact and found else {}
        return self._generator.forward.derive(block, rule, found or known, given)

    def _read_again(self, written: Node, depth: int) -> None:
        """A write through one name shows as a wrong type through another."""
        dry_run, variables = needed(self._block.dry_run), self._block.scope.variables
        aliases = [x for x in variables if dry_run.value_of(x) is dry_run.value_of(written)]
        others = [x for x in variables if x not in aliases]
        for x in (*aliases[-4:], *self._choices.shuffled(others)[:1]):
            self._explore(x, max(depth, 2), may_write=False)

    def _cross_bridges(self, depth: int) -> None:
        """Bad bounds make something of one type pass for another."""
        bridges = self._generator.attempt(partial(self._search.bounds.bridges, self._block.context))
        for bridge in bridges or ():
            if bridge not in self._crossed and len(self._crossed) < 3:
                self._crossed.add(bridge)
                for _ in range(2):
                    if result := self._play(partial(self._across, bridge)):
                        self._explore(result, max(depth, 2), may_write=True)

    def _across(self, bridge: Derivation, block: Block) -> Derivation:
        typing = self._generator.inhabiting.path_of(block, bridge.left, VARIABLE)
        return needed(self._search.typing.subsume(typing, bridge))

    def _misuse(self, x: Node, block: Block) -> Derivation:
        """A use that the variable's type allows and its value does not."""
        dry_run, search = needed(block.dry_run), self._search
        facts = search.typing.facts(block.context, x)
        is_wild = search.tactics.bottom in facts or bool(search.bounds.bridges(block.context))
        for rule, premise in self._repertoire.eliminations:
            match = partial(search.rules.match, rule, premise.right)
            starts = [
                match(t, {premise.left: x}) for t in facts if t.former is premise.right.former
            ]
            if is_wild:
                starts += probes.corners(
                    search.tactics, search.supply, premise.right, {premise.left: x}
                )
            for known in filter(None, starts[:3]):
                if dry_run.is_stuck_at_once(self._repertoire.simplest(rule, known, x)):
                    with suppress(Unmet):
                        return self._generator.forward.derive(block, rule, known)
        raise Unmet
