"""Making the most of a failure: a program that really gets stuck, and then a small one."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import count, islice

from attrs import frozen

from generators.choices import Choices
from generators.experiments import experiment
from mdot.kernel.limits import deep
from mdot.kernel.trees import Node
from mdot.machine.tabling import Miss
from mdot.proofs.prover import FUEL, Prover
from mdot.proofs.typed import Parts, names_in
from mdot.text.names import size, tidy
from mdot_harness.budget import Budget
from mdot_harness.counterexample import Counterexample, confirm, isolate, typed_by_search
from mdot_harness.shrinking.shrinker import Shrinker, simplicity
from mdot_harness.shrinking.stock import stock_of
from mdot_harness.trials import Tester
from properties.catalog import PROPERTIES
from properties.examination import examine, stuck_run
from properties.moment import Property
from properties.tally import Tally

_SMALL_SIZE, _TRIALS = 3, 4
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
    deadline: float | None = None
    """When to stop with the best so far, by `time.monotonic`."""


FULL = Effort(hunting=130_000, shrinking=160_000, starts=6, tries=4)
LIGHT = Effort(hunting=60_000, shrinking=100_000, starts=2, tries=4)
SAME_FAULT = Effort(hunting=0, shrinking=40_000, starts=1, tries=20)


def rank(found: Counterexample) -> tuple[bool, bool, bool, tuple[int, int, int]]:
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
        self._calculus, self._effort, self._improved = first.calculus, effort, improved
        self._tester = Tester(first.calculus, properties, _SMALL_SIZE)
        self._hunting = Budget(effort.hunting, effort.deadline)
        self._unstuck: list[Counterexample] = []

    def run(self) -> Counterexample:
        effort, everything = self._effort, self._tester.properties
        if stuck := list(islice(self._stuck_programs(), effort.starts)):
            self._shrink(stuck, everything, effort.shrinking)
        elif self._unstuck:
            # With nothing stuck, one property is pursued: the first in their order that failed.
            broken = {failure.property_name for failure in self._unstuck}
            pursued = [known for known in everything if known.name in broken][:1]
            failures = sorted(
                (f for f in self._unstuck if f.property_name == pursued[0].name), key=rank
            )
            self._best = failures[0]
            # Shrinking drives types towards ⊤ and ⊥, which often is what a misuse needs.
            variants = self._shrink(failures[: effort.starts], pursued, effort.shrinking // 2)
            if found := self._first_stuck(variants, Budget(effort.shrinking // 3, effort.deadline)):
                self._consider(found)
                self._shrink([found], everything, effort.shrinking // 2)
        return self._best

    def _shrink(
        self, starts: list[Counterexample], properties: Sequence[Property], fuel: int
    ) -> list[Node]:
        """Gives all the trees that were found to fail on the way."""
        starts, budget = sorted(starts, key=rank), Budget(fuel, self._effort.deadline)
        shrinker = Shrinker(self._calculus, self._gate(starts[0], properties, budget), budget)
        minima: list[Node] = []
        for start in starts:
            if not minima or budget.left > fuel // 3:
                minima.append(shrinker.descend(start.tree, reserve=fuel // 3 if minima else 0))
                self._offer(minima[-1], properties)
        choices = Choices.seeded(f"{self._first.seed}/wander")
        for tree in sorted(dict.fromkeys(minima), key=simplicity)[:_WANDERINGS]:
            self._offer(shrinker.wander(tree, choices, _STEPS_OF_A_WANDERING), properties)
        return shrinker.accepted()

    def _first_stuck(self, trees: list[Node], budget: Budget) -> Counterexample | None:
        for at, tree in enumerate(trees):
            case = typed_by_search(self._calculus, tree) if budget else None
            if case and case.is_program:
                budget.spend(_PROGRAM)
                if found := self._tester.make_stuck(case, f"{self._first.seed}/{at}", tries=2):
                    return found
        return None

    def _tidy(self, tree: Node) -> Node:
        return tidy(tree, stock_of(self._calculus).reserved)

    def _offer(self, tree: Node, properties: Sequence[Property]) -> None:
        if self._tidy(tree) is not self._best.tree:
            if found := confirm(self._calculus, self._tidy(tree), properties, self._first.seed):
                self._consider(found)

    def _consider(self, found: Counterexample) -> None:
        def is_untidy(each: Counterexample) -> bool:
            return each.tree is not self._tidy(each.tree)

        if (rank(found), is_untidy(found)) < (rank(self._best), is_untidy(self._best)):
            self._best = found
            self._improved(found)

    def _failures(self) -> Iterator[Counterexample]:
        """Many different ones: experiments on the changed rules, and small programs of any kind."""
        yield self._first
        for index in count():
            if not self._hunting:
                return
            self._hunting.spend(_PROGRAM)
            seed = f"{self._first.seed}/{index}"
            if self._calculus.focus and index % 2 == 0:
                case = experiment(self._calculus, Choices.seeded(seed), _TRIALS)
                found = case and self._tester.try_case(case, seed, Tally())
            else:
                found = self._tester.try_seed(seed, Tally())
            if found:
                self._hunting.spend(_PROGRAM)
                yield isolate(found, self._tester.properties)

    def _stuck_programs(self) -> Iterator[Counterexample]:
        for failure in self._failures():
            found = failure if failure.violation.gets_stuck else self._continued(failure)
            if found:
                self._consider(found)
                # One is proof enough; more are only of use to the shrinker.
                fuel = min(self._hunting.left, self._effort.hunting // 3)
                self._hunting = Budget(fuel, self._effort.deadline)
                yield found
            elif not failure.sampled:
                self._unstuck.append(failure)

    def _continued(self, failure: Counterexample) -> Counterexample | None:
        if not failure.case.is_program:
            return None
        self._hunting.spend(self._effort.tries * _PROGRAM)
        return self._tester.make_stuck(failure.case, failure.seed, self._effort.tries)

    def _gate(
        self, model: Counterexample, properties: Sequence[Property], budget: Budget
    ) -> Callable[[Node], bool]:
        """Accepts what is well typed under the calculus and fails as badly as the model."""
        calculus, must_stick = self._calculus, model.violation.gets_stuck
        needed: list[int] = []

        def gate(tree: Node) -> bool:
            nodes = size(tree)
            if must_stick and not stuck_run(calculus, Parts.of(tree).state, _STEPS + nodes):
                return False
            # A candidate that is much harder to type than the last good ones is probably ill typed.
            fuel = 2 * max(needed[-5:], default=FUEL) + _SPARE_FUEL + 5 * nodes
            prover = Prover(calculus, names_in(tree), fuel)
            typed = prover.derive(tree)
            if isinstance(typed, Miss):
                return False
            needed.append(prover.spent)
            if must_stick and PROPERTIES["progress"] in properties:
                return True
            budget.spend(_EXAMINED_NODE * nodes)
            return examine(calculus, typed, properties).violation is not None

        return gate
