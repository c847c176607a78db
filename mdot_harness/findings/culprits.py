"""The one use of a rule at which a counterexample goes wrong."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from attrs import evolve, frozen

from mdot.calculi.calculus import Calculus
from mdot.machine.states import State, Step
from mdot.machine.stepping import Undecided, machine_of
from mdot.proofs.prover import FUEL, Prover
from mdot.proofs.typed import hints_in
from mdot.search.strategy import context_of
from mdot.search.terms import Guide
from mdot.solving.tabling import Miss
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation, subderivations
from mdot.syntax.rules import Rule
from mdot.syntax.trees import Node
from mdot.text.proofs import brief
from mdot_harness.findings.counterexample import Counterexample

SEARCH_FUEL = FUEL // 2
"""For one search. Every verdict waits for blame, so a hard search ends as a doubt."""
_LONGEST_CLAIM = 160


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


def culprit_of(found: Counterexample, undone: Calculus, name: str) -> Culprit | None:
    """A use of the named rule that has no match in `undone`, where the rule is taken back."""
    rules = [*found.calculus.rules_from(name), *undone.rules_from(name)]
    culprit = next(_new_steps(found, undone, rules), None) or _new_judgment(found, undone, rules)
    return culprit and evolve(culprit, rule=name)


def successors(calculus: Calculus, state: State) -> list[Step]:
    with suppress(Undecided):
        return machine_of(calculus).successors(state)
    return []


def new_link(step: Step, other: Calculus) -> Step | None:
    """The innermost part of a step that the other calculus cannot take."""
    for link in reversed(step.chain()):
        theirs = [rival.after.fingerprint() for rival in successors(other, link.before)]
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


def _new_steps(found: Counterexample, undone: Calculus, suspects: list[str]) -> Iterator[Culprit]:
    """The steps in which the two calculi differ.

    They come from the failure backwards, and then from the failure on.
    """

    def suspect_in(step: Step) -> str | None:
        used = (step.rule, *(part.rule for part in subderivations(*step.premises)))
        return next((rule.name for rule in used if rule.name in suspects), None)

    frames, failure = found.story(), found.failing_frame()
    for at in (*range(failure, 0, -1), *range(failure + 1, len(frames))):
        for step in successors(found.calculus, frames[at - 1].state):
            links = step.chain()
            if links[-1].rule.name != frames[at].rules[-1] or not any(map(suspect_in, links)):
                continue
            if (link := new_link(step, undone)) and (name := suspect_in(link)):
                yield Culprit(name, _step_claim(link), step=at)
    if not successors(found.calculus, frames[-1].state):
        for step in successors(undone, frames[-1].state):
            for link in reversed(step.chain()):
                if name := suspect_in(link):
                    yield Culprit(name, _step_claim(link), step=len(frames), is_missing=True)


def _new_judgment(found: Counterexample, undone: Calculus, suspects: list[str]) -> Culprit | None:
    """The likeliest culprit among the derivation's judgments that the base cannot derive."""
    case, prover = found.case, Prover(undone, found.case.names, SEARCH_FUEL)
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
                culprit = Culprit(rule.name, claim, part, doubt=doubt_of(miss))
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


def doubt_of(miss: Miss) -> str | None:
    return None if miss is Miss.EXHAUSTED else miss.value
