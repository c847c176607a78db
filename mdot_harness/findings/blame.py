"""Which rule is to blame for a counterexample. Each change is taken back, to see what follows."""

from __future__ import annotations

from enum import StrEnum

from attrs import evolve, frozen

from mdot.calculi.calculus import Calculus
from mdot.machine.running import Ending, evaluate
from mdot.machine.semantics import stack_of
from mdot.proofs.detours import without_detours
from mdot.proofs.prover import Prover
from mdot.proofs.typed import Parts, TypedState, names_in
from mdot.solving.tabling import Miss
from mdot.syntax.derivation import subderivations
from mdot.syntax.limits import deep
from mdot_harness.findings.counterexample import Counterexample, sample_choices, without_hints
from mdot_harness.findings.culprits import (
    SEARCH_FUEL,
    Culprit,
    culprit_of,
    doubt_of,
    new_link,
    successors,
)
from mdot_harness.findings.lineage import taken_back, title
from mdot_harness.findings.nearest import bases, with_nearest_parent
from mdot_harness.findings.suspicion import suspicion
from properties.catalog import PROPERTIES
from properties.checking.examination import examine, step_limit, stuck_run

_MOST_TRIED = 4
"""How many rules of a calculus with no base are taken away, the most suspicious first."""


class Effect(StrEnum):
    """What becomes of a counterexample when a change is taken back."""

    NOT_TYPABLE = "not typable"
    NOT_STUCK = "not stuck"
    HOLDS = "the property holds"
    RUNS_OTHERWISE = "runs otherwise"
    """It is still a counterexample, but the run that is shown is none any more."""


@frozen
class Need:
    rule: str
    change: str
    """`replaced`, `added` or `removed`."""
    effect: Effect
    doubt: str | None
    """Why that is not established, if it is not."""

    @property
    def mends(self) -> bool:
        """Whether to take the change back keeps the program, and removes only its failure."""
        return self.effect in (Effect.NOT_STUCK, Effect.HOLDS)


@frozen
class Blame:
    case: TypedState
    """The typing to show, which has no detours. The culprit's derivation is a part of it."""
    base: Calculus | None = None
    """The nearest ancestor in which the counterexample is none. None for a whole calculus."""
    changed: tuple[str, ...] = ()
    """The rules that were added or replaced since the base."""
    needed: tuple[Need, ...] = ()
    """The likeliest to be at fault comes first."""
    culprit: Culprit | None = None
    is_guess: bool = False
    """Whether the first of `needed` was chosen among several."""
    remark: str | None = None
    """Why no rule is named, if none is."""


@deep
def blame(found: Counterexample) -> Blame:
    calculus = with_nearest_parent(found.calculus)
    found = evolve(found, calculus=calculus, case=without_detours(calculus, found.case))
    used = _rules_used(found)
    for base in bases(calculus):
        changes = calculus.changes_from(base)
        names = [*changes.new, *changes.removed]
        # A typing rule that a stuck program's derivation does without has no part in it.
        unused = {n for n in names if n not in used and _is_typing_rule(n, calculus, base)}
        suspects = [n for n in names if n not in unused or not found.violation.gets_stuck]
        needed = list(filter(None, (_need(found, base, name, used) for name in suspects)))
        # Two changes may each be enough, so that neither is needed.
        undone = taken_back(calculus, base, names)
        if any(need.effect is not Effect.RUNS_OTHERWISE for need in needed) or (
            names and _under(undone, found)
        ):
            return _among_changes(found, base, undone, _ranked(found, needed))
    return _among_all(found, used)


def _rules_used(found: Counterexample) -> list[str]:
    """By its derivation and by its run, the judgments that a step asks for included."""
    parts, names = list(found.case.derivations), [n for f in found.story() for n in f.rules]
    for frame in found.story():
        for link in (k for step in successors(found.calculus, frame.state) for k in step.chain()):
            parts += link.premises
            names.append(link.rule.name)
    return list(dict.fromkeys([*(part.rule.name for part in subderivations(*parts)), *names]))


def _is_typing_rule(name: str, *calculi: Calculus) -> bool:
    return all(c.rules[name].relation.has_context for c in calculi if name in c.rules)


