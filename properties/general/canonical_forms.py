"""canonical-forms: whatever a stack variable's type lets be done with it can be done.

Whenever a typing rule lets an elimination be applied to the variable, that redex can step, and its
result has the promised type. The paper's lemma says this of μDOT's functions, fields and cells in
words of its own, and for those it is checked as it is stated there.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache, partial

from generators.repertoire import Use, repertoire_of
from mdot.calculi.calculus import Calculus
from mdot.machine.stepping import machine_of
from mdot.proofs.retyping import retype
from mdot.proofs.typed import TypedState
from mdot.search.candidates import LABELS
from mdot.solving.tabling import Miss
from mdot.syntax.derivation import Derivation
from mdot.syntax.sorts import FIELD, Former
from mdot.syntax.trees import make
from mdot.text import dot
from properties.checking.moment import Moment
from properties.checking.verdicts import Outcome, Verdict
from properties.dot.inversion import ELIMINATED_BY, Inversion, blamed
from properties.general.elimination import eliminates

# No value has both, and a variable of type ⊥ has both.
_ABOVE_BOTTOM = (make(dot.FIELD_DECL, LABELS[FIELD][0], dot.TOP), dot.arrow(dot.BOTTOM, dot.TOP))


@lru_cache(maxsize=32)
def _clauses(calculus: Calculus) -> tuple[set[Former], list[Use]]:
    """The forms of type that the paper's clauses apply to, and the uses that they leave out."""
    has_paths, machine = len(calculus.grammar.paths) > 1, machine_of(calculus)
    papers = {t for t, use in ELIMINATED_BY.items() if calculus.has(t, use) and not has_paths}

    def is_the_papers(use: Use) -> bool:
        former, may_match = use.rule.conclusion.left.former, machine.matchers.may_match
        rules = [use.rule, *(r for r in machine.rules if may_match(r.conclusion.left, former))]
        return use.premise.right.former in papers and calculus.changed.isdisjoint(rules)

    return papers, [use for use in repertoire_of(calculus).eliminations if not is_the_papers(use)]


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
            is_cell = type_.former is dot.REF_TYPE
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


def _claims(moment: Moment, typed: TypedState) -> Iterator[Derivation]:
    prover, context = moment.prover, typed.context
    for claim in moment.claims():
        yield claim
        for type_ in _ABOVE_BOTTOM if claim.right is dot.BOTTOM else ():
            found = retype(prover, context, claim.left, type_, [claim], {})
            if isinstance(found, Derivation):
                yield found
    for x in moment.pushed if prover.search.tactics.extending else ():
        paths = prover.search.attempt(
            partial(prover.search.bounds.paths_from, context, x), prover.fuel
        )
        for path in [] if isinstance(paths, Miss) else paths[1:]:
            facts = prover.search.attempt(
                partial(prover.search.typing.facts, context, path), prover.fuel
            )
            yield from () if isinstance(facts, Miss) else facts.values()
