"""Testing one lemma: instances that meet its premises, and a verdict on the conclusion of each."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress

from generators.choices import Choices
from generators.instances import generate_instance
from mdot.calculi.calculus import Calculus
from mdot.calculi.lemmas import Lemma
from mdot.kernel.trees import Rejected
from mdot.lemmas.deciding import Decider, Solution, is_suspect
from mdot.lemmas.instances import Case, certify
from mdot.lemmas.judging import Effort, Proof
from mdot.lemmas.statements import Statement, subject_of
from mdot.models.finding import SIZES, Modeller
from mdot.syntax.limits import deep
from mdot.syntax.rules import Instance
from properties.lemmas.shrinking import rank, smaller, tidied
from properties.lemmas.verdicts import Failure, LemmaResult

GLANCE = Effort(fuel=400, models=0)
QUICK = Effort(fuel=1_000, models=1)
THOROUGH = Effort(fuel=8_000, models=len(SIZES))
_LARGEST = 60
_MOST_CANDIDATES = 600
_ATTEMPTS_AFTER = 400
"""A refutation that cannot be shrunk any further is often larger than the next one to come."""
_ATTEMPTS_FOR_AN_OMISSION = 3
"""So often one premise is not derived by the generator, but left to the search."""
_ATTEMPTS_FOR_A_LOOK = 100
"""An instance that stays undecided gets a closer look, but no more often than this."""


class LemmaTester:
    """The result follows from the seed and the number of attempts."""

    def __init__(self, calculus: Calculus, lemma: Lemma, seed: object) -> None:
        self.result = LemmaResult(calculus, lemma.name)
        self._subject, self._seed = subject_of(calculus, lemma), seed
        self._modeller = Modeller(self._subject.calculus)
        self._seen: set[Hashable] = set()
        self._looks = 0
        self._last_attempt: int | None = None

    @property
    def is_done(self) -> bool:
        """Whether the lemma is refuted, and no smaller instance is worth waiting for."""
        return self._last_attempt is not None and self.result.attempts >= self._last_attempt

    @deep
    def attempt(self) -> None:
        result = self.result
        choices = Choices.seeded(f"{self._seed}/{result.name}/{result.attempts}")
        result.attempts += 1
        # The search finds derivations that are too long to come about by chance.
        omits = result.attempts % _ATTEMPTS_FOR_AN_OMISSION == 0
        draft = generate_instance(self._subject, choices, omits)
        if draft is None or not self._is_worth_judging(draft):
            return
        if omits:
            case = self.proved(draft.statement, draft.trees, GLANCE, draft.proofs)
        else:
            case = draft if _is_certified(draft) else None
        # The premises of a true lemma that concludes `false` are never met: all but the last count.
        is_denial = omits and not self._subject.lemma.alternatives
        if case or (is_denial and _is_certified(draft, but_last=True)):
            self._seen.add(_key(draft))
            failure = case and self.judged(case, QUICK)
            result.met += 1
            result.rule_uses.update((case or draft).rules)
            if failure:
                self._follow_up(failure)

    def _is_worth_judging(self, case: Case) -> bool:
        known = self.result.failure
        largest = 2 * known.case.size if known and known.is_refutation else _LARGEST
        return case.size <= largest and _key(case) not in self._seen

    def _follow_up(self, failure: Failure) -> None:
        result = self.result
        if failure.is_refutation:
            result.refuted += 1
            is_promising = not result.failure or _gravity(failure) < _gravity(result.failure)
        else:
            result.unknown += 1
            is_promising = not self._last_attempt
        if not is_promising and not failure.is_refutation:
            return
        if not is_promising or not failure.is_refutation:
            if self._looks > 2 + result.attempts // _ATTEMPTS_FOR_A_LOOK:
                return
            self._looks += 1
        for better in self._improvements(failure):
            is_shown = is_suspect(better.reasons) or result.is_often_unknown
            if is_shown and (not result.failure or _gravity(better) <= _gravity(result.failure)):
                result.failure = better
            if better.is_refutation and not self._last_attempt:
                self._last_attempt = result.attempts + _ATTEMPTS_AFTER

    def _improvements(self, failure: Failure) -> Iterator[Failure]:
        """One that is no refutation is shrunk first, and then has to survive a thorough search."""
        if not failure.is_refutation:
            *_, smallest = failure, *self._shrunk(failure)
            if not (closer := self.judged(smallest.case, THOROUGH)):
                return
            failure = closer
        yield failure
        best = failure
        for best in self._shrunk(failure) if failure.is_refutation else ():
            yield best
        case = self.proved(*tidied(best.case), THOROUGH, best.case.proofs)
        tidy = case and self.judged(case, QUICK if failure.is_refutation else THOROUGH)
        if tidy and tidy.is_refutation >= failure.is_refutation:
            yield tidy

    def _shrunk(self, failure: Failure) -> Iterator[Failure]:
        tried: set[Hashable] = set()
        candidates = smaller(failure.case)
        effort = QUICK if failure.is_refutation else GLANCE
        while len(tried) < _MOST_CANDIDATES and (candidate := next(candidates, None)):
            statement, trees = candidate
            if (key := (statement, *trees.items())) in tried or not _is_in_scope(statement, trees):
                continue
            tried.add(key)
            case = self.proved(statement, trees, GLANCE, failure.case.proofs)
            found = self.judged(case, effort) if case and rank(case) < rank(failure.case) else None
            if found and _certainty(found) >= _certainty(failure):
                failure, candidates = found, smaller(found.case)
                yield failure

    def proved(
        self, statement: Statement, trees: Instance, effort: Effort, hints: Sequence[Proof] = ()
    ) -> Case | None:
        """The instance with proofs of its premises, if the search finds them."""
        decider = Decider(statement, trees, self._modeller, effort._replace(models=0), hints)
        found = decider.solve(statement.premises)
        if not isinstance(found, Solution) or not found.trees.keys() >= statement.scopes.keys():
            return None
        case = Case(statement, found.trees, [found.proofs[line] for line in statement.premises])
        return case if _is_certified(case) else None

    def judged(self, case: Case, effort: Effort) -> Failure | None:
        """None if the conclusion holds."""
        decider = Decider(case.statement, case.trees, self._modeller, effort, case.proofs)
        found = decider.conclusion()
        return None if isinstance(found, Solution) else Failure(case, found)


def _key(case: Case) -> Hashable:
    return case.statement.shape, " ".join(map(str, case.blanks.values()))


def _is_in_scope(statement: Statement, trees: Instance) -> bool:
    """For an instance that may lack some trees, but none of its state."""
    grammar, scopes = statement.subject.calculus.grammar, statement.scopes
    if trees.keys() >= scopes.keys():
        return statement.is_well_formed(trees)
    return trees.keys() >= {*statement.contents.values()} and all(
        tree.free <= scopes[meta] and grammar.admits(tree, grammar.marks[meta.sort])
        for meta, tree in trees.items()
        if meta in scopes
    )


def _is_certified(case: Case, but_last: bool = False) -> bool:
    with suppress(Rejected):
        certify(case, but_last)
        return True
    return False


def _certainty(failure: Failure) -> int:
    return failure.is_refutation + is_suspect(failure.reasons)


def _gravity(failure: Failure) -> tuple[bool, tuple[int, int]]:
    """The least is the one to show."""
    return not failure.is_refutation, rank(failure.case)
