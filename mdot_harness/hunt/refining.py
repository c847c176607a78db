"""Making the most of a failure: a program that really gets stuck, and then a small one."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, count, starmap

from attrs import frozen

from generators.choices import Choices
from generators.programs.closed import generate_program
from generators.targeted.experiments import can_experiment, experiment
from mdot.analysis.roles import roles_of
from mdot.proofs.inferred import infers_first
from mdot.proofs.typed import TypedState
from mdot.syntax.limits import deep
from mdot.syntax.trees import Node
from mdot.text.names import size, tidy
from mdot_harness.findings.counterexample import Counterexample, confirm, typed_by_search
from mdot_harness.hunt.isolating import isolate
from mdot_harness.hunt.reifying import as_programs
from mdot_harness.hunt.trials import Tester
from mdot_harness.shrinking.budget import Budget
from mdot_harness.shrinking.gate import Gate
from mdot_harness.shrinking.minimal import minimal_terms_of
from mdot_harness.shrinking.shrinker import Shrinker, Simplicity, simplicity
from properties.checking.examination import step_limit, stuck_run
from properties.checking.moment import Property
from properties.checking.tally import Tally

_SMALL_SIZE, _TRIALS = 3, 4
_STEPS_OF_A_WANDERING = 6
_ROUNDS_FOR_A_LARGE_ONE = 6
_HELPINGS_OF_FUEL = 3
"""A program that is still large when the fuel for shrinking is low gets more."""
_TINY, _SMALL, _LARGE = 7, 15, 40
"""In nodes. The larger a minimum, the likelier it is to be only a local one."""
_PROGRAM = 150
"""In fuel, the work around the search for a program that is made."""

_Forms = Iterable[Node]
"""Ways to write one failure, of which the first that the search can type is taken."""


@frozen
class Effort:
    hunting: int
    """Fuel for finding programs that get stuck, from this failure and from further ones."""
    shrinking: int
    starts: int
    """The most failures to shrink, since each may end in another local minimum."""
    tries: int
    """Continuations for each failure."""
    deadline: float | None = None
    """When to stop with the best so far, by `time.monotonic`."""


FULL = Effort(hunting=50_000, shrinking=120_000, starts=6, tries=4)
LIGHT = Effort(hunting=50_000, shrinking=80_000, starts=3, tries=4)
SAME_FAULT = Effort(hunting=0, shrinking=40_000, starts=1, tries=20)


def rank(found: Counterexample) -> tuple[int, bool, bool, Simplicity]:
    """The graver first, a program before a state, and then the simpler."""
    return (
        -found.gravity,
        not found.case.is_program,
        found.sampled,
        simplicity(roles_of(found.calculus).dot, found.tree),
    )


def _agree(minima: list[Node]) -> bool:
    sizes = sorted(map(size, minima))
    return len(sizes) > 1 + (sizes[0] > _SMALL) and sizes[0] == sizes[1]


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
        self._indices = count()
        self._experiments = can_experiment(first.calculus)
        self._unstuck: list[Counterexample] = []

    def run(self) -> Counterexample:
        effort = self._effort
        if first := next(self._stuck_programs(), None) or self._shrink_lemma():
            self._consider(first)
            further = self._further_starts()
            for helping in range(_HELPINGS_OF_FUEL):
                budget = Budget(effort.shrinking, effort.deadline)
                # The best may be a local minimum that takes all the fuel to confirm.
                starts = further if helping % 2 else chain([self._forms(self._best)], further)
                self._shrink(starts, self._tester.properties, budget)
                if size(self._best.tree) <= _LARGE or budget.left > effort.shrinking // 3:
                    break
        return self._best

    def _shrink_lemma(self) -> Counterexample | None:
        """With nothing stuck, one property is pursued: the first in their order that failed."""
        gravest, effort = max((each.gravity for each in self._unstuck), default=0), self._effort
        self._unstuck = [each for each in self._unstuck if each.gravity == gravest]
        broken = {failure.property_name for failure in self._unstuck}
        pursued = [known for known in self._tester.properties if known.name in broken][:1]
        if not pursued or gravest < self._best.gravity:
            return None
        failures = sorted(
            (f for f in self._unstuck if f.property_name == pursued[0].name), key=rank
        )
        self._best = failures[0]
        starts = map(self._forms, failures)
        variants = self._shrink(starts, pursued, Budget(effort.shrinking // 3, effort.deadline))
        # Shrinking drives types towards ⊤ and ⊥, which often is what a misuse needs.
        return self._first_stuck(variants, Budget(effort.shrinking // 8, effort.deadline))

    def _shrink(
        self,
        starts: Iterator[_Forms],
        properties: Sequence[Property],
        budget: Budget,
    ) -> list[Node]:
        """Until two descents end equally low. Gives all the trees that failed on the way."""
        fuel, minima = budget.left, list[Node]()
        gate = Gate(self._calculus, properties, self._best.gravity, budget)
        shrinker = Shrinker(self._calculus, gate, budget)
        choices = Choices.seeded(f"{self._first.seed}/wander")
        while len(minima) < self._effort.starts:
            with budget.paused():
                forms = next(starts, None)
            if forms is None:
                break
            if (start := next(filter(None, map(shrinker.start, forms)), None)) is None:
                continue
            minima.append(shrinker.descend(start))
            if len(minima) == 1 or size(minima[-1]) <= _LARGE < size(self._best.tree):
                self._offer(minima[-1], properties)
            if _agree(minima) or budget.left < fuel // 3:
                break
        for tree in sorted(dict.fromkeys(minima), key=shrinker.simplicity)[:2]:
            if size(tree) > _TINY and size(tree) < 1.3 * min(map(size, minima)):
                minima.append(shrinker.wander(tree, choices, _STEPS_OF_A_WANDERING))
        for tree in sorted(dict.fromkeys(minima), key=shrinker.simplicity):
            if self._offer(tree, properties):
                break
        return shrinker.accepted()

    def _first_stuck(self, trees: list[Node], budget: Budget) -> Counterexample | None:
        for at, tree in enumerate(trees):
            case = typed_by_search(self._calculus, tree) if budget else None
            if case and case.is_program:
                budget.spend(_PROGRAM)
                if found := self._tester.make_stuck(case, f"{self._first.seed}/{at}", tries=2):
                    return found
        return None

    def _forms(self, found: Counterexample) -> _Forms:
        """Inference needs no hints, and one may mention a name that only the derivation binds."""
        is_inferred = found.case.is_program and infers_first(self._calculus)
        return [found.case.term, found.tree] if is_inferred else [found.tree]

    def _tidy(self, tree: Node) -> Node:
        return tidy(tree, minimal_terms_of(self._calculus).reserved)

    def _offer(self, tree: Node, properties: Sequence[Property]) -> bool:
        """Whether it fails when it is typed from nothing, and the kernel has its say."""
        if tree is self._best.tree:
            return True
        found = confirm(self._calculus, tree, properties, self._first.seed)
        if found:
            self._consider(found)
        return found is not None

    def _consider(self, found: Counterexample) -> None:
        def is_untidy(each: Counterexample) -> bool:
            return each.tree is not self._tidy(each.tree)

        if (rank(found), is_untidy(found)) < (rank(self._best), is_untidy(self._best)):
            self._best = found
            self._improved(found)

    def _seeds(self) -> Iterator[tuple[str, bool]]:
        """Each with whether it is for an experiment, rather than a small program of any kind."""
        while self._hunting:
            self._hunting.spend(_PROGRAM)
            index = next(self._indices)
            yield f"{self._first.seed}/{index}", self._experiments and index % 3 < 2

    def _case(self, seed: str, is_experiment: bool) -> TypedState | None:
        if is_experiment:
            return experiment(self._calculus, Choices.seeded(seed), _TRIALS)
        return generate_program(self._calculus, Choices.seeded(seed), _SMALL_SIZE)

    def _further_starts(self) -> Iterator[_Forms]:
        """One stuck program is proof enough, so little goes into more unless it will not shrink."""
        effort = self._effort
        for round_ in range(_ROUNDS_FOR_A_LARGE_ONE):
            if round_ and size(self._best.tree) <= _LARGE:
                return
            self._hunting = Budget(effort.hunting, effort.deadline)
            for case in filter(None, starmap(self._case, self._seeds())):
                if stuck_run(self._calculus, case.state, step_limit(case)):
                    with self._hunting.paused():
                        yield as_programs(self._calculus, case)

    def _failures(self) -> Iterator[Counterexample]:
        """Many different ones."""
        yield self._first
        for seed, is_experiment in self._seeds():
            case = self._case(seed, is_experiment)
            if found := case and self._tester.try_case(case, seed, Tally()):
                self._hunting.spend(_PROGRAM)
                yield isolate(found, self._tester.properties)

    def _stuck_programs(self) -> Iterator[Counterexample]:
        for failure in self._failures():
            if found := failure if failure.violation.gets_stuck else self._continued(failure):
                yield found
            elif not failure.sampled:
                self._unstuck.append(failure)

    def _continued(self, failure: Counterexample) -> Counterexample | None:
        if not failure.case.is_program:
            return None
        self._hunting.spend(self._effort.tries * _PROGRAM)
        return self._tester.make_stuck(failure.case, failure.seed, self._effort.tries)
