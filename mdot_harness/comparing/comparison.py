"""The search for a small program that shows each kind of difference between two calculi."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial

from attrs import define, evolve, field

from generators.cases import generate_case
from generators.choices import Choices
from mdot.calculi.calculus import Calculus
from mdot.calculi.renaming import generalises, is_renaming
from mdot.models.programs import has_countermodel
from mdot.proofs.typed import Parts, TypedState
from mdot.syntax.derivation import all_parts
from mdot.syntax.grammar import HAS_TYPE, STEPS
from mdot.syntax.limits import deep
from mdot.syntax.rules import Rule
from mdot.syntax.trees import Node
from mdot.text.names import size
from mdot_harness.campaign.following_up import Observer
from mdot_harness.comparing.differences import Difference, in_running, in_typing, translated
from mdot_harness.deadlines import finishes_by
from mdot_harness.findings.counterexample import without_hints
from mdot_harness.findings.results import Run
from mdot_harness.hunt.reifying import as_programs
from mdot_harness.shrinking.budget import Budget
from mdot_harness.shrinking.gate import Gate
from mdot_harness.shrinking.shrinker import Shrinker
from mdot_harness.status import Status

DEFAULT_PROGRAMS = 200
KINDS = ("gained", "lost", "differs")
_SIZE = 4
_ENOUGH, _STARTS = 8, 3
"""How many programs to collect for a difference, and how many of the smallest to shrink."""
_SHRINKING_FUEL = 60_000

_Test = Callable[[Node], Difference | None]


def rules_beyond(ours: Calculus, other: Calculus) -> list[Rule]:
    """Our rules that no one rule of the other covers, whatever either is called."""

    def is_covered(rule: Rule) -> bool:
        rivals = other.concluding(rule.relation)
        return any(
            is_renaming(r, rule) or (rule.relation is not STEPS and generalises(r, rule))
            for r in rivals
        )

    return [rule for rule in ours.rules.values() if not is_covered(rule)]


def _rules_of_running(calculus: Calculus) -> set[Rule]:
    return {rule for rule in calculus.rules.values() if not rule.relation.has_context}


def _rules_of_typing(calculus: Calculus) -> set[Rule]:
    """Those that a program's derivation can have: of typing, and of the judgments that it asks."""
    relations = [HAS_TYPE]
    for relation in relations:
        asked = {p.relation for rule in calculus.concluding(relation) for p in rule.judgments}
        relations += asked.difference(relations)
    return {rule for rule in calculus.static.rules.values() if rule.relation in relations}


@define
class Comparison(Run):
    """`calculus` is the new one."""

    old: Calculus = field(kw_only=True)
    found: dict[str, Difference] = field(factory=dict)
    """By kind: `gained` is typed only by the new one, and `lost` only by the old."""

    @property
    def status(self) -> Status:
        if self.found:
            return Status.FAILED
        if self.crashes:
            return Status.CRASHED
        return Status.NO_VERDICT if self.mishaps else Status.OK

    @deep
    def run(self, programs: int, seconds: float | None, observer: Observer) -> None:
        """Each search gets an equal share of the time that is left, and half of that to shrink."""
        new, old, started = self.calculus, self.old, time.monotonic()
        # Runs are tried from both sides, for the sake of steps that only one of them has.
        searches = [
            ("gained", new, old),
            ("lost", old, new),
            ("differs", new, old),
            ("differs", old, new),
        ]
        for done, (kind, ours, other) in enumerate(searches):
            self.seconds = time.monotonic() - started
            observer.progress(self, done / len(searches))
            if kind not in self.found:
                share = (
                    None if seconds is None else (seconds - self.seconds) / (len(searches) - done)
                )
                _Search(self, kind, ours, other).run(programs, share)
        self.seconds = time.monotonic() - started


