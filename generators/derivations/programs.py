"""Whole programs by random derivations: new ones, and longer ones that go on from a suspect."""

from __future__ import annotations

from collections.abc import Callable, Container
from contextlib import suppress
from functools import lru_cache, partial
from typing import NamedTuple

from generators.choices import Choices, Unmet
from generators.derivations.aims import Aims
from generators.derivations.chains import Chain
from generators.derivations.deriving import Deriver
from generators.derivations.experiments import fill_with_experiment
from generators.derivations.frames import frames_of
from generators.derivations.rehearsal import NO_STATE, Outcome, Rehearsal, rules_run
from generators.weights import Derived
from mdot.analysis.roles import roles_of
from mdot.calculi.calculus import Calculus
from mdot.machine.states import State
from mdot.proofs.inferred import infers_first
from mdot.proofs.typed import TypedState
from mdot.solving.goals import Goal, Scope
from mdot.solving.names import Supply
from mdot.solving.unification import Compound, Term
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation, subderivations
from mdot.syntax.grammar import HAS_TYPE, SUBTYPE
from mdot.syntax.limits import deep
from mdot.syntax.rules import Rule
from mdot.syntax.sorts import TERM
from mdot.syntax.trees import Node
from mdot.text.names import size as size_of


@lru_cache(maxsize=32)
def is_best_derived(calculus: Calculus) -> bool:
    """Whether random derivations suit it better than the chain of lets in `generators.programs`.

    That chain knows objects, and is at its best where lets put values on a stack and the search
    for subtyping can meet every premise.
    """
    roles = roles_of(calculus)
    binds_any_term = any(rule.conclusion.left.args[1].sort is TERM for rule in roles.sequencing)
    if not binds_any_term or infers_first(calculus):
        return True
    premises = {p.relation for rule in calculus.concluding(HAS_TYPE) for p in rule.judgments}
    return not roles.objects.rules and not premises <= {HAS_TYPE, SUBTYPE}


@deep
def derive_program(calculus: Calculus, choices: Choices, size: int) -> TypedState | None:
    """A closed program with its derivation, which the checker has yet to see.

    `size` is about the most bindings that it has in a row.
    """
    build = partial(_new_term, calculus, Context.empty(), NO_STATE, size)
    found = _derived(calculus, choices, (), build)
    return TypedState.of_program(found) if found else None


@deep
def derive_experiment(
    calculus: Calculus, choices: Choices, favours_rare: bool = False
) -> TypedState | None:
    """A small program about one rule, mostly a changed one."""
    rules = calculus.suspects or calculus.changed
    if not calculus.suspects and favours_rare and choices.chance(Derived.RARE_RULE):
        rules = _rare_rules(calculus) or rules
    rule, last = choices.pick(rules or [*calculus.rules.values()]), None
    for _ in range(Derived.TRIES_FOR_A_RULE):
        found = _derived(calculus, choices, (), partial(_experiment, calculus, rule), rule)
        last = found or last
        # A redex that was built for a rule may never be reached, or may step by another.
        if found and (_has(found, rule) or rule in rules_run(calculus, found.left)):
            break
    return TypedState.of_program(last) if last else None


def _has(derivation: Derivation, rule: Rule) -> bool:
    return any(part.rule is rule for part in subderivations(derivation))


@lru_cache(maxsize=32)
def _rare_rules(calculus: Calculus) -> tuple[Rule, ...]:
    """The changed rules that a fixed sample of programs does not use."""
    used = set[Rule]()
    for number in range(Derived.SAMPLE):
        if program := derive_program(
            calculus, Choices.seeded(f"sample/{number}"), Derived.SAMPLE_SIZE
        ):
            used.update(part.rule for part in subderivations(program.derivation))
            used.update(rules_run(calculus, program.term))
    return tuple(rule for rule in calculus.changed if rule not in used)


def _experiment(calculus: Calculus, rule: Rule, deriver: Deriver) -> Derivation:
    resolver, scope = deriver.resolver, Scope.of(Context.empty())
    root = deriver.frames.goal(resolver, HAS_TYPE, resolver.unknown(TERM, scope), scope)
    chain = Chain(deriver, Rehearsal(calculus, NO_STATE))
    fill_with_experiment(chain.entered(root), rule, roles_of(calculus), deriver, chain)
    return chain.finished(root, 5 * Derived.LARGEST)


@deep
def derive_in_state(
    calculus: Calculus, typed: TypedState, choices: Choices, size: int
) -> TypedState | None:
    """The same stack and store around a new term."""
    build = partial(_new_term, calculus, typed.context, typed.state, size)
    found = _derived(calculus, choices, typed.names, build)
    return typed.with_derivation(found) if found else None


@deep
def regrown(calculus: Calculus, program: TypedState, choices: Choices) -> TypedState | None:
    """A longer program, which goes on to use the variables and the result of this one."""
    build = partial(_longer_term, calculus, program.derivation)
    found = _derived(calculus, choices, program.names, build)
    return TypedState.of_program(found) if found else None


