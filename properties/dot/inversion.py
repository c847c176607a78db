"""What a stack variable's value must be like to have a function, field, member or cell type.

Special to μDOT: the paper's canonical forms and possible types both come down to these questions.
"""

from functools import lru_cache

from attrs import evolve

from mdot.analysis.roles import roles_of
from mdot.calculi.calculus import Calculus
from mdot.machine.ranges import definitions_of
from mdot.machine.stepping import Undecided, machine_of
from mdot.proofs.preservation import peel
from mdot.proofs.retyping import judged, retype
from mdot.proofs.typed import TypedState
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation, subderivations
from mdot.syntax.grammar import HAS_TYPE
from mdot.syntax.sorts import FIELD, VALUE, VARIABLE, Former
from mdot.syntax.trees import SAMPLE_LABELS, Node, rebound
from properties.checking.moment import Moment
from properties.checking.verdicts import HOLDS, Failure, Outcome, Verdict, all_of, any_of, derivable
from properties.dot.clauses import eliminators


@lru_cache(maxsize=32)
def tags(calculus: Calculus) -> dict[Former, tuple[int, int]]:
    """The values that stand for one type member, with the places of its label and its type.

    The only rule for such a value gives it `{A: T..T}`, for an A and a T that it spells out.
    """
    found, rules, dot = {}, calculus.concluding(HAS_TYPE), roles_of(calculus).dot
    for rule in rules:
        value, type_ = rule.conclusion.operands
        is_alone = [other.conclusion.left.former for other in rules].count(value.former) == 1
        if value.sort is VALUE and is_alone and type_.former is dot.member:
            label, lower, upper = type_.args
            if lower is upper and {label, lower} <= {*value.args} and not value.former.binders:
                found[value.former] = value.args.index(label), value.args.index(lower)
    return found


@lru_cache(maxsize=32)
def defined_as(calculus: Calculus, x: Node, value: Node, label: Node) -> list[Node]:
    """What an object or a tag that is bound to x defines a field or a type member as."""
    dot = roles_of(calculus).dot
    definitions = [
        d.args
        for d in definitions_of(x, value)
        if d.former in (dot.field_definition, dot.member_definition)
    ]
    if places := tags(calculus).get(value.former):
        definitions.append(tuple(value.args[at] for at in places))
    return [content for name, content in definitions if name is label]


def lies_below(
    moment: Moment, context: Context, lower: Node, upper: Node, *sources: Derivation
) -> Verdict:
    if lower is upper:
        return HOLDS
    found = judged(moment.prover, moment.prover.subtype(context, lower, upper), context, sources)
    return derivable(found, "{} <: {}", lower, upper)


def blamed(moment: Moment, claim: Derivation, verdict: Verdict) -> Verdict:
    """A failure, with the typing that it refutes put into words and into a term."""
    if verdict is HOLDS or verdict is Outcome.NOT_APPLICABLE:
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
    rule_index = moment.prover.search.rule_index
    eliminating, changed = (
        rule_index.typing[HAS_TYPE].eliminating,
        {*rule_index.irregular, *moment.prover.calculus.suspects},
    )
    path: list[tuple[Derivation, int]] = []
    peel(claim, path)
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
        self._moment, self._typed, self._claim, self._prover = moment, typed, claim, moment.prover
        self._dot = moment.prover.roles.dot
        self.x, self.value = claim.left, typed.state.stack[claim.left]

    @property
    def _sources(self) -> list[Derivation]:
        typing = self._typed.values.find(self.x)
        return [self._claim, typing] if typing else [self._claim]

    def fits(self, type_: Node) -> Verdict:
        """For a function or field type."""
        key, verdicts = (self._typed.context.up_to(self.x), type_), self._moment.session.verdicts
        if key not in verdicts:
            verdicts[key] = (
                self._function(type_) if type_.former is self._dot.function else self._field(type_)
            )
        return verdicts[key]

    def below(self, lower: Node, upper: Node) -> Verdict:
        return lies_below(self._moment, self._typed.context, lower, upper, self._claim)

    def mismatch(self, type_: Node) -> Verdict:
        """The value has the wrong form: a fault, unless the calculus can use it all the same."""
        calculus, state = self._prover.calculus, self._typed.state
        field = type_.args[0] if type_.former is self._dot.field else SAMPLE_LABELS[FIELD][0]
        uses = roles_of(calculus).simple_uses(self.x, self.x, field)
        try:
            for use in (
                use for use in uses if use.former is eliminators(self._dot).get(type_.former)
            ):
                if machine_of(calculus).successors(state.with_term(use)):
                    return Outcome.NOT_APPLICABLE
        except Undecided:
            return Outcome.UNKNOWN
        return Failure(f"its value is {self.value}")

    def _function(self, type_: Node) -> Verdict:
        if self.value.former is not self._dot.lambda_:
            return self.mismatch(type_)
        typing = self._typed.values.find(self.x)
        if typing and len(peel(typing, []).rule.assumed) > 1:
            return Outcome.NOT_APPLICABLE  # Its rule gave the body more than the parameter to use.
        z, declared, body = self.value.args
        _, parameter, result = rebound(self._dot.function, type_.args, 0, z)
        accepts = self.below(parameter, declared)
        if accepts is not HOLDS:
            return accepts
        outer, narrowed = self._typed.context, {} if parameter is declared else {z: z}
        inside = outer.extend(z, parameter)
        found = retype(self._prover, inside, body, result, self._sources, narrowed, outer=outer)
        return derivable(found, "{} : {} for its body", body, result)

    def _field(self, type_: Node) -> Verdict:
        label, wanted = type_.args
        bodies = defined_as(self._prover.calculus, self.x, self.value, label)
        if not bodies:
            return self.mismatch(type_)
        context = self._typed.context
        selves = {self.value.args[at]: self.x for at in self.value.former.binders}
        found = [retype(self._prover, context, t, wanted, self._sources, selves) for t in bodies]
        claim = "{} : {} for its field"
        return any_of(*[derivable(f, claim, t, wanted) for f, t in zip(found, bodies, strict=True)])

    def member(self, type_: Node) -> Verdict:
        label, lower, upper = type_.args
        defined = defined_as(self._prover.calculus, self.x, self.value, label)
        if not defined:
            return self.mismatch(type_)
        return any_of(*[all_of(self.below(lower, t), self.below(t, upper)) for t in defined])

    def cell(self, type_: Node) -> Verdict:
        """As possible types has it: Σ(l) is equivalent to the content type."""
        (wanted,), declared = type_.args, self._typed.context.lookup(self.value)
        if declared is None:
            return self.mismatch(type_)
        return all_of(self.below(declared, wanted), self.below(wanted, declared))

    def readable_cell(self, type_: Node) -> Verdict:
        """As canonical forms has it: l : Ref T, and σ(l) is a variable of type T."""
        context, cell, (wanted,) = self._typed.context, self.value, type_.args
        content = self._typed.state.store.find(cell)
        if content is None:
            return self.mismatch(type_)
        if content.sort is not VARIABLE:
            return Failure(f"its cell holds {content}, which is not a variable")
        sources = [*self._sources, *filter(None, [self._typed.cells.find(cell)])]
        of_cell = retype(self._prover, context, cell, type_, sources, {})
        of_content = retype(self._prover, context, content, wanted, sources, {})
        return all_of(
            derivable(of_cell, "{} : {}", cell, type_),
            derivable(of_content, "{} : {} for the content of its cell", content, wanted),
        )
