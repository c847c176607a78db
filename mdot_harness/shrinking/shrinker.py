"""One order of "simpler", one gate that accepts, and the loop that tries each pass."""

from collections.abc import Callable, Iterator

from generators.choices import Choices
from mdot import syntax
from mdot.calculus import Calculus
from mdot.names import tidy
from mdot.search import Search
from mdot.syntax import Node, Sort, subtrees
from mdot_harness.shrinking.passes import PASSES, pruned, sideways, sites, unhinted


class Budget:
    """Fuel from now on. It is counted, not timed, so a seed always ends the same way."""

    def __init__(self, fuel: int) -> None:
        self._end = Search.odometer + fuel

    @property
    def left(self) -> int:
        return self._end - Search.odometer

    def spend(self, fuel: int) -> None:
        """For work that no search does."""
        self._end -= fuel

    def __bool__(self) -> bool:
        return self.left > 0


def simplicity(tree: Node) -> tuple[int, int, int]:
    """Fewest nodes; then the fewest nested lets and types other than ⊤; then the fewest names."""
    awkward = names = 0
    for part in subtrees(tree):
        names += not part.args
        if part.former is syntax.LET:
            awkward += unhinted(part.args[1]).former is syntax.LET
        elif part.former.sort is Sort.TYPE:
            awkward += (part.former is not syntax.TOP) + (part.former is syntax.SELECTION)
    return syntax.size(tree), awkward, names


def _is_below(tree: Node, rank: tuple[int, int, int]) -> bool:
    size = syntax.size(tree)
    return size < rank[0] or (size == rank[0] and simplicity(tree) < rank)


def _both_ways(proposals: Iterator[Node]) -> Iterator[Node]:
    """Without its unused lets, then with them: even an unused variable lends its bounds."""
    for tree in proposals:
        yield from dict.fromkeys((pruned(tree), tree))


def _is_well_formed(tree: Node) -> bool:
    """Whether it is closed, and its stack and store lines come first and hold what they can."""
    declared, free = 0, tree.free
    while tree.former is syntax.ON_STACK:
        if Sort.VALUE not in unhinted(tree.args[1]).former.fits:
            return False
        tree = tree.args[2]
    while tree.former is syntax.IN_STORE:
        declared, tree = declared | tree.args[0].free, tree.args[3]
    return not free & ~declared


class Shrinker:
    def __init__(self, calculus: Calculus, gate: Callable[[Node], bool], budget: Budget) -> None:
        self._calculus, self._gate, self._budget = calculus, gate, budget
        self._verdicts: dict[Node, bool] = {}

    def accepted(self) -> list[Node]:
        """Every tree that the gate has let through, simplest first."""
        return sorted((tree for tree, passed in self._verdicts.items() if passed), key=simplicity)

    def _try(self, candidate: Node) -> Node | None:
        if not _is_well_formed(candidate):
            return None
        self._budget.spend(syntax.size(candidate) // 2)
        candidate = tidy(candidate)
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
                places, at = sites(tree, self._calculus), 0
                while at < len(places) and self._budget.left > reserve:
                    simpler = (c for c in _both_ways(propose(places[at])) if _is_below(c, rank))
                    if found := next(filter(None, map(self._try, simpler)), None):
                        tree, rank, places = found, simplicity(found), sites(found, self._calculus)
                    else:
                        at += 1
        return tree

    def wander(self, tree: Node, choices: Choices, tries: int) -> Node:
        """Leaves a local minimum by steps that gain nothing, and descends from where they lead."""
        best, visited = tree, {tree}
        for _ in range(tries):
            moves = [move for site in sites(tree, self._calculus) for move in sideways(site)]
            self._budget.spend(len(moves))
            while moves and self._budget:
                moved = self._try(moves.pop(choices.below(len(moves))))
                if moved and moved not in visited:
                    visited.add(moved)
                    lower = self.descend(self._try(pruned(moved)) or moved)
                    best = min(best, lower, key=simplicity)
                    tree = lower if syntax.size(lower) < syntax.size(tree) else moved
                    break
            else:
                break
        return best
