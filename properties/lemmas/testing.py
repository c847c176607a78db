"""Testing one lemma: instances that meet its premises, and a verdict on the conclusion of each."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress

from generators.choices import Choices
from generators.instances import generate_instance
from mdot.calculi.calculus import Calculus
from mdot.calculi.lemmas import Lemma
from mdot.kernel.trees import Rejected
from mdot.lemmas.deciding import Decider, Solution
from mdot.lemmas.instances import Case, certify
from mdot.lemmas.judging import Effort, Proof
from mdot.lemmas.statements import Statement, subject_of
from mdot.models.finding import SIZES, Modeller
from mdot.solving.tabling import ODOMETER
from mdot.syntax.limits import deep
from mdot.syntax.rules import Instance
from properties.lemmas.shrinking import rank, smaller, tidied
from properties.lemmas.verdicts import Failure, LemmaResult

GLANCE = Effort(fuel=400, models=0)
QUICK = Effort(fuel=1_000, models=1)
SEARCHING = Effort(fuel=8_000, models=1)
MODELLING = Effort(fuel=1_000, models=len(SIZES))
THOROUGH = Effort(fuel=8_000, models=len(SIZES))
_LARGEST = 60
_MOST_CANDIDATES = 600
_FUEL_FOR_A_DESCENT = 40_000
"""A large instance is dear to shrink, and a smaller one is likely to come by itself."""
_ATTEMPTS_FOR_A_NODE = 70
"""Of a refutation, after it. One that cannot be shrunk is often larger than the next to come."""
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
            if failure and not failure.is_refutation and not result.failure:
                failure = self.judged(failure.case, SEARCHING)
            result.met += 1
            result.rule_uses.update((case or draft).rules)
            if failure:
                self._follow_up(failure)

    def _is_worth_judging(self, case: Case) -> bool:
        known = self.result.failure
        largest = 2 * known.case.size if known and known.is_refutation else _LARGEST
        return case.size <= largest and _key(case) not in self._seen

    def _follow_up(self, failure: Failure) -> None:
        """Keeps the gravest failure. Even one that stays undecided denies the lemma its pass."""
        result, is_promising = self.result, self._is_promising(failure)
        if is_promising and not failure.is_refutation:
            if not (closer := self._looked_into(failure)):
                return
            failure = closer
        result.refuted += failure.is_refutation
        result.unknown += not failure.is_refutation
        for better in self._improvements(failure) if is_promising else ():
            self._keep(better)

    def _is_promising(self, failure: Failure) -> bool:
        """What may not be better than the best so far gets a look only now and then."""
        best = self.result.failure
        if not best or (failure.is_refutation and _gravity(failure) < _gravity(best)):
            return True
        is_hopeless = best.is_refutation > failure.is_refutation and (
            rank(failure.case) >= rank(best.case)
        )
        if is_hopeless or self._looks > 2 + self.result.attempts // _ATTEMPTS_FOR_A_LOOK:
            return False
        self._looks += 1
        return True

    def _keep(self, failure: Failure) -> None:
        best, nodes = self.result.failure, failure.case.size
        if not best or _gravity(failure) <= _gravity(best):
            self.result.failure = failure
            if failure.is_refutation and not (
                best and best.is_refutation and best.case.size == nodes
            ):
                self._last_attempt = self.result.attempts + _ATTEMPTS_FOR_A_NODE * nodes

    def _looked_into(self, undecided: Failure) -> Failure | None:
        """It is shrunk first, since only a small instance has a small model. None if it holds."""
        *_, smallest = undecided, *self._shrunk(undecided, QUICK)
        # The search may have missed the smallest only for want of fuel.
        cases = dict.fromkeys([smallest.case, undecided.case])
        return next(filter(None, (self.judged(case, THOROUGH) for case in cases)), None)

    def _improvements(self, failure: Failure) -> Iterator[Failure]:
        yield (best := failure)
        for effort in (QUICK, MODELLING) if failure.is_refutation else ():
            for smaller_one in self._shrunk(best, effort):
                yield (best := smaller_one)
        case = self.proved(*tidied(best.case), THOROUGH, best.case.proofs)
        tidy = case and self.judged(case, MODELLING if best.is_refutation else THOROUGH)
        if tidy and tidy.is_refutation >= best.is_refutation:
            yield tidy

    def _shrunk(self, failure: Failure, effort: Effort) -> Iterator[Failure]:
        tried: set[Hashable] = set()
        candidates, limit = smaller(failure.case), ODOMETER.fuel + _FUEL_FOR_A_DESCENT
        while len(tried) < _MOST_CANDIDATES and (candidate := next(candidates, None)):
            if ODOMETER.fuel > limit:
                return
            statement, trees = candidate
            if (key := (statement, *trees.items())) in tried or not _is_in_scope(statement, trees):
                continue
            tried.add(key)
            case = self.proved(statement, trees, GLANCE, failure.case.proofs)
            found = self.judged(case, effort) if case and rank(case) < rank(failure.case) else None
            if found and found.is_refutation >= failure.is_refutation:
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


def _gravity(failure: Failure) -> tuple[bool, tuple[int, int]]:
    """The least is the one to show."""
    return not failure.is_refutation, rank(failure.case)
