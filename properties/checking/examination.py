"""Running one program with its derivation, and putting every state to the properties."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from enum import IntEnum
from functools import lru_cache

from attrs import define, evolve, frozen

from generators.choices import Choices
from mdot.analysis.roles import roles_of
from mdot.analysis.shapes import is_transitive
from mdot.calculi.calculus import Calculus
from mdot.machine.running import Ending, Run, evaluate
from mdot.machine.semantics import stack_of
from mdot.machine.states import State, Step
from mdot.proofs.preservation import Preserved, preserve
from mdot.proofs.prover import FUEL, Prover
from mdot.proofs.typed import TypedState
from mdot.solving.tabling import Miss
from mdot.syntax.derivation import Derivation, all_parts
from mdot.syntax.grammar import HAS_TYPE, STORE
from mdot.syntax.limits import deep
from mdot.text.names import binders, size
from properties.checking.moment import Moment, Property, Session, are_one_state
from properties.checking.tally import FAILS, Tally
from properties.checking.verdicts import HOLDS, Evidence, Failure, Outcome, Verdict

_NEED_NO_TYPES = {"progress", "store-of-variables", "semantics-agree"}
_ABOUT_THE_STACK = {
    "stack-correspondence",
    "store-of-variables",
    "canonical-forms",
    "possible-types",
    "substitution",
}
_ILL_TYPED = "the checker rejected a generated derivation, which is a fault of the harness"
SUSPICIONS = "suspicions"
"""Among the lost lemmas, this stands for every failure that is only suspected."""
_MAX_NESTING = 20
"""A redex under more lets than this is in a runaway recursion, whose steps cost ever more."""

_Outcomes = list[tuple[str, Callable[[Moment], Iterable[Verdict]], list[str]]]
"""Each property's name and function, and what its checks have come to in one run."""


class Gravity(IntEnum):
    """How much a failure says. Shrinking never lowers it."""

    SUSPECTED = 0
    LEMMA = 1
    STUCK = 2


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

    @property
    def gravity(self) -> Gravity:
        if self.gets_stuck:
            return Gravity.STUCK
        return Gravity.SUSPECTED if self.evidence is Evidence.SUSPECTED else Gravity.LEMMA


@define
class Examination:
    tally: Tally
    violation: Violation | None = None
    lead: TypedState | None = None
    """A part of the run that may be at fault: where a lost lemma failed, or a check was unknown."""


def step_limit(case: TypedState) -> int:
    return 60 + 5 * len(binders(case.term))


def stuck_run(calculus: Calculus, state: State, limit: int, trace: bool = False) -> Run | None:
    """Where there is a choice of steps, those by changed rules are followed first.

    With `trace`, its route has steps of the whole term, which the kernel can check.
    """
    semantics = stack_of(calculus, None) if trace else stack_of(calculus)

    def is_changed(step: Step) -> bool:
        return any(link.rule in calculus.changed for link in step.chain())

    run = evaluate(semantics, state, limit, trace, is_changed, asks_kernel=False)
    if run.branched and run.ending is Ending.OUT_OF_STEPS:
        run = evaluate(semantics, state, limit, trace, asks_kernel=False)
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
    parts = all_parts(*case.derivations)
    prover, tally = Prover(calculus, case.names_with(parts), shares=True), Tally()
    if not prover.is_well_typed(case):
        return Examination(Tally(discarded=1, reasons=Counter([_ILL_TYPED])))
    tally.programs, tally.states = 1, int(not case.is_program)
    tally.sizes[str(size(case.term))] = 1
    idle = calculus.skipped.keys() | _without_meaning(calculus, bool(case.state.stack))
    skipped = [known.name for known in properties if known.name in idle]
    tally.verdicts.update(f"{name}/{Outcome.NOT_APPLICABLE}" for name in skipped)
    active = [known for known in properties if known.name not in skipped]

    violation, session = None, Session(case, prover, sample, lost.union(calculus.skipped))
    used = {part.rule for part in parts}
    has_rules_for_later = _has_rules_for_later(calculus)
    evidence: list[Derivation] = []
    leads: list[TypedState] = []
    outcomes: _Outcomes = [(known.name, known.check, []) for known in active]
    asked = outcomes
    for moment in _moments(session, tally):
        if moment.undecided:
            tally.reasons[str(moment.undecided)] += 1
        if moment.answer:
            evidence += moment.answer
        if moment.typed and has_rules_for_later:
            evidence.append(moment.typed.derivation)
            evidence += _typings_of_cells(moment)
        link = moment.step
        while link:
            used.add(link.rule)
            evidence += link.premises
            link = link.inner
        while (found := _first_failure(moment, asked, SUSPICIONS in lost)) and found[0] in lost:
            asked = [each for each in asked if each[0] != found[0]]
            leads.append(found[1].suspect or case)
        if found:
            stuck = case.is_program and stuck_run(calculus, case.state, 4 * step_limit(case))
            broken, failure = found
            failure = evolve(failure, suspect=failure.suspect and prover.apart(failure.suspect))
            violation = Violation(broken, failure, _way_to(moment), bool(stuck), moment.state)
            break
        if moment.preserved and not moment.typed:
            _count_lost_types([name for name, _, _ in asked], session, tally)
        if not moment.successors and not tally.run_lengths:
            tally.run_lengths[str(moment.steps_taken)] = 1
    for name, _, seen in outcomes:
        for outcome in dict.fromkeys(seen):
            tally.verdicts[f"{name}/{outcome}"] += seen.count(outcome)
    if tally.unknown:
        tally.reasons.update(miss.value for miss in Miss if miss in prover.search.table.misses)
    used.update([part.rule for part in all_parts(*evidence)])
    tally.rule_uses.update({rule.name for rule in used})
    leads += session.leads if session.leads and tally.unknown else []
    lead = prover.apart(leads[0]) if leads else None
    session.end()
    return Examination(tally, violation, lead)


