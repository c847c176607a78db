"""Which rule is to blame for a counterexample. Each change is taken back, to see what follows."""

from __future__ import annotations

from enum import StrEnum
from functools import lru_cache
from pathlib import Path

from attrs import evolve, frozen

from mdot.calculi.calculus import Calculus
from mdot.calculi.written import Span
from mdot.machine.running import Ending, evaluate
from mdot.machine.semantics import stack_of
from mdot.models.programs import has_countermodel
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
from mdot_harness.findings.lineage import title
from mdot_harness.findings.nearest import bases, with_nearest_parent
from mdot_harness.findings.suspicion import suspicion
from properties.catalog import PROPERTIES
from properties.checking.examination import examine, step_limit, stuck_run

_MOST_TRIED = 4
"""How many rules of a calculus with no base are taken away, the most suspicious first."""
_MODELS = 2
"""How many sizes of countermodel are tried. The result waits for blame."""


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
    """The name of a rule, a context or a function, as its file has it."""
    change: str
    """`replaced`, `added` or `removed`."""
    effect: Effect
    doubt: str | None
    """Why that is not established, if it is not."""
    place: str | None = None
    """The file and line of the rule."""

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
    """The core rules to highlight: those of the rule that is blamed, or else of every change."""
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
    used = _used(found)
    for base in bases(calculus):
        edits = calculus.edits(base)
        if not (names := [*edits.new, *edits.removed]):
            continue
        # A typing rule that a stuck program's derivation does without has no part in it.
        unused = {n for n in names if n not in used and _is_typing_rule(n, calculus, base)}
        suspects = [n for n in names if n not in unused or not found.violation.gets_stuck]
        needed = list(filter(None, (_need(found, base, name, used) for name in suspects)))
        # Two changes may each be enough, so that neither is needed.
        undone = _taken_back(calculus, base, *names)
        if any(n.effect is not Effect.RUNS_OTHERWISE for n in needed) or _under(undone, found):
            return _among_changes(found, base, undone, _ranked(found, needed))
    return _among_all(found, used)


def _used(found: Counterexample) -> list[str]:
    """The rules, contexts and functions that its derivation or its run has a use of."""
    calculus, parts, rules = found.calculus, list(found.case.derivations), set[str]()
    for frame in found.story():
        for link in (link for step in successors(calculus, frame.state) for link in step.chain()):
            parts += link.premises
            rules.add(link.rule.name)
    rules.update(part.rule.name for part in subderivations(*parts))
    return [name for name in calculus.written if not rules.isdisjoint(calculus.rules_from(name))]


def _is_typing_rule(name: str, *calculi: Calculus) -> bool:
    versions = [calculus.written[name] for calculus in calculi if name in calculus.written]
    return all(each.kind == "rule" and each.parts[0].relation.has_context for each in versions)


def _among_changes(
    found: Counterexample, base: Calculus, undone: Calculus, needed: list[Need]
) -> Blame:
    edits = found.calculus.edits(base)
    names = [needed[0].rule] if needed else [*edits.new, *edits.removed]
    culprit = next(filter(None, (culprit_of(found, undone, name) for name in names)), None)
    changed = tuple(core for name in names for core in found.calculus.rules_from(name))
    if not needed:
        remark = f"no one change from {title(base)} is needed: several are each enough"
        return Blame(found.case, base, changed, culprit=culprit, remark=remark)
    return Blame(found.case, base, changed, tuple(needed), culprit, is_guess=len(needed) > 1)


def _among_all(found: Counterexample, used: list[str]) -> Blame:
    """With no base that is free of the fault, any rule that it uses may be the wrong one."""
    calculus = found.calculus
    nothing, scores = evolve(calculus, rules={}, written={}), suspicion(calculus, used)
    likeliest = sorted(used, key=lambda name: -scores[name])[:_MOST_TRIED]
    needed = list(filter(None, (_need(found, nothing, name, used) for name in likeliest)))
    if not needed:
        return Blame(found.case, remark="no one rule is needed for it")
    needed.sort(key=_weakness)
    first = needed[0].rule
    culprit = culprit_of(found, _taken_back(calculus, nothing, first), first)
    return Blame(
        found.case, None, calculus.rules_from(first), tuple(needed), culprit, is_guess=True
    )


def _weakness(need: Need) -> tuple[bool, bool]:
    """Best is a change without which the program is typed and runs well, then one that types it.

    A rule of reduction that is merely used may only have met a term that another rule let in.
    """
    return not need.mends, need.effect is Effect.RUNS_OTHERWISE


def _ranked(found: Counterexample, needed: list[Need]) -> list[Need]:
    """Experiments decide among those for which the evidence is equally good."""
    needed = sorted(needed, key=_weakness)
    if len(needed) <= 1 or _weakness(needed[0]) < _weakness(needed[1]):
        return needed
    scores = suspicion(found.calculus, [need.rule for need in needed])
    return sorted(needed, key=lambda need: (_weakness(need), -scores[need.rule]))


# Taking a change back


@lru_cache(maxsize=16)
def _taken_back(calculus: Calculus, base: Calculus, *names: str) -> Calculus:
    """One object for each, since the search and the machine are compiled for each object."""
    return calculus.taking_back(base, names)


def _need(found: Counterexample, base: Calculus, name: str, used: list[str]) -> Need | None:
    calculus, written = found.calculus, found.calculus.written.get(name)
    change = "removed" if not written else "replaced" if name in base.written else "added"
    place = _place(written.span) if written else None
    if outcome := _under(_taken_back(calculus, base, name), found):
        return Need(name, change, *outcome, place)
    # Without a wrong rule of reduction the program is stuck too, but somewhere else.
    if name in used and not _is_typing_rule(name, calculus):
        return Need(name, change, Effect.RUNS_OTHERWISE, None, place)
    return None


def _place(span: Span) -> str | None:
    """None for an archived calculus, which was read from a text that the user has never seen."""
    return f"{Path(span.file).name}:{span.first}" if span.file.endswith(".rules") else None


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
    if not is_stuck and case.is_program and not _run(calculus, case):
        return None  # A lemma may hold only because the run is now stuck before its failure.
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
    doubt = next((miss for miss in misses if miss is not Miss.EXHAUSTED), None)
    is_open = doubt and not has_countermodel(calculus, found.tree, effort=_MODELS)
    return doubt if doubt and is_open else Miss.EXHAUSTED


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
