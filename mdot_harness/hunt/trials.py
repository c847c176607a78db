"""One case put to the properties, with a second look at whatever is left in doubt."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice

from attrs import frozen

from generators.cases import BROAD, DEEP, generate_case
from generators.choices import Choices
from generators.derivations.programs import is_best_derived
from generators.programs.closed import DEFAULT_SIZE
from generators.small_terms import stuck_program
from generators.targeted.experiments import continuations
from mdot.calculi.calculus import Calculus
from mdot.proofs.typed import TypedState
from mdot.syntax.limits import deep
from mdot_harness.findings.counterexample import Counterexample, sample_choices, typed_by_search
from mdot_harness.hunt.isolating import confirm_case
from mdot_harness.hunt.reifying import as_programs
from properties.catalog import PROPERTIES
from properties.checking.examination import examine
from properties.checking.moment import Property
from properties.checking.tally import Tally

_ATTEMPTS = 5
_TRIES_FOR_A_LEAD = 4
OPENING = 32
"""A slip shows within this many programs. What is left after them takes experiments."""


@frozen
class Tester:
    calculus: Calculus
    properties: Sequence[Property]
    size: int = DEFAULT_SIZE
    lost: frozenset[str] = frozenset()
    """The lemmas that are known to fail. With any, this is a hunt for a stuck program."""

    @deep
    def try_seed(
        self, seed: str, tally: Tally, choices: Choices | None = None
    ) -> Counterexample | None:
        """The seed of a campaign's program ends in `/` and its number."""
        choices, programs = choices or Choices.seeded(seed), tally.programs
        number = seed.rpartition("/")[-1]
        mix = DEEP if self.lost or (number.isdigit() and int(number) >= OPENING) else BROAD
        if number.isdigit() and (found := self._try_small_terms(int(number), seed, tally)):
            return found
        for _ in range(_ATTEMPTS):
            case = generate_case(self.calculus, choices, self.size, mix)
            tally.discarded += case is None
            found = self.try_case(case, seed, tally) if case else None
            if tally.programs > programs:
                return found
        return None

    def _try_small_terms(self, number: int, seed: str, tally: Tally) -> Counterexample | None:
        if PROPERTIES["progress"] not in self.properties:
            return None
        case = stuck_program(self.calculus, number, tally.small_terms, tally.unknown_terms)
        return self.try_case(case, seed, tally) if case else None

    def try_case(self, case: TypedState, seed: str, tally: Tally) -> Counterexample | None:
        examination = examine(self.calculus, case, self.properties, sample_choices(seed), self.lost)
        tally.add(examination.tally)
        if violation := examination.violation:
            return Counterexample(self.calculus, case.tree(), case, violation, seed, True)
        # What the search cannot settle, a stuck program can. Only that counts as a failure here.
        if examination.lead and case.is_program and is_best_derived(self.calculus.static):
            return self.make_stuck(case, seed, _TRIES_FOR_A_LEAD)
        if lead := examination.lead:
            typed = (typed_by_search(self.calculus, t) for t in as_programs(self.calculus, lead))
            if program := next(filter(None, typed), case if case.is_program else None):
                return self.make_stuck(program, seed, _TRIES_FOR_A_LEAD)
        return None

    def make_stuck(self, program: TypedState, seed: str, tries: int) -> Counterexample | None:
        """A longer program that gets stuck, if one is found."""
        choices = Choices.seeded(f"{seed}/onward")
        for longer in islice(continuations(self.calculus, program, choices), tries):
            if longer and (found := self.stuck(longer, seed)):
                return found
        return None

    def stuck(self, case: TypedState, seed: str) -> Counterexample | None:
        """The program as a counterexample, if it gets stuck. The search's typing is preferred."""
        found = confirm_case(self.calculus, case, self.properties, seed)
        if found and found.violation.gets_stuck:
            return found
        violation = examine(self.calculus, case, self.properties).violation
        if violation and violation.gets_stuck:
            return Counterexample(self.calculus, case.tree(), case, violation, seed)
        return None
