"""One order of "simpler", one gate that accepts, and the loop that tries each pass."""

from collections.abc import Callable, Iterator

from generators.choices import Choices
from mdot.calculi.calculus import Calculus
from mdot.kernel.grammar import Grammar
from mdot.kernel.sorts import TYPE, VALUE
from mdot.kernel.trees import Node, subtrees
from mdot.text import dot
from mdot.text.names import size, tidy
from mdot_harness.budget import Budget
from mdot_harness.shrinking.passes import PASSES, pruned, sideways
from mdot_harness.shrinking.sites import sites
from mdot_harness.shrinking.stock import stock_of


def simplicity(tree: Node) -> tuple[int, int, int]:
    """Fewest nodes; then the fewest nested lets and types other than ⊤; then the fewest names."""
    awkward = names = 0
    for part in subtrees(tree):
        names += not part.args
        if part.former is dot.LET:
            awkward += dot.unhinted(part.args[1]).former is dot.LET
        elif part.sort is TYPE:
            awkward += (part is not dot.TOP) + (part.former is dot.SELECTION)
    return size(tree), awkward, names


def _is_below(tree: Node, rank: tuple[int, int, int]) -> bool:
    nodes = size(tree)
    return nodes < rank[0] or (nodes == rank[0] and simplicity(tree) < rank)


def _both_ways(proposals: Iterator[Node]) -> Iterator[Node]:
    """Without its unused lets, then with them: even an unused variable lends its bounds."""
    for tree in proposals:
        yield from dict.fromkeys((pruned(tree), tree))


def _is_well_formed(tree: Node, grammar: Grammar) -> bool:
    """Whether it is closed, and all that it holds is of the sort that the grammar wants there."""
    undeclared = set(tree.free)
    for part in subtrees(tree):
        if production := grammar.productions.get(part.former):
            if not all(map(grammar.fits, part.args, production.sorts)):
                return False
        elif part.former is dot.ON_STACK and not grammar.fits(dot.unhinted(part.args[1]), VALUE):
            return False
        elif part.former is dot.IN_STORE:
            undeclared.discard(part.args[0])
    return not undeclared


class Shrinker:
    def __init__(self, calculus: Calculus, gate: Callable[[Node], bool], budget: Budget) -> None:
        self._stock, self._gate, self._budget = stock_of(calculus), gate, budget
        self._verdicts: dict[Node, bool] = {}

    def accepted(self) -> list[Node]:
        """Every tree that the gate has let through, simplest first."""
        return sorted((tree for tree, passed in self._verdicts.items() if passed), key=simplicity)

    def _try(self, candidate: Node) -> Node | None:
        if not _is_well_formed(candidate, self._stock.calculus.grammar):
            return None
        self._budget.spend(size(candidate) // 2)
        candidate = tidy(candidate, self._stock.reserved)
        if candidate not in self._verdicts:
            self._verdicts[candidate] = self._gate(candidate)
        return candidate if self._verdicts[candidate] else None

    def descend(self, tree: Node, reserve: int = 0) -> Node:
        """Takes every simpler tree that the gate accepts, until no pass proposes one.

        It leaves `reserve` of the budget.
        """
        rank, before = simplicity(tree), None
        while tree is not before:
            before = tree
            for propose in PASSES:
                places, at = sites(tree, self._stock), 0
                while at < len(places) and self._budget.left > reserve:
                    simpler = (c for c in _both_ways(propose(places[at])) if _is_below(c, rank))
                    if found := next(filter(None, map(self._try, simpler)), None):
                        tree, rank, places = found, simplicity(found), sites(found, self._stock)
                    else:
                        at += 1
        return tree

    def wander(self, tree: Node, choices: Choices, tries: int) -> Node:
        """Leaves a local minimum by steps that gain nothing, and descends from where they lead."""
        best, visited = tree, {tree}
        for _ in range(tries):
            moves = [move for site in sites(tree, self._stock) for move in sideways(site)]
            self._budget.spend(len(moves))
            while moves and self._budget:
                moved = self._try(moves.pop(choices.below(len(moves))))
                if moved and moved not in visited:
                    visited.add(moved)
                    lower = self.descend(self._try(pruned(moved)) or moved)
                    best = min(best, lower, key=simplicity)
                    tree = lower if size(lower) < size(tree) else moved
                    break
            else:
                break
        return best
