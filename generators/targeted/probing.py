"""Goal-directed use of a program's variables, to turn a type that is false into a stuck run.

A type is a promise of what can be done with a value. Probing does all of it: it calls, selects,
reads and writes at each type that a variable has, and goes on with each result. Its arguments are
the least that their types allow. After a write it reads again through everything else that leads
there. Last, it hands the result of one probe to another. The dry run says as soon as something
gets stuck.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from generators.choices import Unmet, needed, unless_unmet
from generators.programs.blocks import Block
from generators.programs.directed import idle_branches
from generators.programs.generator import Generator
from generators.programs.moves import Move
from generators.weights import Percent
from mdot.analysis.roles import Use
from mdot.analysis.shapes import body_slots
from mdot.search import candidates
from mdot.syntax.derivation import Derivation
from mdot.syntax.rules import Instance
from mdot.syntax.sorts import LABELS, VARIABLE
from mdot.syntax.trees import Node

_DEPTH = 4
_MOVES_FOR_A_BRANCH = 12


class _Probe(NamedTuple):
    path: Node
    use: Use
    fact: Derivation | None
    """The type of the path that allows the use, if it is one that the path unfolds to."""


class Prober:
    """Its methods raise `Ended` once the program gets stuck."""

    def __init__(self, generator: Generator, block: Block, moves: int) -> None:
        self._generator, self._block, self._moves = generator, block, moves
        env = generator.env
        self._choices, self._search, self._roles = env.choices, env.search, env.roles
        self._crossed: set[Derivation] = set()
        self._results: list[Node] = []
        self._made: set[object] = set()
        self._branches = self._writes = 0

    def probe(self, variables: Sequence[Node]) -> None:
        """The most suspect first."""
        self._read_again(2)
        for x in variables:
            self._explore(x, _DEPTH, may_write=True)
            self._exchange()

    def play(self, move: Move, may_bind_idle: bool = True) -> list[Node] | None:
        """Binds what the move gives, or goes on inside it. Gives the new variables."""
        generator, block = self._generator, self._block
        typing = generator.attempt(partial(move, block))
        if typing is None:
            return None
        is_idle = typing.right is self._search.rule_index.top
        if (
            body_slots(typing.rule)
            and self._branches < 3
            and self._choices.chance(
                Percent.ENTER_A_BRANCH + Percent.ENTER_AN_IDLE_BRANCH_TOO * is_idle
            )
        ):
            names = generator.attempt(partial(generator.binding.enter, block, typing))
            if names is not None:
                self._branches, self._moves = self._branches + 1, self._moves + _MOVES_FOR_A_BRANCH
                return names
            if is_idle and not may_bind_idle:
                return None
        x = generator.attempt(partial(generator.binding.bind, block, typing))
        return [x] if x else None

    def _try(self, move: Move, depth: int, may_write: bool, is_free: bool = False) -> None:
        """Plays the move, and explores what comes of it. A free one costs nothing if it fails."""
        branches = self._branches
        results = self.play(move, may_bind_idle=False) if self._moves > 0 else None
        self._moves -= results is not None or not is_free
        if results is None:
            return
        if is_new_branch := self._branches > branches:
            # A branch assumes something, which may hold of one result and not of the next.
            depth, may_write, self._results = _DEPTH, False, []
        self._results += results
        self._read_again(depth)
        for result in results:
            self._explore(result, depth, may_write)
        if is_new_branch:
            self._exchange()

    def _explore(self, x: Node, depth: int, may_write: bool) -> None:
        self._generator.play(self._block, partial(self._misuse, x))
        self._cross_bridges(depth)
        for probe in self._choices.shuffled(self._probes(x) if depth > 0 else [])[:4]:
            is_writer = probe.use.rule.conclusion.left.former in self._roles.writers
            if (is_writer and not may_write) or self._is_idle(probe, is_writer):
                continue
            for _ in range(1 if is_writer else self._times(probe.use, depth)):
                self._try(partial(self._use, probe, {}), depth - 1, may_write and not is_writer)

    def _is_idle(self, probe: _Probe, is_writer: bool) -> bool:
        """Whether it was made already, or reads from a cell what is of no use."""
        if probe.fact is None:
            return False
        dry_run, (path, use, _), type_ = needed(self._block.dry_run), probe, probe.fact.right
        cases, is_read = self._cases(path), not is_writer and dry_run.is_cell(path)
        if is_read and not cases and type_.args[-1:] == (self._search.rule_index.top,):
            return True
        key = use, type_, cases, dry_run.identity(path), 0 if is_writer else self._writes
        if key in self._made:
            return True
        self._made.add(key)
        return False

    def _cases(self, x: Node) -> tuple[Node | None, ...]:
        """The other types that the variable has in the other cases."""
        types = (context.lookup(x) for context in self._block.other_cases)
        return tuple(type_ for type_ in types if type_ is not self._block.context.lookup(x))

    def _times(self, use: Use, depth: int) -> int:
        """Calls with different arguments may disagree."""
        operands = [a for a in use.rule.conclusion.left.args if a.sort not in LABELS]
        if use in self._roles.branchings:
            return 3 * (depth > _DEPTH - 2)
        if len(operands) < 2 or body_slots(use.rule):
            return 1
        if depth == _DEPTH:
            return 3 if self._branches else 2
        return 1 + self._choices.chance(Percent.SECOND_CALL)

    def _exchange(self) -> None:
        identity = needed(self._block.dry_run).identity
        distinct = {(identity(x), self._block.context.lookup(x)): x for x in self._results}
        results, self._results = self._choices.shuffled([*distinct.values()][-8:]), []
        for x in results:
            for probe in self._probes(x) if len(results) > 1 else ():
                rule = probe.use.rule
                others = [u for u in self._roles.uses if u.rule is rule and u is not probe.use]
                if not others or not probe.fact or self._takes_anything(probe.fact, others[0]):
                    continue
                for y in (y for y in results if y is not x):
                    move = partial(self._use, probe, {others[0].premise.left: y})
                    self._try(move, 1, may_write=False, is_free=True)

    def _takes_anything(self, fact: Derivation, operand: Use) -> bool:
        """Then the least argument has been tried, and no result would do worse."""
        rule, premise = operand
        first = next(p for p in rule.judgments if p.right.former is fact.right.former)
        known = self._search.rules.match(rule, first.right, fact.right, {}) or {}
        return not self._branches and known.get(premise.right) is self._search.rule_index.top

    def _probes(self, x: Node) -> list[_Probe]:
        def listed() -> list[_Probe]:
            block, paths, found = self._block, self._search.rule_index.grammar.paths, list[_Probe]()
            for path in block.paths_from(x):
                facts = self._search.typing.precise_types(block.context, path).values()
                uses = self._generator.moves.uses_of(block, path)
                for use in dict.fromkeys([*uses, *self._roles.branchings * (path is x)]):
                    fitting: list[Derivation | None] = [
                        fact for fact in facts if fact.right.former is use.premise.right.former
                    ]
                    # A longer path is there already, unless it is longer than any in scope.
                    is_deeper = len(path.args) > 1 and bool(path.args[0].args) and not found
                    if use.rule.conclusion.left.sort not in paths or is_deeper:
                        found += [_Probe(path, use, fact) for fact in fitting or [None]]
            return found

        return (self._moves > 0 and self._generator.attempt(listed)) or []

    def _use(self, probe: _Probe, operands: Instance, block: Block) -> Derivation:
        path, (rule, premise), fact = probe
        known = {**idle_branches(self._roles, rule, path), **operands, premise.left: path}
        found = fact and self._search.rules.match(rule, premise.right, fact.right, known)
        given = {rule.slot_of(premise): fact} if fact and found else {}
        return self._generator.forward.instance_of(block, rule, found or known, given)

    def _read_again(self, depth: int) -> None:
        """A write through one name shows as a wrong type through another."""
        dry_run = needed(self._block.dry_run)
        if places := dry_run.overwritten():
            routes = [x for x in self._block.scope.variables if dry_run.leads_to(x, places)]
            routes.sort(key=lambda x: dry_run.identity(x) not in places)
            self._block.dry_run, self._writes = dry_run.after_a_look(), self._writes + 1
            # The oldest has the type that the thing was made with.
            for x in (*routes[:1], *self._choices.shuffled(routes[1:])[:3]):
                self._explore(x, max(depth, 2), may_write=False)

    def _cross_bridges(self, depth: int) -> None:
        """Bad bounds make something of one type pass for another."""
        bridges = self._generator.attempt(partial(self._search.bounds.bridges, self._block.context))
        for bridge in bridges or ():
            if bridge not in self._crossed and len(self._crossed) < 3:
                self._crossed.add(bridge)
                for _ in range(2):
                    self._try(partial(self._across, bridge), max(depth, 2), may_write=True)

    def _across(self, bridge: Derivation, block: Block) -> Derivation:
        typing = self._generator.inhabiting.path_of(block, bridge.left, VARIABLE)
        return needed(self._search.typing.subsume(typing, bridge))

    def _misuse(self, x: Node, block: Block) -> Derivation:
        """A use that the variable's type allows and its value does not."""
        dry_run, search = needed(block.dry_run), self._search
        for path in block.paths_from(x):
            facts = search.typing.precise_types(block.context, path)
            is_wild = search.rule_index.bottom in facts or bool(
                search.bounds.bridges(block.context)
            )
            for rule, premise in self._roles.eliminations:
                match, start = (
                    partial(search.rules.match, rule, premise.right),
                    {premise.left: path},
                )
                starts = [match(t, start) for t in facts if t.former is premise.right.former]
                # A new elimination may take a type that every path has, as `T <: Opt T` says.
                if is_wild or rule in self._generator.env.suspects:
                    starts += candidates.corners(
                        search.rule_index, search.supply, premise.right, start
                    )
                fits = search.rule_index.grammar.fits(path, premise.left.sort)
                for known in filter(None, starts[:3] if fits else ()):
                    if dry_run.is_stuck_at_once(self._roles.simplest(rule, known, x)):
                        with unless_unmet:
                            return self._generator.forward.instance_of(block, rule, known)
        raise Unmet
