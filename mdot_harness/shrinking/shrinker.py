"""One order of "simpler", one gate that accepts, and the loop that tries each pass."""

from collections.abc import Iterator
from functools import lru_cache, partial
from typing import NamedTuple

from generators.choices import Choices
from mdot.analysis.dot.formers import DotFormers
from mdot.calculi.calculus import Calculus
from mdot.syntax.annotations import HINT, IN_STORE, ON_STACK, unhinted
from mdot.syntax.grammar import Grammar
from mdot.syntax.sorts import TYPE, VALUE
from mdot.syntax.trees import NO_NAMES, Node
from mdot.text.names import counted_parts, size, tidy
from mdot_harness.shrinking.budget import Budget
from mdot_harness.shrinking.gate import Gate
from mdot_harness.shrinking.minimal import minimal_terms_of
from mdot_harness.shrinking.passes import Pass, erasing_passes_for, passes_for, pruned, sideways
from mdot_harness.shrinking.sites import sites

_REMEMBERED = 1 << 14


class Simplicity(NamedTuple):
    nodes: int
    awkward: int
    """Nested lets, and types other than ⊤."""
    names: int


@lru_cache(maxsize=_REMEMBERED)
def simplicity(dot: DotFormers, tree: Node) -> Simplicity:
    nodes, awkward, names = int(tree.former is not HINT), 0, int(not tree.args)
    if tree.former.is_let:
        awkward = unhinted(tree.args[1]).former.is_let
    elif tree.sort is TYPE:
        awkward = (tree is not dot.top) + (tree.former is dot.selection)
    parts = counted_parts(tree)
    for part in parts:
        more = simplicity(dot, part)
        nodes, awkward, names = nodes + more[0], awkward + more[1], names + more[2]
    return Simplicity(nodes, awkward, names + len(tree.args) - len(parts))


@lru_cache(maxsize=_REMEMBERED)
def _is_grammatical(tree: Node, grammar: Grammar) -> bool:
    if production := grammar.productions.get(tree.former):
        if not all(map(grammar.fits, tree.args, production.sorts)):
            return False
    elif tree.former is ON_STACK and not grammar.fits(unhinted(tree.args[1]), VALUE):
        return False
    return all([_is_grammatical(arg, grammar) for arg in tree.args if arg.args])


@lru_cache(maxsize=_REMEMBERED)
def _binders(tree: Node) -> frozenset[Node] | None:
    """None if two of them have one name."""
    found = frozenset([tree.args[at] for at in tree.former.binders]) if tree.binds else NO_NAMES
    for arg in tree.args:
        more = _binders(arg) if arg.binds else NO_NAMES
        if more is None or not found.isdisjoint(more):
            return None
        found |= more
    return found


def _is_closed(tree: Node) -> bool:
    undeclared = tree.free
    while undeclared and tree.former in (ON_STACK, IN_STORE):
        undeclared, tree = undeclared - {tree.args[0]}, tree.args[-1]
    return not undeclared


def _both_ways(dot: DotFormers, proposals: Iterator[Node]) -> Iterator[Node]:
    """Without its unused lets, then with them: even an unused variable lends its bounds."""
    for tree in proposals:
        yield from dict.fromkeys((pruned(dot, tree), tree))


