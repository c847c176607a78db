"""Small programs with one aim: to get stuck by way of one rule.

An experiment puts the rule to work on the least terms that fit, and then uses the result and the
operands in every way that their types allow. Each function in it does the same to its parameter.
So whatever a type promises is soon relied on.
"""

from functools import partial

from generators.derivations.chains import Chain
from generators.derivations.demanding import DemandingMaker
from generators.derivations.deriving import Deriver
from generators.derivations.eliminations import Eliminator
from generators.derivations.routes import follow, route_to
from generators.derivations.shapes import shape_types
from generators.weights import Derived
from mdot.analysis.roles import Roles
from mdot.solving.goals import Goal
from mdot.syntax.rules import Rule


def fill_with_experiment(
    hole: Goal, rule: Rule, roles: Roles, deriver: Deriver, chain: Chain
) -> None:
    """Raises `Unmet` if it fails."""
    terms, is_named = chain.aim_at_stuck(hole), deriver.frames.names_operands
    deriver.fuel = Derived.EXPERIMENT_FUEL
    subject = partial(_fill_by_rule, rule, roles, deriver, terms)
    if terms.ways_to_bind(hole) and (is_named or deriver.choices.chance(Derived.BOUND_SUBJECT)):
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
    shape_types(deriver, [fact, *goals])
    holes, counts = deriver.settle(goals), Derived.PROBING if is_probed else (0,)
    holes += Eliminator(deriver, is_probed, Derived.HANDLED).surround(hole, fact, counts)[0]
    terms.fill_all(holes, choices.pick(Derived.EXPERIMENT_SIZES))