class _Search:
    """Looks for one kind of difference, in programs that use the rules that only `ours` has."""

    def __init__(self, result: Comparison, kind: str, ours: Calculus, other: Calculus) -> None:
        self._result, self._kind, self._other = result, kind, other
        self._is_about_runs = kind == "differs"
        relevant = _rules_of_running(ours) if self._is_about_runs else _rules_of_typing(ours)
        self._rules = [rule for rule in rules_beyond(ours, other) if rule in relevant]
        self._ours = evolve(ours, focus=tuple(rule.name for rule in self._rules))
        self._test: _Test = partial(in_typing, ours, other)
        if self._is_about_runs:
            self._test = partial(in_running, result.calculus, result.old)
        self._candidates: list[Difference] = []
        self._has_tried = False

    def run(self, programs: int, seconds: float | None) -> None:
        has_own_syntax = bool(self._ours.declarations_from(self._other))
        if not self._rules and (self._is_about_runs or not has_own_syntax):
            return
        deadline = None if seconds is None else time.monotonic() + seconds
        finishes_by(deadline and deadline - (seconds or 0) / 2, partial(self._generate, programs))
        for start in sorted(self._candidates, key=_rank)[:_STARTS]:
            with self._result.counting_crashes("shrinking a difference"):
                found = _shrunk(start, self._ours, self._test, deadline)
                self._keep(found)
                finishes_by(deadline, partial(self._prove, found))
        if not self._has_tried and self._rules:
            origins = filter(None, map(self._ours.origin, self._rules))
            names = ", ".join(dict.fromkeys(origin.name for origin in origins))
            self._result.mishaps.append(f"no program used these of {self._ours.name}: {names}")

    def _generate(self, programs: int) -> None:
        for number in range(programs):
            choices = Choices.seeded(f"{self._result.seed}/{number}")
            with self._result.counting_crashes(f"on program {number}"):
                if (case := generate_case(self._ours, choices, _SIZE)) and case.is_program:
                    self._try(case)
            telling = [c for c in self._candidates if not (c.needs_syntax or c.needs_hints)]
            if len(telling) >= _ENOUGH:
                return

    def _try(self, case: TypedState) -> None:
        self._result.tally.programs += 1
        is_usual = {part.rule for part in all_parts(case.derivation)}.isdisjoint(self._rules)
        if is_usual and not self._is_about_runs and translated(case.term, self._other):
            return  # The other calculus has the same derivation.
        self._has_tried = True
        if found := next(filter(None, map(self._test, as_programs(self._ours, case))), None):
            self._candidates.append(found)
            self._keep(found)

    def _prove(self, found: Difference) -> None:
        """A countermodel can settle what the search leaves in doubt."""
        theirs = found.doubt and not found.ends and translated(found.tree, self._other)
        if theirs and has_countermodel(self._other, theirs):
            self._keep(evolve(found, doubt=None))

    def _keep(self, found: Difference) -> None:
        best = self._result.found.get(self._kind, found)
        self._result.found[self._kind] = min(best, found, key=_rank)


def _rank(found: Difference) -> tuple[tuple[bool, ...], int, int]:
    return found.weaknesses, size(found.tree), len(Parts.of(found.tree).hints)


class _DifferenceGate(Gate):
    """Accepts a program that shows the difference at least as well as the best so far."""

    def __init__(self, start: Difference, test: _Test) -> None:
        self._test, self._start = test, start
        self.seen: dict[Node, Difference | None] = {}

    def begin(self) -> None:
        pass

    def accepts(self, tree: Node, nodes: int, thorough: bool) -> bool:
        if tree not in self.seen:
            self.seen[tree] = self._test(tree)
        found = self.seen[tree]
        return found is not None and found.weaknesses <= self._start.weaknesses


def _shrunk(
    start: Difference, calculus: Calculus, test: _Test, deadline: float | None
) -> Difference:
    gate = _DifferenceGate(start, test)
    shrinker = Shrinker(calculus, gate, Budget(_SHRINKING_FUEL, deadline))
    if not (tree := shrinker.start(start.tree)):
        return start
    tree = shrinker.descend(tree)
    for name in Parts.of(tree).hints:
        barer = without_hints(tree, [name])
        tree = barer if gate.accepts(barer, size(barer), True) else tree
    return test(tree) or start
