"""Small programs with one aim: to get stuck by way of one rule.

An experiment puts the rule to work on the least terms that fit, and then uses the result and the
operands in every way that their types allow. Each function in it does the same to its parameter.
So whatever a type promises is soon relied on.
"""

from functools import partial

from generators.derivations.chains import Chain
from generators.derivations.demanding import DemandingMaker
from generators.derivations.deriving import Deriver, Holes
from generators.derivations.eliminations import Eliminator
from generators.derivations.routes import bound_terms, follow, route_to, strained
from generators.derivations.shapes import set_apart, shape_types
from generators.weights import Derived
from mdot.analysis.roles import Roles
from mdot.solving.goals import Goal
from mdot.syntax.rules import Rule


def fill_with_experiment(
    hole: Goal, rule: Rule, roles: Roles, deriver: Deriver, chain: Chain
) -> None:
    """Raises `Unmet` if it fails."""
    terms, is_named = chain.aim_at_stuck(hole), deriver.frames.names_operands
    deriver.fuel, deriver.is_lean = Derived.EXPERIMENT_FUEL, deriver.choices.chance(Derived.LEAN)
    subject = partial(_fill_by_rule, rule, roles, deriver, terms)
    is_bound = is_named or deriver.choices.chance(Derived.BOUND_SUBJECT[deriver.is_lean])
    if is_bound and terms.ways_to_bind(hole):
        spare = Derived.SPARE_FOR_THE_SUBJECT[is_named]
        binding = chain.with_operands(hole, lambda bound, _: subject(bound, False), spare)
        chain.exploit(chain.run(binding))
    else:
        subject(hole, True)


def _fill_by_rule(
    rule: Rule, roles: Roles, deriver: Deriver, terms: DemandingMaker, hole: Goal, is_probed: bool
) -> None:
    fact, choices = deriver.typing(hole), deriver.choices
    route = route_to(rule, hole.relation, roles, deriver)
    goals = follow(deriver, fact, route, terms.spare(hole))

    def typed(is_strained: bool) -> Holes:
        left = [*goals]
        premises = strained(deriver, route, left) if is_strained else []
        shape_types(deriver, [fact, *left])
        holes = deriver.settle(left)
        for premise in premises:
            set_apart(deriver, premise)
        return holes + deriver.settle([])

    tries = Derived.TRIES_TO_STRAIN * choices.chance(Derived.STRAINED[deriver.is_lean])
    holes = deriver.first([*[partial(typed, True)] * tries, partial(typed, False)])
    counts = Derived.PROBING if is_probed else (0,)
    holes += Eliminator(deriver, is_probed, Derived.HANDLED).surround(hole, fact, counts)[0]
    # The variable of a let on the route gets the type that the rule's own operands ask of it.
    bound = bound_terms(route[:-1])
    spare = [each for each in holes if each.source in bound]
    size = choices.pick(Derived.EXPERIMENT_SIZES[deriver.is_lean])
    terms.fill_all([each for each in holes if each not in spare], size)
    terms.fill_spare(spare[::-1])
