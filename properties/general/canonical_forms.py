"""canonical-forms: whatever a stack variable's type lets be done with it can be done.

Whenever a typing rule lets an elimination be applied to the variable, that redex can step, and its
result has the promised type. The paper's lemma says this of μDOT's functions, fields and cells in
words of its own, and for those it is checked as it is stated there.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache, partial

from mdot.analysis.dot.formers import DotFormers
from mdot.analysis.roles import Use, roles_of
from mdot.calculi.calculus import Calculus
from mdot.machine.stepping import machine_of
from mdot.proofs.retyping import retype
from mdot.proofs.typed import TypedState
from mdot.solving.tabling import Miss
from mdot.syntax.derivation import Derivation
from mdot.syntax.sorts import FIELD, Former
from mdot.syntax.trees import SAMPLE_LABELS, Node, make
from properties.checking.moment import Moment
from properties.checking.verdicts import Outcome, Verdict
from properties.dot.clauses import eliminators, presupposes
from properties.dot.inversion import Inversion, blamed
from properties.general.elimination import eliminates


@lru_cache(maxsize=32)
def _clauses(calculus: Calculus) -> tuple[set[Former], list[Use]]:
    """The forms of type that the paper's clauses apply to, and the uses that they leave out."""
    has_paths, machine = len(calculus.grammar.paths) > 1, machine_of(calculus)
    roles = roles_of(calculus)
    papers = {t for t, use in eliminators(roles.dot).items() if calculus.has(t, use)}
    papers = set() if has_paths else papers

    def is_covered(use: Use) -> bool:
        former, may_match = use.rule.conclusion.left.former, machine.matchers.may_match
        steps = [rule for rule in machine.rules if may_match(rule.conclusion.left, former)]
        return use.premise.right.former in papers and presupposes(roles.dot, [use.rule, *steps])

    return papers, [use for use in roles.eliminations if not is_covered(use)]


def check(moment: Moment) -> Iterable[Verdict]:
    if moment.typed and (moment.claims() or moment.pushed or moment.gave_up):
        return _verdicts(moment, moment.typed)
    return ()


def _verdicts(moment: Moment, typed: TypedState) -> Iterator[Verdict]:
    papers, others = _clauses(moment.prover.calculus)
    for claim in _claims(moment, typed):
        type_ = claim.right
        if type_.former in papers:
            about = Inversion(moment, typed, claim)
            is_cell = type_.former is moment.prover.roles.dot.reference
            yield blamed(
                moment, claim, about.readable_cell(type_) if is_cell else about.fits(type_)
            )
        for use in others:
            if use.premise.right.former is type_.former and (
                verdict := eliminates(moment, typed, claim, use)
            ):
                yield blamed(moment, claim, verdict)
    if moment.gave_up:
        yield Outcome.UNKNOWN


def _above_bottom(dot: DotFormers) -> list[Node]:
    """No value has both of these types, and a variable of type ⊥ has both."""
    return [make(dot.field, SAMPLE_LABELS[FIELD][0], dot.top), dot.arrow(dot.bottom, dot.top)]


def _claims(moment: Moment, typed: TypedState) -> Iterator[Derivation]:
    prover, context, dot = moment.prover, typed.context, moment.prover.roles.dot
    for claim in moment.claims():
        yield claim
        for type_ in _above_bottom(dot) if claim.right is dot.bottom else ():
            found = retype(prover, context, claim.left, type_, [claim], {})
            if isinstance(found, Derivation):
                yield found
    for x in moment.pushed if prover.search.rule_index.extending else ():
        paths = prover.search.attempt(
            partial(prover.search.bounds.paths_from, context, x), prover.fuel
        )
        for path in [] if isinstance(paths, Miss) else paths[1:]:
            facts = prover.search.attempt(
                partial(prover.search.typing.precise_types, context, path), prover.fuel
            )
            yield from () if isinstance(facts, Miss) else facts.values()
