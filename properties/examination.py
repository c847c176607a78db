"""Running one program with its derivation, and putting every state to the properties."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from attrs import define, evolve, field, frozen

from generators.choices import Choices
from mdot.calculi.calculus import Calculus
from mdot.kernel.derivation import all_parts
from mdot.kernel.limits import deep
from mdot.kernel.rules import Rule
from mdot.machine.running import Ending, Run, evaluate
from mdot.machine.semantics import stack_of
from mdot.machine.states import State, Step
from mdot.proofs.preservation import Preserved, preserve
from mdot.proofs.prover import FUEL, Prover
from mdot.proofs.typed import TypedState
from mdot.text.names import binders, size
from properties.moment import Moment, Property, Session, are_one_state
from properties.tally import FAILS, Tally
from properties.verdicts import HOLDS, Evidence, Failure, Outcome

_NEED_NO_TYPES = {"progress", "store-of-variables", "semantics-agree"}
_ABOUT_THE_STACK = {
    "stack-correspondence",
    "store-of-variables",
    "canonical-forms",
    "possible-types",
    "substitution",
}
_MAX_NESTING = 20
"""A redex under more lets than this is in a runaway recursion, whose steps cost ever more."""

_Outcomes = list[tuple[Property, list[str]]]
"""What each property's checks have come to in one run."""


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
    state: State | None = None
    """The one in which it failed, with the names that the failure's message uses."""

    @property
    def evidence(self) -> Evidence:
        return Evidence.STUCK if self.gets_stuck else self.failure.evidence


@define
class Examination:
    tally: Tally
    violation: Violation | None = None
    leads: list[TypedState] = field(factory=list)
    """Parts of the run that may be at fault: where a check was unknown, or a lost lemma failed."""


def step_limit(case: TypedState) -> int:
    return 60 + 5 * len(binders(case.term))


def stuck_run(calculus: Calculus, state: State, limit: int, trace: bool = False) -> Run | None:
    """Where there is a choice of steps, those by changed rules are followed first."""

    def is_changed(step: Step) -> bool:
        return any(link.rule in calculus.changed for link in step.chain())

    run = evaluate(stack_of(calculus), state, limit, trace, is_changed)
    if run.branched and run.ending is Ending.OUT_OF_STEPS:
        run = evaluate(stack_of(calculus), state, limit, trace)
    return run if run.ending is Ending.STUCK else None


@deep
def examine(
    calculus: Calculus,
    case: TypedState,
    properties: Sequence[Property],
    sample: Choices | None = None,
    lost: frozenset[str] = frozenset(),
) -> Examination:
    """Without `sample`, the result follows from the case and the rules alone.

    A failure of one of the `lost` lemmas is only a lead.
    """
    prover, tally = Prover(calculus, case.names), Tally()
    if not prover.is_well_typed(case):
        return Examination(Tally(discarded=1))
    tally.programs, tally.states = 1, int(not case.is_program)
    tally.sizes[str(size(case.term))] = 1
    has_state = calculus.writes_stack or calculus.writes_store or not case.is_program
    idle = calculus.skipped.keys() | (() if has_state else _ABOUT_THE_STACK)
    skipped = [known.name for known in properties if known.name in idle]
    tally.verdicts.update(f"{name}/{Outcome.NOT_APPLICABLE}" for name in skipped)
    active = [known for known in properties if known.name not in skipped]

    violation, session = None, Session(case, prover, sample, lost.union(calculus.skipped))
    used, evidence, leads = set[Rule](), case.derivations, list[TypedState]()
    outcomes: _Outcomes = [(known, []) for known in active]
    asked = outcomes
    for moment, steps in _moments(session, tally):
        if moment.preserved and not moment.preserved.is_complete and (suspect := moment.at_fault()):
            session.leads.append(suspect)
        if moment.answer:
            evidence += moment.answer
        link = moment.step
        while link:
            used.add(link.rule)
            evidence += link.premises
            link = link.inner
        while (found := _first_failure(moment, asked)) and found[0] in lost:
            asked = [each for each in asked if each[0].name != found[0]]
            leads.append(found[1].suspect or case)
        if found:
            stuck = case.is_program and stuck_run(calculus, case.state, 4 * step_limit(case))
            violation = Violation(*found, steps, bool(stuck), moment.state)
            break
        if moment.preserved and not moment.typed:
            _count_lost_types([known for known, _ in asked], session, tally)
        if not moment.successors and not tally.run_lengths:
            tally.run_lengths[str(len(steps))] = 1
    for known, seen in outcomes:
        for outcome in dict.fromkeys(seen):
            tally.verdicts[f"{known.name}/{outcome}"] += seen.count(outcome)
    used.update([part.rule for part in all_parts(*evidence)])
    tally.rule_uses.update({rule.name for rule in used})
    session.end()
    return Examination(tally, violation, leads + (session.leads if tally.unknown else []))


def _count_lost_types(properties: Sequence[Property], session: Session, tally: Tally) -> None:
    """The rest of the run goes unchecked for types. That must show, whatever is selected."""
    blind = [known.name for known in properties if known.name not in _NEED_NO_TYPES]
    if "preservation" not in blind:
        outcome = Outcome.NOT_APPLICABLE if "preservation" in session.waived else Outcome.UNKNOWN
        tally.verdicts.update(f"{name}/{outcome}" for name in blind)


def _first_failure(moment: Moment, asked: _Outcomes) -> tuple[str, Failure] | None:
    for property_, outcomes in asked:
        for verdict in property_.check(moment):
            if verdict is not HOLDS and isinstance(verdict, Failure):
                outcomes.append(FAILS)
                return property_.name, evolve(verdict, suspect=verdict.suspect or moment.at_fault())
            outcomes.append(verdict)
    return None


def _moments(session: Session, tally: Tally) -> Iterator[tuple[Moment, tuple[Step, ...]]]:
    """Every state that the case reaches within its limit of steps, each with the way there."""
    case, prover = session.origin, session.prover
    limit, changed = step_limit(case), prover.calculus.changed
    given = Preserved(case.context, case.derivation, {**case.values}, {**case.cells})
    first = Moment(session, case.state, case, 0, None, None, given)
    yield first, ()
    pending: list[tuple[Moment, tuple[Step, ...]]] = [(first, ())]
    seen: dict[object, State] = {}
    has_forked = False
    while pending and tally.steps < limit:
        # Depth first, so that a calculus with many choices is still followed to its answers.
        moment, steps = pending.pop()
        successors = moment.successors
        if len(successors) > 1:
            has_forked = True
            session.branched = session.branched or not are_one_state(successors)
            successors = sorted(successors, key=lambda s: any(k.rule in changed for k in s.chain()))
        for step in successors[: limit - tally.steps] if has_forked else successors:
            tally.steps += 1
            before = moment.typed
            if before and prover.spent > FUEL * (2 + limit // 100):
                tally.verdicts[f"preservation/{Outcome.UNKNOWN}"] += 1
                before = None
            preserved = preserve(prover, before, step, moment.sites[step]) if before else None
            typed = preserved.typed_state(before, step) if before and preserved else None
            state, way = typed.state if typed else step.after, (*steps, step)
            after = Moment(session, state, typed, len(way), step, before, preserved)
            yield after, way
            if step.depth > _MAX_NESTING:
                continue
            # Comparing whole states is dear, and only branches that meet again call for it.
            key = (
                state.fingerprint()
                if has_forked
                else (state.term, id(state.stack), id(state.store))
            )
            if key not in seen:
                seen[key] = state
                pending.append((after, way))
