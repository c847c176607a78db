"""stack-correspondence: Γ gives each stack variable the precise type of its value."""

from collections.abc import Iterator

from attrs import evolve

from generators.random_types import intersection
from mdot import syntax
from mdot.context import Context
from mdot.search import Miss
from mdot.search.strategy import is_precise
from mdot.syntax import Node, conjuncts, make
from properties.inversion import definitions_of, lies_below
from properties.moment import Moment
from properties.verdicts import Failure, Outcome, Verdict, all_of, derivable


def check(moment: Moment) -> Iterator[Verdict]:
    if moment.carried is None:
        return
    context, values = moment.carried.context, moment.carried.values
    for x, found in values.items():
        value = moment.state.stack[x]
        if isinstance(found, Miss):
            yield derivable(found, "a precise type for {}, the value of {}", value, x)
        elif not is_precise(found.rule):
            yield Outcome.NOT_APPLICABLE  # An added rule types values in a way of its own.
        else:
            yield _has_good_bounds(moment, context, x, value)


def _has_good_bounds(moment: Moment, context: Context, x: Node, value: Node) -> Verdict:
    """The bounds that Γ gives each member enclose its definition, without leaning on themselves."""
    binding = context.up_to(x)
    if value.former is not syntax.NEW or binding is None or binding.parent is None:
        return Outcome.HOLDS
    definitions = [d.args for d in definitions_of(x, value) if d.former is syntax.TYPE_DEF]
    defined = dict(reversed([(label, type_) for label, type_ in definitions]))
    exact = [make(syntax.TYPE_DECL, label, type_, type_) for label, type_ in defined.items()]
    declarations = conjuncts(syntax.substitute(value.args[1], value.args[0], x))
    honest = binding.parent.extend(x, intersection(exact))

    verdicts: list[Verdict] = []
    for declaration in declarations:
        if declaration.former is syntax.TYPE_DECL and declaration not in exact:
            label, lower, upper = declaration.args
            if label not in defined:
                return Failure(f"{x} declares the member {label}, but does not define it")
            verdicts.append(lies_below(moment, honest, lower, defined[label]))
            verdicts.append(lies_below(moment, honest, defined[label], upper))
    verdict = all_of(*verdicts)
    if isinstance(verdict, Failure):
        return evolve(
            verdict, message=f"Γ gives {x} bounds that it does not meet: {verdict.message}"
        )
    return verdict
