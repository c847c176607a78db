"""Small programs with one aim: to get stuck by way of one rule.

An experiment puts the rule to work on the least terms that fit, and then uses the result and the
operands in every way that their types allow. Each function in it does the same to its parameter.
So whatever a type promises is soon relied on.
"""

from __future__ import annotations

from generators.choices import Unmet, some
from generators.derivations.chains import Chain
from generators.derivations.deriving import Deriver, Holes
from generators.derivations.eliminations import Eliminator
from generators.derivations.shapes import shape_a_type
from generators.weights import Derived
from mdot.analysis.roles import Roles
from mdot.analysis.shapes import new_names
from mdot.solving.goals import Goal
from mdot.syntax.grammar import STEPS
from mdot.syntax.rules import Rule
from mdot.syntax.sorts import VARIABLE

_LONGEST_ROUTE = 5


class Experiment:
    """Each method raises `Unmet` if it fails."""

    def __init__(self, roles: Roles, deriver: Deriver, chain: Chain, rule: Rule) -> None:
        self._roles, self._deriver, self._chain, self._rule = roles, deriver, chain, rule
        self._choices = deriver.choices

    def fill(self, hole: Goal) -> None:
        chain, is_named = self._chain, self._deriver.frames.names_operands
        self._terms = chain.aim_at_stuck(hole)
        self._deriver.fuel = Derived.EXPERIMENT_FUEL
        is_bound = is_named or self._choices.chance(Derived.BOUND_SUBJECT)
        if is_bound and chain.terms.ways_to_bind(hole):
            spare = Derived.SPARE_FOR_THE_SUBJECT[is_named]
            chain.exploit(chain.run(chain.with_operands(hole, self._subject, spare)))
        else:
            self._subject(hole, 0, is_probed=True)

    def _subject(self, hole: Goal, _size: int, is_probed: bool = False) -> None:
        deriver, fact = self._deriver, self._deriver.typing(hole)
        holes = self._by_the_rule(fact)
        for _ in range(self._choices.pick(Derived.SHAPED_TYPES)):
            holes += shape_a_type(deriver, [fact, *holes])
        counts = Derived.PROBING if is_probed else (0,)
        holes += Eliminator(deriver, is_probed, Derived.HANDLED).surround(hole, fact, counts)[0]
        self._chain.terms.fill_all(holes, self._choices.pick(Derived.EXPERIMENT_SIZES))

    def _by_the_rule(self, hole: Goal) -> Holes:
        """Gives the hole's term a derivation, or a step, that has the rule in it."""
        route = [self._rule]
        while route[0].relation is not STEPS:
            is_there = route[0].relation is hole.relation
            goes_deeper = len(route) < 3 and self._choices.chance(Derived.INSIDE_ANOTHER_RULE)
            if is_there and not goes_deeper:
                return self._deriver.along(hole, self._binders(route) + route)
            if len(route) == _LONGEST_ROUTE:
                raise Unmet
            route.insert(0, self._client(route[0], goes_deeper))
        return self._deriver.shape_redex(hole, route, self._terms.spare(hole))

    def _binders(self, route: list[Rule]) -> list[Rule]:
        """Rules such as Abs to put around the route, above all if it needs a name such as X."""
        rules = self._roles.rules_for(route[0].relation)
        binders = [rule for rule in rules if rule.assumed and len(rule.judgments) == 1]
        sorts = {meta.sort for meta in self._rule.metas if meta not in new_names(self._rule)}
        wanted = [rule for rule in binders if sorts & {x.sort for x in rule.assumed} - {VARIABLE}]
        if not (wanted or (binders and self._choices.chance(Derived.UNDER_A_BINDER))):
            return []
        others = [self._choices.pick(binders) for _ in range(self._choices.pick((0, 1, 2)))]
        return [self._choices.pick(wanted or binders), *others]

    def _client(self, rule: Rule, is_alike: bool) -> Rule:
        """A rule that has this one's judgment as a premise; of the same judgment, or of another."""
        clients = self._roles.clients(rule.relation)
        clients = [c for c in clients if (c.relation is rule.relation) == is_alike] or clients
        aimed = [client for client in clients if client in self._deriver.aims.rules]
        is_aimed = aimed and self._choices.chance(Derived.AIMED)
        return self._choices.pick(aimed if is_aimed else some(clients))
