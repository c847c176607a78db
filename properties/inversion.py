"""What a stack variable's value must be like to have a function, field, member or cell type.

Canonical forms and possible types both come down to these questions.
"""

from attrs import evolve

from generators.eliminations import eliminations
from mdot import syntax
from mdot.carrying import peel
from mdot.context import Context
from mdot.derivation import Derivation, subderivations
from mdot.search.probes import LABELS
from mdot.semantics import machine_of
from mdot.syntax import Node, Sort, conjuncts, substitute
from mdot.typed import TypedState
from properties.moment import Moment
from properties.verdicts import Failure, Outcome, Verdict, all_of, any_of, derivable

_ELIMINATED_BY = {
    syntax.ALL: syntax.APPLY,
    syntax.FIELD_DECL: syntax.GET,
    syntax.REF_TYPE: syntax.DEREF,
}


def definitions_of(x: Node, value: Node) -> list[Node]:
    """Those of an object that is bound to x. Other values have none."""
    if value.former is not syntax.NEW:
        return []
    return conjuncts(substitute(value.args[2], value.args[0], x))


def lies_below(
    moment: Moment, context: Context, lower: Node, upper: Node, *sources: Derivation
) -> Verdict:
    if lower is upper:
        return Outcome.HOLDS
    found = moment.prover.judged(moment.prover.subtype(context, lower, upper), context, sources)
    return derivable(found, "{} <: {}", lower, upper)


def blamed(moment: Moment, claim: Derivation, verdict: Verdict) -> Verdict:
    """A failure, with the typing that it refutes put into words and into a term."""
    if verdict is Outcome.HOLDS or verdict is Outcome.NOT_APPLICABLE:
        return verdict
    alias = moment.prover.supply.fresh()
    suspect = moment.with_let(alias, _origin(moment, claim), alias)
    if not isinstance(verdict, Failure):
        moment.session.leads += [suspect] if suspect else []
        return verdict
    message = f"{claim.left} has the type {claim.right}, but {verdict.message}"
    return evolve(verdict, message=message, suspect=suspect)


def _origin(moment: Moment, claim: Derivation) -> Derivation:
    """The typing that the claim comes of by unfolding. An alias would unfold to another type."""
    eliminating = moment.prover.search.strategy.eliminating
    path: list[tuple[Derivation, int]] = []
    peel(claim, path)
    changed = moment.prover.search.strategy.changed
    for step, slot in path:
        others = [premise for at, premise in enumerate(step.premises) if at != slot]
        if step.rule in changed or any(part.rule in changed for part in subderivations(*others)):
            break
        if step.rule in eliminating and step.premises[slot].premises:
            claim = step.premises[slot]
    return claim


class Inversion:
    """About the variable that a claim types."""

    def __init__(self, moment: Moment, typed: TypedState, claim: Derivation) -> None:
        self._moment, self._typed, self._claim = moment, typed, claim
        self.x, self.value = claim.left, typed.state.stack[claim.left]
        self._sources = [claim, *filter(None, [typed.values.find(self.x)])]

    def fits(self, type_: Node) -> Verdict:
        """For a function or field type."""
        key, verdicts = (self._typed.context.up_to(self.x), type_), self._moment.session.verdicts
        if key not in verdicts:
            verdicts[key] = (
                self._function(type_) if type_.former is syntax.ALL else self._field(type_)
            )
        return verdicts[key]

    def below(self, lower: Node, upper: Node) -> Verdict:
        return lies_below(self._moment, self._typed.context, lower, upper, self._claim)

    def mismatch(self, type_: Node) -> Verdict:
        """The value has the wrong form: a fault, unless the calculus can use it all the same."""
        calculus, state = self._moment.prover.calculus, self._typed.state
        field = type_.args[0] if type_.former is syntax.FIELD_DECL else LABELS[Sort.FIELD][0]
        for use in eliminations(calculus, self.x, self.x, field):
            is_its_use = use.former is _ELIMINATED_BY.get(type_.former)
            if is_its_use and machine_of(calculus).successors(state.with_term(use)):
                return Outcome.NOT_APPLICABLE
        return Failure(f"its value is {self.value}")

    def _function(self, type_: Node) -> Verdict:
        if self.value.former is not syntax.LAMBDA:
            return self.mismatch(type_)
        z, declared, body = self.value.args
        _, parameter, result = syntax.rebound(type_, z)
        accepts = self.below(parameter, declared)
        if accepts is not Outcome.HOLDS:
            return accepts
        inside = self._typed.context.extend(z, parameter)
        narrowed = {} if parameter is declared else {z: z}
        found = self._moment.prover.retype(
            inside, body, result, self._sources, narrowed, outer=self._typed.context
        )
        return derivable(found, "{} : {} for its body", body, result)

    def _field(self, type_: Node) -> Verdict:
        label, wanted = type_.args
        bodies = [d.args[1] for d in definitions_of(self.x, self.value) if d.args[0] is label]
        if not bodies:
            return self.mismatch(type_)
        context, retype = self._typed.context, self._moment.prover.retype
        found = [
            retype(context, t, wanted, self._sources, {self.value.args[0]: self.x}) for t in bodies
        ]
        claim = "{} : {} for its field"
        return any_of(*[derivable(f, claim, t, wanted) for f, t in zip(found, bodies, strict=True)])

    def member(self, type_: Node) -> Verdict:
        label, lower, upper = type_.args
        defined = [d.args[1] for d in definitions_of(self.x, self.value) if d.args[0] is label]
        if not defined:
            return self.mismatch(type_)
        return any_of(*[all_of(self.below(lower, t), self.below(t, upper)) for t in defined])

    def cell(self, type_: Node) -> Verdict:
        """As possible types has it: Σ(l) is equivalent to the content type."""
        content_type = self._typed.context.lookup(self.value)
        if content_type is None:
            return self.mismatch(type_)
        return all_of(
            self.below(content_type, type_.args[0]), self.below(type_.args[0], content_type)
        )

    def readable_cell(self, type_: Node) -> Verdict:
        """As canonical forms has it: l : Ref T, and σ(l) is a variable of type T."""
        context, prover, cell = self._typed.context, self._moment.prover, self.value
        content = self._typed.state.store.find(cell)
        if content is None:
            return self.mismatch(type_)
        if content.former is not syntax.VARIABLE:
            return Failure(f"its cell holds {content}, which is not a variable")
        sources = [*self._sources, *filter(None, [self._typed.cells.find(cell)])]
        return all_of(
            derivable(prover.retype(context, cell, type_, sources, {}), "{} : {}", cell, type_),
            derivable(
                prover.retype(context, content, type_.args[0], sources, {}),
                "{} : {} for the content of its cell",
                content,
                type_.args[0],
            ),
        )