@lru_cache(maxsize=64)
def _without_meaning(calculus: Calculus, has_stack: bool) -> set[str]:
    """The lemmas that speak of something that the calculus does not have."""
    roles = roles_of(calculus)
    if not (has_stack or calculus.writes_stack):
        return _ABOUT_THE_STACK
    has_bodies = any(rule.assumed for rule in roles.rules_for(HAS_TYPE))
    needs = {
        "canonical-forms": roles.eliminations,
        "substitution": has_bodies,
        "store-of-variables": _keeps_variables(calculus),
    }
    return {name for name, is_met in needs.items() if not is_met}


def _keeps_variables(calculus: Calculus) -> bool:
    """Whether its cells are meant to hold variables, by its own rules or those that it extends."""
    written = [effect for rule in calculus.rules.values() for effect in rule.effects]
    contents = [effect.right for effect in written if effect.relation is STORE]
    is_so = all(content.sort in calculus.grammar.paths for content in contents)
    return is_so or bool(calculus.parent and _keeps_variables(calculus.parent))


def _count_lost_types(properties: Sequence[str], session: Session, tally: Tally) -> None:
    """The rest of the run goes unchecked for types. That must show, whatever is selected."""
    blind = [name for name in properties if name not in _NEED_NO_TYPES]
    if "preservation" not in blind:
        outcome = Outcome.NOT_APPLICABLE if "preservation" in session.waived else Outcome.UNKNOWN
        tally.verdicts.update(f"{name}/{outcome}" for name in blind)


@lru_cache(maxsize=32)
def _has_rules_for_later(calculus: Calculus) -> bool:
    """Whether some typing rules may show only in what a run brings about, such as a location.

    Where there is a stack with subsumption, cases that begin in a state use those rules.
    """
    has_subsumption = any(map(is_transitive, calculus.concluding(HAS_TYPE)))
    return not (calculus.writes_stack and has_subsumption) or calculus.static is not calculus


def _typings_of_cells(moment: Moment) -> list[Derivation]:
    written = moment.preserved.cells.values() if moment.preserved else ()
    return [typing for typing in written if isinstance(typing, Derivation)]


def _first_failure(
    moment: Moment, asked: _Outcomes, ignores_suspicions: bool
) -> tuple[str, Failure] | None:
    for name, check, outcomes in asked:
        if verdicts := check(moment):
            for verdict in verdicts:
                if verdict is not HOLDS and isinstance(verdict, Failure):
                    suspect = verdict.suspect or moment.at_fault()
                    is_suspicion = verdict.evidence is Evidence.SUSPECTED
                    outcomes.append(Outcome.UNKNOWN if is_suspicion else FAILS)
                    if not (is_suspicion and ignores_suspicions):
                        return name, evolve(verdict, suspect=suspect)
                    moment.session.leads += [suspect] if suspect else []
                else:
                    outcomes.append(verdict)
    return None


def _way_to(moment: Moment) -> tuple[Step, ...]:
    steps, way = [], moment.way
    while way:
        step, way = way
        steps.append(step)
    return tuple(reversed(steps))


def _moments(session: Session, tally: Tally) -> Iterator[Moment]:
    """Every state that the case reaches within its limit of steps."""
    case, prover = session.origin, session.prover
    limit, changed = step_limit(case), prover.calculus.changed
    most_fuel = FUEL * (2 + limit // 100)
    given = Preserved(case.context, case.derivation, {**case.values}, {**case.cells})
    pending = [Moment(session, case.state, case, None, None, None, given)]
    yield pending[0]
    seen: dict[object, State] = {}
    has_forked = False
    while pending and tally.steps < limit:
        # Depth first, so that a calculus with many choices is still followed to its answers.
        moment = pending.pop()
        successors = moment.successors
        if len(successors) > 1:
            has_forked = True
            session.branched = session.branched or not are_one_state(successors)
            successors = sorted(successors, key=lambda s: any(k.rule in changed for k in s.chain()))
            successors = successors[: limit - tally.steps]
        for step in successors:
            tally.steps += 1
            before, preserved, typed = moment.typed, None, None
            if before and prover.spent > most_fuel:
                tally.verdicts[f"preservation/{Outcome.UNKNOWN}"] += 1
                before = None
            elif before:
                preserved = preserve(prover, before, step, moment.sites[step])
                typed = preserved.typed_state(before, step)
            state = typed.state if typed else step.after
            after = Moment(session, state, typed, moment, step, before, preserved)
            is_plain = typed and not (step.pushed or step.written)
            if preserved and not (is_plain or preserved.is_complete) and (lead := after.at_fault()):
                session.leads.append(lead)
            yield after
            if step.depth > _MAX_NESTING:
                continue
            # Comparing whole states is dear, and only branches that meet again call for it.
            key = (
                state.fingerprint()
                if has_forked
                else (state.term, id(state.stack), id(state.store))
            )
            if seen.setdefault(key, state) is state:
                pending.append(after)
