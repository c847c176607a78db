"""substitution: Γ, x: S ⊢ t : T and y : S give [x := y]t : [x := y]T, with Σ substituted too.

Weakening and narrowing are checked beside it, on the same t.
"""

from collections.abc import Iterator
from itertools import chain, count

from attrs import evolve

from mdot import syntax
from mdot.context import Context
from mdot.derivation import Derivation
from mdot.names import binders
from mdot.prover import premises_in_context
from mdot.syntax import Node, make, substitute
from mdot.transport import relabel
from mdot.typed import TypedState
from properties.moment import Moment
from properties.verdicts import Failure, Verdict, derivable

_PERCENT_OF_LETS, _PERCENT_OF_CALLS = 15, 40


def check(moment: Moment) -> Iterator[Verdict]:
    typed = moment.typed
    if typed is None:
        return
    for inside, body, argument in _instances(moment, typed):
        for verdict in _lemmas(moment, typed.context, inside, body, argument):
            if isinstance(verdict, Failure):
                verdict = evolve(verdict, suspect=_as_let(moment, inside, body, argument))  # noqa: PLW2901
            yield verdict


def _instances(
    moment: Moment, typed: TypedState
) -> Iterator[tuple[Context, Derivation, Derivation]]:
    """Γ, x: S with t : T and y : S, from a let that is about to step and from a new function."""
    session, context = moment.session, typed.context
    lets = [d for d in moment.redexes if d.left.former is syntax.LET]
    values = [typed.values[x] for x in moment.pushed if x in typed.values]
    holders = [
        *(d for d in lets if d.left.args[1] in typed.values and session.samples(_PERCENT_OF_LETS)),
        *(
            d
            for d in values
            if d.left.former is syntax.LAMBDA and session.samples(_PERCENT_OF_CALLS)
        ),
    ]
    for holder in holders:
        premises = premises_in_context(context, holder)
        given = [premise for inside, premise in premises if inside is context]
        for inside, body in premises:
            if inside.parent is context and (argument := _argument(moment, inside, given)):
                yield inside, body, argument


def _argument(moment: Moment, inside: Context, given: list[Derivation]) -> Derivation | None:
    """y : S, for the S that was added to Γ."""
    assert inside.parent
    recent = reversed(list(moment.state.stack)[-4:])
    asked = (moment.prover.check(inside.parent, y, inside.type) for y in recent)
    for found in chain(given, asked):
        if isinstance(found, Derivation) and found.right is inside.type:
            return found
    return None


def _lemmas(
    moment: Moment, context: Context, inside: Context, body: Derivation, argument: Derivation
) -> Iterator[Verdict]:
    prover, x, y, declared = moment.prover, inside.name, argument.left, argument.right
    assert x

    def substituted(context: Context, typing: Derivation) -> Verdict:
        term, type_ = substitute(typing.left, x, y), substitute(typing.right, x, y)
        found = prover.retype(context, term, type_, [typing, argument], {x: y})
        return derivable(found, "{} : {}, once {} replaces {}", term, type_, y, x)

    yield substituted(context, body)

    if body.right.free & x.free:
        cell = next(c for c in map(syntax.location, count()) if not c.free & context.mentioned)
        reference = prover.check(inside.extend(cell, body.right), cell, None)
        if isinstance(reference, Derivation):
            yield substituted(context.extend(cell, substitute(body.right, x, y)), reference)

    weakened = inside.extend(prover.supply.fresh(), declared)
    found = prover.retype(weakened, body.left, body.right, [body], {}, outer=inside)
    yield derivable(found, "{} : {} in a longer context", body.left, body.right)

    narrower = make(syntax.AND, context.lookup(y) or declared, declared)
    if isinstance(prover.subtype(context, narrower, declared), Derivation):
        found = prover.retype(
            context.extend(x, narrower), body.left, body.right, [body], {x: x}, outer=inside
        )
        yield derivable(
            found, "{} : {}, once {} is narrowed to {}", body.left, body.right, x, narrower
        )


def _as_let(
    moment: Moment, inside: Context, body: Derivation, argument: Derivation
) -> TypedState | None:
    assert inside.name
    fresh: dict[Node, Node] = {
        x: moment.prover.supply.fresh() for x in (inside.name, *binders(body.left))
    }
    body = relabel(body, fresh)
    return moment.with_let(fresh[inside.name], argument, body.left, body)
