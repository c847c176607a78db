"""Which changes a counterexample needs, and the one use of a rule at which it goes wrong."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from enum import StrEnum
from functools import partial

from attrs import evolve, frozen

from mdot.calculi.calculus import Calculus
from mdot.machine.running import Ending, evaluate
from mdot.machine.semantics import stack_of
from mdot.machine.states import State, Step
from mdot.machine.stepping import Undecided, machine_of
from mdot.proofs.prover import FUEL, Prover
from mdot.proofs.typed import Parts, TypedState, hints_in, names_in
from mdot.search.strategy import context_of
from mdot.search.terms import Guide
from mdot.solving.tabling import Miss
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation, subderivations
from mdot.syntax.limits import deep
from mdot.syntax.rules import Rule
from mdot.syntax.trees import Node, subtrees
from mdot.text.proofs import brief
from mdot_harness.findings.counterexample import Counterexample, sample_choices, without_hints
from mdot_harness.findings.lineage import ancestors, base_of, taken_back
from properties.catalog import PROPERTIES
from properties.checking.examination import examine, step_limit, stuck_run

_FUEL = FUEL // 2
"""For one search. Every verdict waits for blame, so a hard search ends as a doubt."""
_LONGEST_CLAIM = 160


class Effect(StrEnum):
    """What becomes of a counterexample when a change is taken back."""

    NOT_TYPABLE = "not typable"
    NOT_STUCK = "not stuck"
    HOLDS = "the property holds"


@frozen
class Need:
    rule: str
    change: str
    """`replaced`, `added` or `removed`."""
    effect: Effect
    doubt: str | None
    """Why that is not established, if it is not."""


@frozen
class Culprit:
    """A use of a changed rule that the base has no match for, or a step that only the base has."""

    rule: str
    claim: str
    """The judgment or the step."""
    derivation: Derivation | None = None
    step: int | None = None
    """The number of the frame of the story that the step leads to, or would."""
    is_missing: bool = False
    doubt: str | None = None
    rivals: int = 0
    """How many other judgments of the derivation the base has no match for."""


@frozen
class Blame:
    base: Calculus
    """The nearest ancestor in which the counterexample is none, or else μDOT."""
    needed: tuple[Need, ...]
    culprit: Culprit | None
    changed: tuple[str, ...]
    """The rules that were added or replaced since the base."""
    is_inherited: bool = False
    """Whether it is a counterexample to the base as well."""
    missing: str | None = None
    """Why blame was not worked out, if it was not."""


def no_blame(found: Counterexample, why: str) -> Blame:
    base = base_of(found.calculus)
    return Blame(base, (), None, found.calculus.changes_from(base).new, missing=why)


@deep
def blame(found: Counterexample) -> Blame:
    calculus = found.calculus
    for base in ancestors(calculus):
        changes = calculus.changes_from(base)
        kinds = {"replaced": changes.replaced, "added": changes.added, "removed": changes.removed}
        needed = tuple(
            Need(name, change, *outcome)
            for change, names in kinds.items()
            for name in names
            if _may_matter(name, base, found)
            and (outcome := _under(taken_back(calculus, base, [name]), found))
        )
        # Two changes may each be enough, so that neither is needed.
        undone = taken_back(calculus, base, changes.new + changes.removed)
        if needed or _under(undone, found):
            suspects = [need.rule for need in needed] or [*changes.new, *changes.removed]
            return Blame(base, needed, _culprit(found, base, undone, suspects), changes.new)
    return Blame(calculus.original, (), None, calculus.changes.new, is_inherited=True)


# Which changes are needed


def _may_matter(name: str, base: Calculus, found: Counterexample) -> bool:
    """False for a typing rule that the derivation of a stuck program does not use."""
    versions = [
        calculus.rules[name] for calculus in (found.calculus, base) if name in calculus.rules
    ]
    if not found.violation.gets_stuck or not all(rule.relation.has_context for rule in versions):
        return True
    return any(part.rule in versions for part in subderivations(*found.case.derivations))


def _under(calculus: Calculus, found: Counterexample) -> tuple[Effect, str | None] | None:
    """What the counterexample comes to under other rules. None if it still is one."""
    is_stuck = found.violation.gets_stuck
    # A run is cheaper than a search, and more often conclusive.
    run = _run(calculus, found.case) if is_stuck else None
    if run and not run[1]:
        return run
    case = _typed(calculus, found)
    if isinstance(case, Miss):
        return Effect.NOT_TYPABLE, _doubt(case)
    return run if is_stuck else _examined(calculus, case, found)


def _doubt(miss: Miss) -> str | None:
    return None if miss is Miss.EXHAUSTED else miss.value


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
        case = Prover(calculus, names_in(tree), _FUEL).derive(tree)
        if not isinstance(case, Miss):
            return case
        misses.append(case)
    return next((miss for miss in misses if miss is not Miss.EXHAUSTED), Miss.EXHAUSTED)


def _examined(
    calculus: Calculus, case: TypedState, found: Counterexample
) -> tuple[Effect, str | None] | None:
    if found.property_name not in PROPERTIES:
        # The user's function is not at hand, so only a change to the run can be seen.
        steps = (_new_link(step, calculus) for step in found.violation.steps)
        return (Effect.HOLDS, "it runs otherwise, but was not checked") if any(steps) else None
    sample = sample_choices(found.seed) if found.sampled else None
    asked = [p for name, p in PROPERTIES.items() if sample or name == found.property_name]
    examination = examine(calculus, case, asked, sample)
    if examination.violation:
        return None
    if sample:
        return Effect.HOLDS, "other types may have been sampled"
    return Effect.HOLDS, "some checks are unknown" if examination.tally.unknown else None


# Where it goes wrong


def _culprit(
    found: Counterexample, base: Calculus, undone: Calculus, suspects: list[str]
) -> Culprit | None:
    """A new step on the base's syntax, or else a new judgment, or else a step on added syntax.

    Those come last because the base can take none of them, right or wrong.
    """
    steps = list(_new_steps(found, undone, suspects))
    on_old_syntax = (culprit for culprit, redex in steps if _is_written_in(base, redex))
    return (
        next(on_old_syntax, None)
        or _new_judgment(found, undone, suspects)
        or next((culprit for culprit, _ in steps), None)
    )


def _is_written_in(calculus: Calculus, pattern: Node) -> bool:
    return calculus.has(*(part.former for part in subtrees(pattern) if not part.text))


def _successors(calculus: Calculus, state: State) -> list[Step]:
    with suppress(Undecided):
        return machine_of(calculus).successors(state)
    return []


def _new_link(step: Step, other: Calculus) -> Step | None:
    """The innermost part of a step that the other calculus cannot take."""
    for link in reversed(step.chain()):
        theirs = [rival.after.fingerprint() for rival in _successors(other, link.before)]
        if link.after.fingerprint() not in theirs:
            return link
    return None


def _claim(spelling: str, *trees: Node) -> str:
    whole = spelling.format(*trees)
    return whole if len(whole) <= _LONGEST_CLAIM else spelling.format(*map(brief, trees))


def _step_claim(step: Step) -> str:
    writes = {f"stack({x}) := {{}}": step.after.stack[x] for x in step.pushed}
    writes |= {f"store({cell}) := {{}}": step.after.store[cell] for cell in step.written}
    effects = f" with {', '.join(writes)}" if writes else ""
    return _claim(f"{{}} ⟶ {{}}{effects}", step.before.term, step.after.term, *writes.values())


def _new_steps(
    found: Counterexample, undone: Calculus, suspects: list[str]
) -> Iterator[tuple[Culprit, Node]]:
    """The steps in which the two calculi differ, each with the left side of its rule.

    They come from the failure backwards, and then from the failure on.
    """

    def suspect_in(step: Step) -> str | None:
        used = (step.rule, *(part.rule for part in subderivations(*step.premises)))
        return next((rule.name for rule in used if rule.name in suspects), None)

    frames, failure = found.story(), found.failing_frame()
    for at in (*range(failure, 0, -1), *range(failure + 1, len(frames))):
        for step in _successors(found.calculus, frames[at - 1].state):
            links = step.chain()
            if links[-1].rule.name != frames[at].rules[-1] or not any(map(suspect_in, links)):
                continue
            if (link := _new_link(step, undone)) and (name := suspect_in(link)):
                yield Culprit(name, _step_claim(link), step=at), link.rule.conclusion.left
    if not _successors(found.calculus, frames[-1].state):
        for step in _successors(undone, frames[-1].state):
            for link in reversed(step.chain()):
                if name := suspect_in(link):
                    missing = Culprit(name, _step_claim(link), step=len(frames), is_missing=True)
                    yield missing, link.rule.conclusion.left


def _new_judgment(found: Counterexample, undone: Calculus, suspects: list[str]) -> Culprit | None:
    """The likeliest culprit among the derivation's judgments that the base cannot derive."""
    case, prover = found.case, Prover(undone, found.case.names, _FUEL)
    rules = prover.search.guided(Guide(hints_in(*case.derivations), thorough=True)).rules
    new: dict[tuple[object, ...], Culprit] = {}
    new_rules: dict[Derivation, frozenset[Rule]] = {}
    """For each part, the rules that have a new conclusion in it."""

    def visit(context: Context | None, part: Derivation) -> frozenset[Rule]:
        if part in new_rules or context is None:
            return new_rules.get(part, frozenset())
        rule, premises = part.rule, zip(part.rule.judgments, part.premises, strict=True)
        above = [visit(context_of(context, line, part.instance), p) for line, p in premises]
        new_rules[part] = frozenset().union(*above)
        # Around a new use of a rule, further uses of it would look new though they are not.
        if rule.name in suspects and rule not in new_rules[part]:
            query = partial(rules.decide, context, rule.relation, part.operands)
            if isinstance(miss := prover.prove(context, query), Miss):
                claim = _claim(rule.relation.spelling, *part.operands)
                culprit = Culprit(rule.name, claim, part, doubt=_doubt(miss))
                new.setdefault((rule.relation, *part.operands), culprit)
                new_rules[part] |= {rule}
        return new_rules[part]

    for x, typing in case.values.items():
        binding = case.context.up_to(x)
        visit(binding and binding.parent, typing)
    for typing in (*case.cells.values(), case.derivation):
        visit(case.context, typing)

    refuted = list(subderivations(*_refuted(found)))
    judgments, used = {part.operands for part in refuted}, {part.rule for part in refuted}

    def likelihood(culprit: Culprit) -> tuple[bool, ...]:
        part = culprit.derivation
        assert part
        only_wraps = part.left in part.right.args
        return not only_wraps, part.operands in judgments, part.rule in used

    # Of equals, the last: a chain of new judgments does harm where it comes back to old types.
    best = max(reversed(new.values()), key=likelihood, default=None)
    return best and evolve(best, rivals=len(new) - 1)


def _refuted(found: Counterexample) -> list[Derivation]:
    """The typing that the first failing check was about, if it was about one."""
    suspect = found.violation.failure.suspect
    return [suspect.derivation] if suspect else []
