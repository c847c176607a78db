"""substitution: Γ, x: S ⊢ t : T and y : S give [x := y]t : [x := y]T, with Σ substituted too.

Weakening and narrowing are checked beside it, on the same t.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import chain, count

from attrs import evolve

from mdot.proofs.retyping import premises_in_context, retype
from mdot.proofs.typed import TypedState
from mdot.search.substitution import assumed_names
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation
from mdot.syntax.grammar import HAS_TYPE
from mdot.syntax.rules import Rule
from mdot.syntax.sorts import TERM, VARIABLE
from mdot.syntax.trees import Node, location, make, substitute
from properties.checking.moment import Moment
from properties.checking.verdicts import Failure, Verdict, derivable

_PERCENT_OF_LETS, _PERCENT_OF_CALLS = 15, 40


def check(moment: Moment) -> Iterable[Verdict]:
    typed = moment.typed
    return (
        _verdicts(moment, typed, holders) if typed and (holders := _holders(moment, typed)) else ()
    )


def _verdicts(moment: Moment, typed: TypedState, holders: list[Derivation]) -> Iterator[Verdict]:
    for x, inside, body, argument in _instances(moment, typed.context, holders):
        for verdict in _lemmas(moment, typed.context, x, inside, body, argument):
            if isinstance(verdict, Failure):
                yield evolve(verdict, suspect=_as_let(moment, x, body, argument))
            else:
                yield verdict


def _holders(moment: Moment, typed: TypedState) -> list[Derivation]:
    """Some of the lets that are about to step, and of the new functions."""
    holders, session = [], moment.session
    for redex in moment.redexes:
        is_alias = redex.left.former.is_let and redex.left.args[1] in typed.values
        if is_alias and session.samples(_PERCENT_OF_LETS):
            holders.append(redex)
    for x in moment.pushed:
        value = typed.values.find(x)
        if value and _types_a_body(value.rule) and session.samples(_PERCENT_OF_CALLS):
            holders.append(value)
    return holders


@lru_cache(maxsize=1024)
def _types_a_body(rule: Rule) -> bool:
    return any(premise.extension and premise.left.sort is TERM for premise in rule.judgments)


def _instances(
    moment: Moment, context: Context, holders: list[Derivation]
) -> Iterator[tuple[Node, Context, Derivation, Derivation]]:
    """x, Γ, x: S with t : T, and y : S."""
    for holder in holders:
        premises = premises_in_context(context, holder)
        given = [premise for inside, premise in premises if inside is context]
        for inside, body in premises:
            x, is_typing = inside.name, body.rule.relation is HAS_TYPE
            is_body = inside.parent is context and x and x.sort is VARIABLE and is_typing
            if x and is_body and (argument := _argument(moment, context, inside.type, given)):
                yield x, inside, body, argument


def _argument(
    moment: Moment, context: Context, type_: Node | None, given: list[Derivation]
) -> Derivation | None:
    """y : S, for the S that was added to Γ."""
    recent = reversed(list(moment.state.stack)[-4:])
    asked = (moment.prover.check(context, y, type_) for y in recent)
    for found in chain(given, asked):
        if isinstance(found, Derivation) and found.right is type_ and found.left.sort is VARIABLE:
            return found
    return None


def _lemmas(
    moment: Moment,
    context: Context,
    x: Node,
    inside: Context,
    body: Derivation,
    argument: Derivation,
) -> Iterator[Verdict]:
    prover, y, declared = moment.prover, argument.left, argument.right

    def substituted(context: Context, typing: Derivation) -> Verdict:
        term, type_ = substitute(typing.left, x, y), substitute(typing.right, x, y)
        found = retype(prover, context, term, type_, [typing, argument], {x: y})
        return derivable(found, "{} : {}, once {} replaces {}", term, type_, y, x)

    yield substituted(context, body)

    if x in body.right.free and prover.calculus.writes_store:
        cell = next(c for c in map(location, count()) if not context.mentions(c))
        reference = prover.check(inside.extend(cell, body.right), cell, None)
        if isinstance(reference, Derivation):
            yield substituted(context.extend(cell, substitute(body.right, x, y)), reference)

    weakened = inside.extend(prover.supply.fresh(), declared)
    found = retype(prover, weakened, body.left, body.right, [body], {}, outer=inside)
    yield derivable(found, "{} : {} in a longer context", body.left, body.right)

    narrower, dot = context.lookup(y) or declared, prover.roles.dot
    narrower = (
        make(dot.intersection, narrower, declared)
        if prover.calculus.has(dot.intersection)
        else narrower
    )
    if isinstance(prover.subtype(context, narrower, declared), Derivation):
        narrowed = context.extend(x, narrower)
        found = retype(prover, narrowed, body.left, body.right, [body], {x: x}, outer=inside)
        claim = "{} : {}, once {} is narrowed to {}"
        yield derivable(found, claim, body.left, body.right, x, narrower)


def _as_let(moment: Moment, x: Node, body: Derivation, argument: Derivation) -> TypedState | None:
    fresh = {name: moment.prover.supply.like(name) for name in (x, *assumed_names(body))}
    body = moment.prover.search.rewriter.renamed(body, fresh)
    return moment.with_let(fresh[x], argument, body.left, body)