def _derived(
    calculus: Calculus,
    choices: Choices,
    taken: Container[Node],
    build: Callable[[Deriver], Derivation],
    rule: Rule | None = None,
) -> Derivation | None:
    frames = frames_of(calculus)
    for _ in range(Derived.ATTEMPTS):
        aims = Aims.chosen(calculus, frames, choices, rule)
        with suppress(Unmet):
            return build(Deriver(frames, choices, Supply(taken), aims))
    return None


def _new_term(
    calculus: Calculus, context: Context, state: State, size: int, deriver: Deriver
) -> Derivation:
    resolver, choices, scope = deriver.resolver, deriver.choices, Scope.of(context)
    root = deriver.frames.goal(resolver, HAS_TYPE, resolver.unknown(TERM, scope), scope)
    length = 1 + choices.below(size // 3 + 1) + choices.below(size // 3 + 1)
    chain, deriver.is_plain = (
        Chain(deriver, Rehearsal(calculus, state)),
        choices.chance(Derived.PLAIN_PROGRAM),
    )
    is_sequence = deriver.frames.names_operands or choices.chance(Derived.SEQUENCE)
    hole = chain.entered(root)
    if is_sequence and chain.terms.choice(hole).sequences:
        chain.sequence(hole, length)
    else:
        chain.attempted(partial(chain.nested, hole, 3 * length), 1 + length // 2)
    return chain.finished(root, 3 * Derived.LARGEST * (length + 1))


class _Place(NamedTuple):
    way: tuple[int, ...]
    """From the root: the position of each operand."""
    part: Node
    names: list[Node]
    """Those that are bound there."""


def _longer_term(calculus: Calculus, old: Derivation, deriver: Deriver) -> Derivation:
    """Cuts the term open at its end, types it again as it was typed, and fills the hole."""
    resolver, choices, scope = deriver.resolver, deriver.choices, Scope.of(Context.empty())
    rehearsal, whole = Rehearsal(calculus, NO_STATE), _Place((), old.left, [])
    places = [] if choices.chance(Derived.REGROWN_WHOLE) else _bodies(whole)
    places.sort(key=lambda place: -len(place.names))
    place = next(filter(partial(_is_reached, deriver, rehearsal, old.left), places), whole)
    unknown = resolver.unknown(TERM, scope.opened(place.names))
    root = deriver.frames.goal(resolver, HAS_TYPE, _with(old.left, place.way, unknown), scope)
    root.like, deriver.fuel = old, Derived.HOLE_FUEL * size_of(old.left)
    chain = Chain(deriver, rehearsal)
    for hole in deriver.settle([root]):
        if deriver.is_hole(hole):
            deriver.kept = hole.like
            _go_on(chain, hole, place.part, choices)
        else:
            chain.terms.fill(hole, 1)
    return chain.finished(root, 3 * size_of(old.left) + 5 * Derived.LARGEST)


def _go_on(chain: Chain, hole: Goal, term: Node, choices: Choices) -> None:
    hole = chain.terms.opened(hole)
    hole.like = None
    hole = chain.entered(hole)
    if chain.terms.choice(hole).sequences and choices.chance(Derived.REGROWN_SEQUENCE):
        body = chain.attempted(partial(chain.bind, hole, term))
        if chain.terms.choice(body).lets and choices.chance(Derived.REGROWN_AS_AN_EXPERIMENT):
            chain.aim_at_stuck(body)
            chain.exploit(body)
        else:
            chain.sequence(body, choices.below(3), Derived.PROBES_OF_A_SUSPECT)
    else:
        chain.attempted(partial(chain.terms.use, hole, term, choices.pick(Derived.STEP_SIZES)))


def _bodies(place: _Place) -> list[_Place]:
    """Each term in that place that stands right under a binder."""
    found, tree = [], place.part
    for at, over in tree.former.subjects if tree.binds else ():
        names = place.names + [tree.args[binder] for binder in over]
        inner = _Place((*place.way, at), tree.args[at], names)
        if over and tree.former.kinds[at] is TERM:
            found.append(inner)
        found += _bodies(inner)
    return found


def _is_reached(deriver: Deriver, rehearsal: Rehearsal, term: Node, place: _Place) -> bool:
    """Whether the run ends with that part. If so, the rehearsal is taken up to there."""
    cut = deriver.tree(_with(term, place.way, rehearsal.rest(place.names)), {})
    if rehearsal.run(cut, place.names) is not Outcome.RETURNS:
        return False
    rehearsal.commit()
    return True


def _with(tree: Node, way: tuple[int, ...], part: Term) -> Term:
    if not way:
        return part
    args: list[Term] = [*tree.args]
    args[way[0]] = _with(tree.args[way[0]], way[1:], part)
    return Compound(tree.former, tuple(args))
