"""A case that breaks a property, with all that it takes to show that again."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

from attrs import frozen

from generators.choices import Choices
from mdot.calculi.calculus import Calculus
from mdot.kernel.derivation import subderivations
from mdot.kernel.trees import Node
from mdot.machine.states import State
from mdot.machine.tabling import Miss
from mdot.proofs.prover import FUEL, Prover
from mdot.proofs.typed import TypedState, names_in
from mdot.text.printer import show
from mdot_harness.shrinking.reifying import as_programs
from properties.examination import Violation, examine, step_limit, stuck_run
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
    def type(self) -> str:
        return str(self.case.type)

    @property
    def evidence(self) -> Evidence:
        return self.violation.evidence

    @property
    def property_name(self) -> str:
        return self.violation.broken

    @property
    def verdict(self) -> str:
        return "unsound" if self.violation.gets_stuck else "lemma"

    def changed_rules(self) -> list[str]:
        """Those that its derivation or its run uses."""
        return self._changed_in(self.case, [name for frame in self.story() for name in frame.rules])

    def kind(self) -> tuple[str, ...]:
        """The same for failures that probably have the same cause."""
        violation = self.violation
        last_rules = [link.rule.name for step in violation.steps[-1:] for link in step.chain()]
        changed = self._changed_in(violation.failure.suspect or self.case, last_rules)
        return violation.broken, violation.evidence.value, *changed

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
            if run := stuck_run(
                self.calculus, states[start], 4 * step_limit(self.case), trace=True
            ):
                onward = [Frame((rule.name,), state, False) for rule, state in run.trace if rule]
                return frames[: start + 1] + onward
        return frames


def sample_choices(seed: str) -> Choices:
    return Choices.seeded(f"{seed}/sample")


def typed_by_search(calculus: Calculus, tree: Node) -> TypedState | None:
    """As `mdot check` would type it, with less fuel."""
    found = Prover(calculus, names_in(tree), 2 * FUEL).derive(tree)
    return None if isinstance(found, Miss) else found


def confirm(
    calculus: Calculus, tree: Node, properties: Sequence[Property], seed: str
) -> Counterexample | None:
    """Types the tree from nothing, and examines it with nothing sampled."""
    case = typed_by_search(calculus, tree)
    if case is None:
        return None
    violation = examine(calculus, case, properties).violation
    return Counterexample(calculus, tree, case, violation, seed) if violation else None


def confirm_case(
    calculus: Calculus, case: TypedState, properties: Sequence[Property], seed: str
) -> Counterexample | None:
    """Confirms it as a closed program, in the first form that the search can type."""
    confirmed = (confirm(calculus, tree, properties, seed) for tree in as_programs(calculus, case))
    return next(filter(None, confirmed), None)


def isolate(found: Counterexample, properties: Sequence[Property]) -> Counterexample:
    """The same fault so that it needs no sample; as a closed program, if it can be one."""
    calculus, suspect = found.calculus, found.violation.failure.suspect
    cases = [suspect, found.case] if suspect else [found.case]
    if found.violation.gets_stuck:
        cases.reverse()
    programs = (confirm_case(calculus, case, properties, found.seed) for case in cases)
    states = (confirm(calculus, case.tree(), properties, found.seed) for case in cases)
    return next(filter(None, chain(programs, states)), found)