def _among_changes(
    found: Counterexample, base: Calculus, undone: Calculus, needed: list[Need]
) -> Blame:
    changes = found.calculus.changes_from(base)
    names = [needed[0].rule] if needed else [*changes.new, *changes.removed]
    culprit = next(filter(None, (culprit_of(found, undone, name) for name in names)), None)
    remark = f"no one change from {title(base)} is needed: several are each enough"
    return Blame(
        found.case,
        base,
        changes.new,
        tuple(needed),
        culprit,
        len(needed) > 1,
        None if needed else remark,
    )


def _among_all(found: Counterexample, used: list[str]) -> Blame:
    """With no base that is free of the fault, any rule that it uses may be the wrong one."""
    calculus = found.calculus
    nothing, scores = evolve(calculus, rules={}), suspicion(calculus, used)
    likeliest = sorted(used, key=lambda name: -scores[name])[:_MOST_TRIED]
    needed = list(filter(None, (_need(found, nothing, name, used) for name in likeliest)))
    if not needed:
        return Blame(found.case, remark="no one rule is needed for it")
    needed.sort(key=lambda need: not need.mends)
    first = needed[0].rule
    culprit = culprit_of(found, taken_back(calculus, nothing, [first]), first)
    return Blame(found.case, None, (), tuple(needed), culprit, is_guess=True)


def _ranked(found: Counterexample, needed: list[Need]) -> list[Need]:
    """First a change without which the program is still typed, and runs well."""
    mending = [need for need in needed if need.mends]
    if len(mending or needed) <= 1:
        return sorted(needed, key=lambda need: not need.mends)
    scores = suspicion(found.calculus, [need.rule for need in needed])
    return sorted(needed, key=lambda need: (not need.mends, -scores[need.rule]))


# Taking a change back


def _need(found: Counterexample, base: Calculus, name: str, used: list[str]) -> Need | None:
    calculus = found.calculus
    change = (
        "removed" if name not in calculus.rules else "replaced" if name in base.rules else "added"
    )
    if outcome := _under(taken_back(calculus, base, [name]), found):
        return Need(name, change, *outcome)
    # Without a wrong rule of reduction the program is stuck too, but somewhere else.
    is_step = name in used and not _is_typing_rule(name, calculus) and change != "removed"
    return Need(name, change, Effect.RUNS_OTHERWISE, None) if is_step else None


def _under(calculus: Calculus, found: Counterexample) -> tuple[Effect, str | None] | None:
    """What the counterexample comes to under other rules. None if it still is one."""
    is_stuck = found.violation.gets_stuck
    # A run is cheaper than a search, and more often conclusive.
    run = _run(calculus, found.case) if is_stuck else None
    if run and not run[1]:
        return run
    case = _typed(calculus, found)
    if isinstance(case, Miss):
        return Effect.NOT_TYPABLE, doubt_of(case)
    return run if is_stuck else _examined(calculus, case, found)


def _run(calculus: Calculus, case: TypedState) -> tuple[Effect, str | None] | None:
    limit = 4 * step_limit(case)
    if stuck_run(calculus, case.state, limit):
        return None
    has_ended = evaluate(stack_of(calculus), case.state, limit).ending is Ending.ANSWER
    return Effect.NOT_STUCK, None if has_ended else f"it was followed for {limit} steps only"


def _typed(calculus: Calculus, found: Counterexample) -> TypedState | Miss:
    if Prover(calculus, found.case.names).is_well_typed(found.case):
        return found.case
    # A hint may ask for just the type that the change gives, though the program can do without.
    misses = []
    for tree in dict.fromkeys([found.tree, without_hints(found.tree, Parts.of(found.tree).hints)]):
        case = Prover(calculus, names_in(tree), SEARCH_FUEL).derive(tree)
        if not isinstance(case, Miss):
            return case
        misses.append(case)
    return next((miss for miss in misses if miss is not Miss.EXHAUSTED), Miss.EXHAUSTED)


def _examined(
    calculus: Calculus, case: TypedState, found: Counterexample
) -> tuple[Effect, str | None] | None:
    if found.property_name not in PROPERTIES:
        # The user's function is not at hand, so only a change to the run can be seen.
        steps = (new_link(step, calculus) for step in found.violation.steps)
        return (Effect.HOLDS, "it runs otherwise, but was not checked") if any(steps) else None
    sample = sample_choices(found.seed) if found.sampled else None
    asked = [p for name, p in PROPERTIES.items() if sample or name == found.property_name]
    examination = examine(calculus, case, asked, sample)
    if examination.violation:
        return None
    if sample:
        return Effect.HOLDS, "other types may have been sampled"
    return Effect.HOLDS, "some checks are unknown" if examination.tally.unknown else None
