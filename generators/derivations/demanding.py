"""Terms that rely on all that their types promise, so that a false promise gets stuck.

`λ(f: Unit → Unit) unit` runs whatever it is given. `λ(f: Unit → Unit) f unit` does not.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

from generators.choices import some
from generators.derivations.deriving import Deriver, Holes
from generators.derivations.frames import Frame
from generators.derivations.routes import Spare
from generators.derivations.terms import Attempt, Binding, TermMaker
from generators.weights import Derived
from mdot.solving.goals import Goal
from mdot.syntax.trees import Node


class DemandingMaker(TermMaker):
    """Each body first probes a variable, mostly its own, or throws if its type lets it."""

    def __init__(
        self, deriver: Deriver, is_mutable: Callable[[Node], bool], in_scope: Iterable[Node]
    ) -> None:
        super().__init__(deriver, is_mutable)
        self._met = {*in_scope}
        """Any other variable is the parameter of the body in which it is first seen."""
        self._results: list[Node] = []
        self._bound: list[Spare] = []
        self._depth = 0

    def ways_to_bind(self, hole: Goal) -> list[Frame]:
        return self.choice(hole).lets

    def binding(self, hole: Goal, term: Node | None = None) -> Binding:
        binding = super().binding(hole, term)
        self._met.update(binding.names)
        self._bound += zip(binding.names, binding.bound, strict=False)
        return binding

    def spare(self, hole: Goal) -> list[Spare]:
        """The variables in its scope whose terms are still to be made, oldest first."""
        in_scope = [(x, bound) for x, bound in self._bound if x in hole.scope.names]
        return [(x, bound) for x, bound in in_scope if self._deriver.is_hole(bound)]

    def note(self, binding: Binding) -> None:
        self._results += binding.names

    def fill_spare(self, holes: Holes) -> None:
        self.fill_all(holes, 1)

    def _worth_using(self, hole: Goal, variables: Sequence[Node]) -> Node:
        # Where operands are variables, each probe takes only one level of a type apart.
        if self._frames.names_operands and self._choices.chance(Derived.NEWEST):
            newest = [x for x in variables if x in self._results][-2:]
            return self._choices.pick(newest or variables)
        return super()._worth_using(hole, variables)

    def _attempts(self, hole: Goal, size: int) -> Iterator[Attempt]:
        is_body = not hole.scope.names <= self._met
        parameters = [x for x in self._variables(hole) if x not in self._met]
        self._met.update(hole.scope.names)
        if size > Derived.LEAST_SIZE + 1 and self._choices.chance(Derived.DEMANDS[self._depth]):
            yield from [
                partial(self._deeper, each) for each in self._demands(hole, parameters, is_body)
            ]
        yield from super()._attempts(hole, size)

    def _deeper(self, demand: Attempt) -> None:
        """One that fails leaves fuel for a plainer term."""
        spared = self._deriver.fuel // 2
        self._depth += 1
        self._deriver.fuel -= spared
        try:
            demand()
        finally:
            self._depth -= 1
            self._deriver.fuel = max(self._deriver.fuel, 0) + spared

    def _demands(self, hole: Goal, parameters: list[Node], is_body: bool) -> Iterator[Attempt]:
        choices, choice = self._choices, self.choice(hole)
        percent = Derived.BODY_ABORTS if is_body else Derived.HOLE_ABORTS
        if choice.aborting and choices.chance(percent):
            yield partial(self.build, hole, choices.pick(choice.aborting), 0)
        may_act = choice.lets and self._frames.has_actions
        if may_act and choices.chance(Derived.BODY_ACTS if is_body else Derived.HOLE_ACTS):
            yield partial(self._first, hole, self._act)
        if parameters and choices.chance(Derived.BODY_USES):
            is_own = choices.chance(Derived.BODY_USES_ITS_OWN)
            x = (
                choices.pick(parameters)
                if is_own
                else self._worth_using(hole, self._variables(hole))
            )
            yield partial(self.probe, hole, 0, x)
            if choice.lets:
                yield partial(self._first, hole, lambda bound: self.probe(bound, 0, x))

    def _act(self, hole: Goal) -> None:
        self.build(hole, self.pick(self.choice(hole).actions), 0)

    def _first(self, hole: Goal, fill: Callable[[Goal], None]) -> None:
        """Binds a term whose result may not have the hole's type, and then fills the hole."""
        binding = self.binding(hole)
        fill(some(binding.bound)[0])
        self.fill_all([*binding.bound[1:], binding.body], 0)
