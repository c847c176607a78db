"""Making the most of a failure: a program that really gets stuck, and then a small one."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import count, islice

from attrs import frozen

from generators.choices import Choices
from generators.continuations import continuations
from mdot import syntax
from mdot.limits import deep
from mdot.names import tidy
from mdot.prover import Prover
from mdot.search import Miss
from mdot.syntax import Node
from mdot.typed import Parts
from mdot_harness.counterexample import Counterexample, confirm, isolate
from mdot_harness.shrinking.shrinker import Budget, Shrinker, simplicity
from mdot_harness.trials import try_seed
from properties.catalog import PROPERTIES
from properties.examination import gets_stuck
from properties.moment import Property
from properties.tally import Tally
from properties.verdicts import Evidence

_SMALL_SIZE = 3
_CONTINUATIONS = 8
_STEPS = 60
_GATE_FUEL = 2_000

# What each kind of work costs, in units of about ten microseconds.
_COST_OF_A_PROGRAM, _COST_OF_A_CONTINUATION, _COST_OF_A_CHECKED_NODE = 1_000, 700, 10


@frozen
class Effort:
    hunting: int
    """Work for finding programs that get stuck."""
    shrinking: int
    starts: int
    """How many failures to shrink, since each may end in another local minimum."""
    other_failures: bool
    """Whether to look for further failures, which may have another cause."""


FULL = Effort(hunting=250_000, shrinking=300_000, starts=6, other_failures=True)
LIGHT = Effort(hunting=120_000, shrinking=80_000, starts=1, other_failures=True)
SAME_FAULT = Effort(hunting=20_000, shrinking=80_000, starts=1, other_failures=False)


def _rank(found: Counterexample) -> tuple[object, ...]:
    return (
        found.evidence is not Evidence.STUCK,
        not found.case.is_program,
        found.sampled,
        simplicity(found.tree),
    )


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
        self._choices = Choices.seeded(f"{first.seed}/refine")
        self._hunting, self._shrinking = Budget(effort.hunting), Budget(effort.shrinking)
        self._unstuck: list[Counterexample] = []

    def run(self) -> Counterexample:
        starts = list(islice(self._stuck_programs(), self._effort.starts))
        if not starts:
            same = [
                c for c in self._unstuck if c.violation.property == self._first.violation.property
            ]
            starts = sorted(same or self._unstuck, key=_rank)[: self._effort.starts]
        if not starts:
            return self._best
        starts.sort(key=_rank)
        shrinker = Shrinker(self._calculus, self._gate(starts[0]), self._shrinking)
        minima = []
        for start in starts:
            if self._shrinking.left > self._effort.shrinking // 3:
                minima.append(shrinker.descend(start.tree))
                self._offer(minima[-1])
        for tree in sorted(dict.fromkeys(minima), key=simplicity)[:3]:
            self._offer(shrinker.wander(tree, self._choices, tries=12))
        return self._best

    def _offer(self, tree: Node) -> Counterexample | None:
        found = confirm(self._calculus, tidy(tree), self._properties, self._first.seed)
        if found and (
            _rank(found) < _rank(self._best)
            or (self._best.tree is not tidy(self._best.tree)
            and _rank(found) == _rank(self._best))
        ):
            self._best = found
            self._improved(found)
        return found

    def _failures(self) -> Iterator[Counterexample]:
        yield self._first
        for index in count() if self._effort.other_failures else ():
            if not self._hunting:
                return
            self._hunting.spend(_COST_OF_A_PROGRAM)
            seed = f"{self._first.seed}/{index}"
            if found := try_seed(self._calculus, self._properties, seed, _SMALL_SIZE, Tally()):
                self._hunting.spend(_COST_OF_A_PROGRAM)
                yield isolate(found, self._properties)

    def _stuck_programs(self) -> Iterator[Counterexample]:
        for failure in self._failures():
            if failure.sampled:
                continue
            found = failure if failure.violation.gets_stuck else self._continued(failure)
            if found and (found := self._offer(found.tree)):
                # One is proof enough; more are only of use to the shrinker.
                self._hunting.left = min(self._hunting.left, self._effort.hunting // 2)
                yield found
            else:
                self._unstuck.append(failure)

    def _continued(self, failure: Counterexample) -> Counterexample | None:
        if not failure.case.is_program:
            return None
        tries = _CONTINUATIONS if self._effort.other_failures else None
        for longer in islice(continuations(self._calculus, failure.case, self._choices), tries):
            if not self._hunting:
                break
            self._hunting.spend(_COST_OF_A_CONTINUATION)
            found = longer and confirm(
                self._calculus, longer.tree(), self._properties, failure.seed
            )
            if found and found.violation.gets_stuck:
                return found
        return None

    def _gate(self, model: Counterexample) -> Callable[[Node], bool]:
        """Accepts what is well typed under the calculus and fails as badly as the model."""
        calculus, must_stick = self._calculus, model.violation.gets_stuck

        def gate(tree: Node) -> bool:
            if must_stick and not gets_stuck(
                calculus, Parts.of(tree).state, _STEPS + syntax.size(tree)
            ):
                return False
            prover = Prover(calculus, tree.free | tree.bound, _GATE_FUEL + 10 * syntax.size(tree))
            typed = prover.derive(tree)
            self._shrinking.spend(2 * prover.spent + syntax.size(tree))
            if isinstance(typed, Miss):
                return False
            if must_stick and PROPERTIES["progress"] in self._properties:
                return True
            self._shrinking.spend(_COST_OF_A_CHECKED_NODE * syntax.size(tree))
            found = confirm(calculus, tree, self._properties, model.seed)
            return found is not None and (
                must_stick or found.violation.property == model.violation.property
            )

        return gate
