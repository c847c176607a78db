"""A case that breaks a property, with all that it takes to show that again."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from attrs import frozen

from generators.choices import Choices
from mdot.calculus import Calculus
from mdot.derivation import subderivations
from mdot.machine import State
from mdot.prover import FUEL, Prover
from mdot.search import Miss
from mdot.semantics import Ending, evaluate, stack_of
from mdot.syntax import Node
from mdot.text.printer import show
from mdot.typed import TypedState
from mdot_harness.shrinking.reifying import as_program
from properties.examination import Violation, examine, step_limit
from properties.moment import Property
from properties.verdicts import Evidence


class Frame(NamedTuple):
    rules: tuple[str, ...]
    """Those of the step that led here. The last one contracted the redex."""
    state: State
    violates: bool


@frozen
class Counterexample:
    calculus: Calculus
    tree: Node
    """The program or state, with its hints."""
    case: TypedState
    violation: Violation
    seed: str
    sampled: bool = False
    """Whether it fails only at a type that was sampled with this seed."""

    @property
    def program(self) -> str:
        return show(self.tree)

    @property
    def evidence(self) -> Evidence:
        return self.violation.evidence

    @property
    def type(self) -> str:
        return str(self.case.type)

    def changed_rules(self) -> list[str]:
        """Those that its derivation or its run uses."""
        return self._changed_in(self.case, [name for frame in self.story() for name in frame.rules])

    def kind(self) -> tuple[str, ...]:
        """The same for failures that probably have the same cause."""
        violation = self.violation
        last_rules = [link.rule.name for step in violation.steps[-1:] for link in step.chain()]
        changed = self._changed_in(violation.failure.suspect or self.case, last_rules)
        return violation.property, violation.evidence.value, *changed

    def _changed_in(self, case: TypedState, also: list[str]) -> list[str]:
        used = {*also, *(part.rule.name for part in subderivations(*case.derivations))}
        return [name for name in self.calculus.changes.new if name in used]

    def story(self) -> list[Frame]:
        """The run up to the failure, and on from there if it gets stuck."""
        steps = self.violation.steps
        states = [*(step.before for step in steps), steps[-1].after if steps else self.case.state]
        rules = [(), *(tuple(link.rule.name for link in step.chain()) for step in steps)]
        frames = [
            Frame(r, s, at == len(steps))
            for at, (r, s) in enumerate(zip(rules, states, strict=True))
        ]
        # With a choice of steps, the way to the stuck state may part from this one earlier.
        for start in (len(steps), 0) if self.violation.gets_stuck else ():
            run = evaluate(
                stack_of(self.calculus), states[start], 4 * step_limit(self.case), trace=True
            )
            if run.ending is Ending.STUCK:
                onward = [Frame((rule.name,), state, False) for rule, state in run.trace if rule]
                return frames[: start + 1] + onward
        return frames


def sample_choices(seed: str) -> Choices:
    return Choices.seeded(f"{seed}/sample")


def confirm(
    calculus: Calculus, tree: Node, properties: Sequence[Property], seed: str
) -> Counterexample | None:
    """Types the tree by search, as `mdot check` would, and examines it with nothing sampled."""
    case = Prover(calculus, tree.free | tree.bound, 2 * FUEL).derive(tree)
    if isinstance(case, Miss):
        return None
    violation = examine(calculus, case, properties).violation
    return violation and Counterexample(calculus, tree, case, violation, seed)


def isolate(found: Counterexample, properties: Sequence[Property]) -> Counterexample:
    """The same fault in a form that stands alone: if it can be, a closed program that needs no sample."""
    suspect, case = found.violation.failure.suspect, found.case
    trees = [as_program(suspect, casts) for casts in (False, True)] if suspect else []
    trees.append(found.tree if case.is_program else as_program(case))
    if found.violation.gets_stuck:
        trees.reverse()
    trees += [suspect and suspect.tree(), found.tree]
    confirmed = (confirm(found.calculus, tree, properties, found.seed) for tree in trees if tree)
    return next(filter(None, confirmed), found)
