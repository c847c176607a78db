"""stack-correspondence: Γ gives each stack variable the precise type of its value."""

from collections.abc import Iterable, Iterator

from attrs import evolve

from mdot.analysis.shapes import is_precise
from mdot.machine.ranges import definitions_of
from mdot.proofs.preservation import Preserved
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation
from mdot.syntax.sorts import DEFINITION
from mdot.syntax.trees import Node, make, substitute
from properties.checking.moment import Moment
from properties.checking.verdicts import HOLDS, Failure, Outcome, Verdict, all_of, derivable
from properties.dot.inversion import lies_below


def check(moment: Moment) -> Iterable[Verdict]:
    preserved = moment.preserved
    return _verdicts(moment, preserved) if preserved and preserved.values else ()


def _verdicts(moment: Moment, preserved: Preserved) -> Iterator[Verdict]:
    for x, found in preserved.values.items():
        value = moment.state.stack[x]
        if not isinstance(found, Derivation):
            yield derivable(found, "a precise type for {}, the value of {}", value, x)
        elif not is_precise(found.rule):
            yield Outcome.NOT_APPLICABLE  # An added rule types values in a way of its own.
        elif DEFINITION in value.former.kinds:
            yield _has_good_bounds(moment, preserved.context, x, value)
        else:
            yield HOLDS


def _has_good_bounds(moment: Moment, context: Context, x: Node, value: Node) -> Verdict:
    """Special to DOT: a member's bounds enclose its definition, without leaning on themselves."""
    binding, all_defined = context.up_to(x), definitions_of(x, value)
    if not all_defined or not binding or not binding.parent or not binding.type:
        return HOLDS
    dot = moment.prover.roles.dot
    if value.former is dot.new:
        self_, self_type, _ = value.args
    elif binding.type.former is dot.recursive:
        self_, self_type = binding.type.args
    else:
        return HOLDS
    definitions = [d.args for d in all_defined if d.former is dot.member_definition]
    defined = dict(reversed([(label, type_) for label, type_ in definitions]))
    exact = [make(dot.member, label, type_, type_) for label, type_ in defined.items()]

    verdicts: list[Verdict] = []
    for declaration in dot.conjuncts(substitute(self_type, self_, x)):
        if declaration.former is dot.member and declaration not in exact:
            label, lower, upper = declaration.args
            if label not in defined:
                return Failure(f"{x} declares the member {label}, but does not define it")
            honest = binding.parent.extend(x, dot.meet(exact))
            verdicts.append(lies_below(moment, honest, lower, defined[label]))
            verdicts.append(lies_below(moment, honest, defined[label], upper))
    verdict = all_of(*verdicts)
    if isinstance(verdict, Failure):
        return evolve(
            verdict, message=f"Γ gives {x} bounds that it does not meet: {verdict.message}"
        )
    return verdict
