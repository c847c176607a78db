"""Making the most of a failure: a program that really gets stuck, and then a small one."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import count, islice

from attrs import frozen

from generators.choices import Choices
from mdot import syntax
from mdot.limits import deep
from mdot.names import tidy
from mdot.prover import FUEL, Prover
from mdot.search import Miss
from mdot.syntax import Node
from mdot.typed import Parts
from mdot_harness.counterexample import Counterexample, confirm, isolate, typed_by_search
from mdot_harness.shrinking.shrinker import Budget, Shrinker, simplicity
from mdot_harness.trials import make_stuck, try_seed
from properties.catalog import PROPERTIES
from properties.examination import examine, gets_stuck
from properties.moment import Property
from properties.tally import Tally

_SMALL_SIZE = 3
_STEPS = 60
_SPARE_FUEL = 400
_WANDERINGS, _STEPS_OF_A_WANDERING = 3, 12

# In fuel, the work around the search: for a program that is made, and for a node that is examined.
_PROGRAM, _EXAMINED_NODE = 150, 2


@frozen
class Effort:
    hunting: int
    """Fuel for finding programs that get stuck, from this failure and from further ones."""
    shrinking: int
    starts: int
    """How many failures to shrink, since each may end in another local minimum."""
    tries: int
    """Continuations for each failure."""


FULL = Effort(hunting=130_000, shrinking=160_000, starts=6, tries=6)
LIGHT = Effort(hunting=40_000, shrinking=100_000, starts=2, tries=6)
SAME_FAULT = Effort(hunting=0, shrinking=40_000, starts=1, tries=40)


def _rank(found: Counterexample) -> tuple[bool, bool, bool, tuple[int, int, int]]:
    """Stuck before not, a program before a state, and then the simpler."""
    stuck, closed = found.violation.gets_stuck, found.case.is_program
    return not stuck, not closed, found.sampled, simplicity(found.tree)


@deep
def refine(
    first: Counterexample,
    properties: Sequence[Property],
    effort: Effort = FULL,
    improved: Callable[[Counterexample], None] = lambda _: None,
) -> Counterexample:
    """The best counterexample within the effort. `improved` hears of each better one on the way."""
    return _Refinement(first, properties, effort, improved).run()


class _Refinement:
    def __init__(
        self,
        first: Counterexample,
        properties: Sequence[Property],
        effort: Effort,
        improved: Callable[[Counterexample], None],
    ) -> None:
        self._first = self._best = first
        self._calculus, self._properties = first.calculus, properties
        self._effort, self._improved = effort, improved
        self._hunting = Budget(effort.hunting)
        self._unstuck: list[Counterexample] = []

    def run(self) -> Counterexample:
        effort, everything = self._effort, self._properties
        if stuck := list(islice(self._stuck_programs(), effort.starts)):
            self._shrink(stuck, effort.shrinking)
        elif failures := self._plainest_failures():
            # Shrinking drives types towards ⊤ and ⊥, which often is what a misuse needs.
            variants = self._shrink(failures, effort.shrinking // 2)
            self._properties = everything
            if found := self._first_stuck(variants, Budget(effort.shrinking // 3)):
                self._offer(found.tree)
                self._shrink([found], effort.shrinking // 2)
        return self._best

    def _shrink(self, starts: list[Counterexample], fuel: int) -> list[Node]:
        """Gives all the trees that were found to fail on the way."""
        starts, budget = sorted(starts, key=_rank), Budget(fuel)
        shrinker = Shrinker(self._calculus, self._gate(starts[0], budget), budget)
        minima: list[Node] = []
        for start in starts:
            if not minima or budget.left > fuel // 3:
                minima.append(
                    tidy(shrinker.descend(start.tree, reserve=fuel // 3 if minima else 0))
                )
                self._offer(minima[-1])
        choices = Choices.seeded(f"{self._first.seed}/wander")
        for tree in sorted(dict.fromkeys(minima), key=simplicity)[:_WANDERINGS]:
            self._offer(shrinker.wander(tree, choices, _STEPS_OF_A_WANDERING))
        return shrinker.accepted()

    def _first_stuck(self, trees: list[Node], budget: Budget) -> Counterexample | None:
        for at, tree in enumerate(trees):
            case = typed_by_search(self._calculus, tree) if budget else None
            if case and case.is_program:
                budget.spend(_PROGRAM)
                seed = f"{self._first.seed}/{at}"
                if found := make_stuck(self._calculus, case, self._properties, seed, tries=3):
                    return found
        return None

    def _offer(self, tree: Node) -> Counterexample | None:
        found = confirm(self._calculus, tidy(tree), self._properties, self._first.seed)
        is_tidy = self._best.tree is tidy(self._best.tree)
        if found and (_rank(found), False) < (_rank(self._best), not is_tidy):
            self._best = found
            self._improved(found)
        return found

    def _failures(self) -> Iterator[Counterexample]:
        yield self._first
        for index in count():
            if not self._hunting:
                return
            self._hunting.spend(_PROGRAM)
            seed = f"{self._first.seed}/{index}"
            if found := try_seed(self._calculus, self._properties, seed, _SMALL_SIZE, Tally()):
                self._hunting.spend(_PROGRAM)
                yield isolate(found, self._properties)

    def _stuck_programs(self) -> Iterator[Counterexample]:
        for failure in self._failures():
            if failure.sampled:
                continue
            found = failure if failure.violation.gets_stuck else self._continued(failure)
            if found and (found := self._offer(found.tree)) and found.violation.gets_stuck:
                # One is proof enough; more are only of use to the shrinker.
                self._hunting = Budget(min(self._hunting.left, self._effort.hunting // 3))
                yield found
            else:
                self._unstuck.append(failure)

    def _continued(self, failure: Counterexample) -> Counterexample | None:
        if not failure.case.is_program:
            return None
        case, tries = failure.case, self._effort.tries
        self._hunting.spend(tries * _PROGRAM)
        return make_stuck(self._calculus, case, self._properties, failure.seed, tries)

    def _plainest_failures(self) -> list[Counterexample]:
        """With nothing stuck, one property is pursued: the first in their order that failed."""
        broken = {failure.property_name for failure in self._unstuck}
        self._properties = [known for known in self._properties if known.name in broken][:1]
        wanted = [known.name for known in self._properties]
        failures = sorted((f for f in self._unstuck if f.property_name in wanted), key=_rank)
        self._best = failures[0] if failures else self._best
        return failures[: self._effort.starts]

    def _gate(self, model: Counterexample, budget: Budget) -> Callable[[Node], bool]:
        """Accepts what is well typed under the calculus and fails as badly as the model."""
        calculus, must_stick = self._calculus, model.violation.gets_stuck
        needed: list[int] = []

        def gate(tree: Node) -> bool:
            size = syntax.size(tree)
            if must_stick and not gets_stuck(calculus, Parts.of(tree).state, _STEPS + size):
                return False
            # A candidate that is much harder to type than the last good ones is probably ill typed.
            fuel = 2 * max(needed[-5:], default=FUEL) + _SPARE_FUEL + 5 * size
            prover = Prover(calculus, tree.free | tree.bound, fuel)
            typed = prover.derive(tree)
            if isinstance(typed, Miss):
                return False
            needed.append(prover.spent)
            if must_stick and PROPERTIES["progress"] in self._properties:
                return True
            budget.spend(_EXAMINED_NODE * size)
            return examine(calculus, typed, self._properties).violation is not None

        return gate
