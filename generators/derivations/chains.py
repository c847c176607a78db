"""Chains of bindings, each of which uses the earlier ones. A chain is run while it is made.

Any rule, or pair of rules, that names the result of a term can make the chain: `let x = t in u`,
`(λx. u) t`, or a `case` on an injection.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import TypeVar

from generators.choices import Unmet, needed, some
from generators.derivations.demanding import DemandingMaker
from generators.derivations.deriving import Deriver
from generators.derivations.rehearsal import Outcome, Rehearsal
from generators.derivations.terms import Binding, TermMaker
from generators.weights import Derived
from mdot.solving.goals import Goal
from mdot.solving.unification import Term
from mdot.syntax.derivation import Derivation
from mdot.syntax.rules import is_open
from mdot.syntax.trees import Node, subtrees

_T = TypeVar("_T")


class Chain:
    """Each method raises `Unmet` if it fails."""

    def __init__(self, deriver: Deriver, rehearsal: Rehearsal) -> None:
        self._deriver, self._rehearsal = deriver, rehearsal
        self._resolver, self._choices = deriver.resolver, deriver.choices
        self.terms = TermMaker(deriver, rehearsal.holds_a_cell)
        self._commits = self._choices.chance(Derived.COMMITTED)
        """Whether annotations stay as they were rehearsed, or are left for later uses to decide."""
        self._goes_on = True
        """Whether a run gets to the end of what there is so far."""

    def attempted(self, attempt: Callable[[], _T], shares: int = 1) -> _T:
        for _ in range(Derived.ATTEMPTS):
            self._deriver.fuel = shares * Derived.STEP_FUEL
            with suppress(Unmet):
                return self._deriver.first([attempt])
        raise Unmet

    def entered(self, hole: Goal, percent: int = Derived.SCOPE_AT_THE_START) -> Goal:
        """The hole, or now and then one inside a scope such as `handle _ with …`.

        A program may have to be pure, and all that computes be typed by another judgment. Then it
        takes the rule that says so, or a scope such as `reset _`, before anything can be bound.
        """
        clauses = self._resolver.clauses_for(hole)
        if len(clauses) == 1 and is_open(clauses[0].rule.conclusion.left):
            hole = some(self._deriver.apply(hole, clauses[0]))[0]
        choice = self.terms.choice(hole)
        if choice.scopes and self._choices.chance(percent if choice.lets else 100):
            with suppress(Unmet):
                return self.attempted(partial(self._enter, hole))
        return hole

    def _enter(self, hole: Goal) -> Goal:
        scopes = self.terms.choice(hole).scopes
        frame, meta = self._deriver.aims.pick(self._choices, scopes, [f for f, _ in scopes])
        binding = self.terms.around(hole, frame, meta, {})
        self.terms.fill_all(binding.bound, Derived.MADE_SIZE)
        if self._rehearse(binding) is not Outcome.RETURNS:
            raise Unmet
        return self._go_past(binding, Outcome.RETURNS)

    def nested(self, hole: Goal, size: int) -> None:
        """Fills the hole with one term, which takes some steps."""
        self.terms.nest(hole, size)
        if not self._choices.chance(Derived.ABORTING):
            mark = self._deriver.mark()
            self._force()
            steps = self._rehearsal.steps(self._deriver.tree(self._subject(hole), {}))
            if steps is not None:
                self._deriver.undo(mark)
                if steps < Derived.FEWEST_STEPS:
                    raise Unmet

    def sequence(self, hole: Goal, length: int, probes: int = Derived.PROBES) -> None:
        """Fills the hole with so many bindings, and a last term."""
        with suppress(Unmet):
            for _ in range(length):
                if self._goes_on:
                    hole = self.entered(hole, Derived.SCOPE)
                    hole = self.attempted(partial(self.bind, hole))
                if self._rehearsal.has_overwritten:
                    hole = self._probed(hole, probes)
        hole = self._probed(hole, probes)
        size = self._choices.pick(Derived.STEP_SIZES) if self._goes_on else 1
        self.attempted(partial(self.terms.fill, hole, size))

    def bind(self, hole: Goal, term: Node | None = None) -> Goal:
        """Fills the hole with a binding of this term, or a new one. The result is its body."""
        had_a_type = self._deriver.frames.outline(self._resolver, hole)
        binding = (
            self.terms.binding(hole, term) if term else self.with_operands(hole, self.terms.step)
        )
        if term:
            self.terms.fill_all(binding.bound, 1)
        if not had_a_type and self._deriver.frames.outline(self._resolver, binding.body):
            # Another branch has decided the type of the whole chain, which must be able to end.
            mark = self._deriver.mark()
            self.terms.fill(binding.body, 0)
            self._deriver.undo(mark)
        return self.run(binding)

    def run(self, binding: Binding) -> Goal:
        """Makes it the next of the chain, mostly only if a run gets past it. Gives its body."""
        outcome = self._rehearse(binding)
        if outcome is Outcome.ABORTS and not self._choices.chance(Derived.ABORTING):
            raise Unmet
        return self._go_past(binding, outcome)

    def with_operands(
        self, hole: Goal, fill: Callable[[Goal, int], None], spare: Sequence[int] = ()
    ) -> Binding:
        """A binding whose term `fill` makes, and before it some whose terms are made after that.

        Their variables have no types until the last term uses them, so that `x y` always finds a y.
        """
        is_named = self._deriver.frames.names_operands
        spare = spare or (Derived.SPARE_IF_NAMED if is_named else Derived.SPARE)
        bindings = [self.terms.binding(hole)]
        for _ in range(self._choices.pick(spare)):
            bindings.append(self.terms.binding(self.terms.opened(bindings[-1].body)))
        *earlier, last = bindings
        fill(some(last.bound)[0], self._choices.pick(Derived.STEP_SIZES))
        self.terms.fill_all(last.bound[1:], 1)
        for binding in reversed(earlier):
            self.terms.fill_spare(binding.bound)
        self.terms.note(last)
        names = [name for binding in bindings for name in binding.names]
        return Binding(bindings[0].term, last.body, [], names)

    def aim_at_stuck(self, hole: Goal) -> DemandingMaker:
        """From here on, terms are the least that fit, and functions rely on their parameters."""
        self._commits, self._deriver.is_plain = False, True
        self.terms = DemandingMaker(self._deriver, self._rehearsal.holds_a_cell, hole.scope.names)
        return self.terms

    def exploit(self, hole: Goal) -> None:
        """Fills the hole with probes of the variables, some of which build on earlier ones."""
        is_named = self._deriver.frames.names_operands
        probes = self._choices.pick(Derived.USES) * (1 + is_named)
        hole = self._probed(hole, probes, 100 if is_named else Derived.USE_KEPT)
        self.attempted(partial(self.terms.fill, hole, 0))

    def _probed(self, hole: Goal, probes: int, kept: int = 0) -> Goal:
        """Uses some variables to the full, and keeps such a use if it gets stuck.

        A cell that was written at the wrong type does no harm until it is read, and what it holds
        is taken apart. If `kept` is some percentage, so many other uses stay, and all that write.
        """
        for _ in range(probes):
            self._deriver.fuel = Derived.PROBE_FUEL
            with suppress(Unmet):
                hole = self._deriver.first([partial(self._probe, hole, kept)] * self._goes_on)
        return hole

    def _probe(self, hole: Goal, kept: int) -> Goal:
        binding = self.with_operands(hole, self.terms.probe)
        outcome = self._rehearse(binding)
        is_kept = kept and (self._rehearsal.has_overwritten or self._choices.chance(kept))
        if outcome is Outcome.ABORTS or not (outcome is Outcome.STUCK or is_kept):
            raise Unmet
        return self._go_past(binding, outcome)

    def _go_past(self, binding: Binding, outcome: Outcome) -> Goal:
        body, self._goes_on = self.terms.opened(binding.body), outcome is Outcome.RETURNS
        if self._goes_on:
            self._rehearsal.commit()
        return body

    def _subject(self, hole: Goal) -> Term:
        return needed(self._resolver.subject(hole))

    def _rehearse(self, binding: Binding) -> Outcome:
        """What is still unknown in the term has to be chosen, if only for this run."""
        if not self._deriver.is_hole(binding.body):
            raise Unmet
        mark, body = self._deriver.mark(), self._resolver.awaited(self._subject(binding.body))
        self._force(but=binding.body)
        rest = {self._resolver.resolve(body): self._rehearsal.rest(binding.names)}
        term = _limited(
            self._deriver.tree(binding.term, rest), (1 + len(binding.names)) * Derived.LARGEST
        )
        outcome = self._rehearsal.run(term, binding.names)
        if outcome is not Outcome.STUCK and not self._commits:
            self._deriver.undo(mark)
        else:
            self.terms.fill_all(self._deriver.solve([]), 1)
        return outcome

    def _force(self, but: Goal | None = None) -> None:
        """Meets the goals that still wait, but for any that depend on the given hole."""
        self._deriver.fuel = Derived.STEP_FUEL
        while (holes := self._deriver.force(but)) is not None:
            self.terms.fill_all(holes, 1)

    def finished(self, root: Goal, most_nodes: int) -> Derivation:
        """Once every hole is filled."""
        self._force()
        derivation = self._deriver.derivation(root)
        # A rule that lets a name escape can leave one free.
        if not _limited(derivation.left, most_nodes).free <= root.scope.names:
            raise Unmet
        return derivation


def _limited(term: Node, most_nodes: int) -> Node:
    if next(islice(subtrees(term), most_nodes, None), None):
        raise Unmet
    return term
