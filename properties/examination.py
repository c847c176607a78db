"""Running one program with its derivation, and putting every state to the properties."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence

from attrs import define, evolve, field, frozen

from generators.choices import Choices
from mdot import syntax
from mdot.calculus import Calculus
from mdot.carrying import Carried, carry
from mdot.derivation import subderivations
from mdot.limits import deep
from mdot.machine import State, Step
from mdot.prover import FUEL, Prover
from mdot.semantics import Ending, evaluate, fingerprint, machine_of, stack_of
from mdot.typed import TypedState
from properties.moment import Moment, Property, Session, start_session
from properties.tally import FAILS, Tally
from properties.verdicts import Evidence, Failure, Outcome

_NEED_NO_TYPES = {"progress", "store-of-variables", "semantics-agree"}
_MAX_NESTING = 20
"""A redex under more lets than this is in a runaway recursion, whose steps cost ever more."""


@frozen
class Violation:
    """The first check to fail in a run."""

    broken: str
    """The name of the property."""
    failure: Failure
    steps: tuple[Step, ...]
    """From the start to the state in which it failed."""
    gets_stuck: bool
    """Whether this is a closed program that, then or later, gets stuck."""

    @property
    def evidence(self) -> Evidence:
        return Evidence.STUCK if self.gets_stuck else self.failure.evidence


@define
class Examination:
    tally: Tally
    violation: Violation | None = None
    leads: list[TypedState] = field(factory=list)
    """Where a check came out unknown: parts of the run that may be at fault all the same."""


def step_limit(case: TypedState) -> int:
    return 60 + 5 * case.term.bound.bit_count()


def gets_stuck(calculus: Calculus, state: State, limit: int) -> bool:
    return evaluate(stack_of(calculus), state, limit).ending is Ending.STUCK


@deep
def examine(
    calculus: Calculus,
    case: TypedState,
    properties: Sequence[Property],
    sample: Choices | None = None,
) -> Examination:
    """Without `sample`, the result follows from the case and the rules alone."""
    prover, tally = Prover(calculus, case.names), Tally()
    if not prover.is_well_typed(case):
        return Examination(Tally(discarded=1))
    used = {derivation.rule.name for derivation in subderivations(*case.derivations)}
    tally.programs, tally.states = 1, int(not case.is_program)
    tally.sizes[str(syntax.size(case.term))] = 1

    violation, session = None, start_session(prover, case, sample)
    for moment, steps in _moments(session, tally):
        if moment.carried and not moment.carried.is_complete and (suspect := moment.at_fault()):
            session.leads.append(suspect)
        if moment.step:
            used.update(link.rule.name for link in moment.step.chain())
        if found := _first_failure(moment, properties, tally):
            stuck = case.is_program and gets_stuck(calculus, case.state, 4 * step_limit(case))
            violation = Violation(*found, steps, stuck)
            break
        if moment.carried and not moment.typed:
            _count_lost_types(properties, tally)
        if not moment.successors and not tally.run_lengths:
            tally.run_lengths[str(len(steps))] = 1
    tally.rule_uses.update(used)
    return Examination(tally, violation, session.leads if tally.unknown else [])


def _count_lost_types(properties: Sequence[Property], tally: Tally) -> None:
    """The rest of the run goes unchecked for types. That must show, whatever is selected."""
    blind = [known.name for known in properties if known.name not in _NEED_NO_TYPES]
    if "preservation" not in blind:
        tally.verdicts.update(f"{name}/{Outcome.UNKNOWN}" for name in blind)


def _first_failure(
    moment: Moment, properties: Sequence[Property], tally: Tally
) -> tuple[str, Failure] | None:
    for property_ in properties:
        for verdict in property_.check(moment):
            if isinstance(verdict, Failure):
                tally.verdicts[f"{property_.name}/{FAILS}"] += 1
                return property_.name, evolve(verdict, suspect=verdict.suspect or moment.at_fault())
            tally.verdicts[f"{property_.name}/{verdict}"] += 1
    return None


def _moments(session: Session, tally: Tally) -> Iterator[tuple[Moment, tuple[Step, ...]]]:
    """Every state that the case reaches within its limit of steps, each with the way there."""
    case, prover = session.origin, session.prover
    machine, limit = machine_of(prover.calculus), step_limit(case)
    given = Carried(case.context, case.derivation, {**case.values}, {**case.cells})
    first = Moment(session, case.state, case, machine.successors(case.state), carried=given)
    yield first, ()
    pending = deque([(first, tuple[Step, ...]())])
    seen: dict[object, State] = {}
    while pending and tally.steps < limit:
        # Depth first, so that a calculus with many choices is still followed to its answers.
        moment, steps = pending.pop()
        session.branched |= len(moment.successors) > 1
        for step in moment.successors[: limit - tally.steps]:
            tally.steps += 1
            before = moment.typed
            if before and prover.spent > FUEL * (2 + limit // 100):
                tally.verdicts[f"preservation/{Outcome.UNKNOWN}"] += 1
                before = None
            carried = carry(prover, before, step) if before else None
            typed = carried.typed_state(before, step) if before and carried else None
            state = typed.state if typed else step.after
            after = Moment(
                session,
                state,
                typed,
                machine.successors(state),
                len(steps) + 1,
                step,
                before,
                carried,
            )
            yield after, (*steps, step)
            if len(step.chain()) > _MAX_NESTING:
                continue
            # Comparing whole states is dear, and only branches that meet again call for it.
            key = (
                fingerprint(state)
                if session.branched
                else (state.term, state.stack.domain, id(state.store))
            )
            if key not in seen:
                seen[key] = state
                pending.append((after, (*steps, step)))