class Shrinker:
    def __init__(self, calculus: Calculus, gate: Gate, budget: Budget) -> None:
        self._minimal, self._gate, self._budget = minimal_terms_of(calculus), gate, budget
        self._dot, self._passes = self._minimal.dot, passes_for(calculus)
        self._erasing, self._erased = erasing_passes_for(calculus), dict[Node, Node | None]()
        self.simplicity = partial(simplicity, self._dot)
        self._verdicts: dict[tuple[Node, bool], bool] = {}
        self._minima: dict[Node, Node] = {}
        """Where each descent ended, by the standard form of each tree at which it drew breath."""

    def accepted(self) -> list[Node]:
        """Every tree that the gate has let through, simplest first."""
        trees = (tree for (tree, _), passed in self._verdicts.items() if passed)
        return sorted(dict.fromkeys(trees), key=self.simplicity)

    def start(self, tree: Node) -> Node | None:
        """The tree as shrinking takes it up, if it passes the gate."""
        self._gate.begin()
        return self._try(self._tidy(tree), thorough=True)

    def _tidy(self, tree: Node) -> Node:
        return tidy(tree, self._minimal.reserved)

    def _try(self, tree: Node, thorough: bool) -> Node | None:
        if not _is_closed(tree) or not _is_grammatical(tree, self._minimal.calculus.grammar):
            return None
        # Names stay as they are where they can, so that the search meets what it has typed before.
        tree = self._tidy(tree) if _binders(tree) is None else tree
        if (tree, thorough) not in self._verdicts:
            nodes = self.simplicity(tree).nodes
            self._budget.spend(nodes // 3)
            self._verdicts[tree, thorough] = self._gate.accepts(tree, nodes, thorough)
        return tree if self._verdicts[tree, thorough] else None

    def _reannotated(self, tree: Node, rank: Simplicity) -> Node | None:
        if not _is_closed(tree) or not _is_grammatical(tree, self._minimal.calculus.grammar):
            return None
        if tree not in self._erased:
            nodes = self.simplicity(tree).nodes
            self._budget.spend(nodes // 3)
            self._erased[tree] = self._gate.reannotated(self._tidy(tree), nodes)
        found = self._erased[tree]
        return self._try(found, thorough=False) if found and self.simplicity(found) < rank else None

    def descend(self, tree: Node) -> Node:
        """Takes every simpler tree that the gate accepts, until no pass proposes one."""
        way = []
        while (standard := self._tidy(tree)) not in self._minima and self._budget:
            way.append(standard)
            before, thorough = tree, not self._try(tree, thorough=False)
            tree = (self._erasing and self._reannotated(tree, self.simplicity(tree))) or tree
            for propose in self._passes:
                tree = self._sweep(tree, propose, thorough)
            for propose in self._erasing if tree is before else ():
                tree = self._sweep(tree, propose, thorough, erases=True)
            # The dearer search gets its turn once the plain one has done all that it can.
            for propose in self._passes if tree is before and not thorough else ():
                tree = self._sweep(tree, propose, propose in self._passes[:3])
            if tree is before:
                self._minima[standard] = standard
        minimum = self._minima.get(standard, standard)
        self._minima |= dict.fromkeys(way, minimum)
        return minimum

    def _sweep(self, tree: Node, propose: Pass, thorough: bool, erases: bool = False) -> Node:
        places, at = sites(tree, self._minimal), 0
        while at < len(places) and self._budget:
            rank = self.simplicity(tree)
            simpler = (
                c for c in _both_ways(self._dot, propose(places[at])) if self.simplicity(c) < rank
            )
            tried = (
                self._reannotated(c, rank) if erases else self._try(c, thorough) for c in simpler
            )
            if found := next(filter(None, tried), None):
                tree, places = found, sites(found, self._minimal)
            else:
                at += 1
        return tree

    def wander(self, tree: Node, choices: Choices, tries: int) -> Node:
        """Leaves a local minimum by steps that gain nothing, and descends from where they lead."""
        best, visited = tree, {tree}
        for _ in range(tries):
            moves = [move for site in sites(tree, self._minimal) for move in sideways(site)]
            self._budget.spend(len(moves))
            while moves and self._budget:
                moved = self._try(moves.pop(choices.below(len(moves))), thorough=False)
                if moved and moved not in visited:
                    visited.add(moved)
                    lower = self.descend(
                        self._try(pruned(self._dot, moved), thorough=False) or moved
                    )
                    best = min(best, lower, key=self.simplicity)
                    tree = lower if size(lower) < size(tree) else moved
                    break
            else:
                break
        return best
