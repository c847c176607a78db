"""The shapes of rule for which the search is exhaustive.

The search gives a variable the types that its declaration unfolds to, and those that its uses ask
for. That is enough for the rules listed here. With any other, a derivation may pass through a type
that nothing in the program suggests, so a miss is no more than a suspicion.
"""

from functools import lru_cache

from mdot.analysis import shapes
from mdot.analysis.dot.formers import DotFormers
from mdot.analysis.roles import roles_of
from mdot.calculi.calculus import Calculus
from mdot.syntax.grammar import SUBTYPE
from mdot.syntax.rules import Rule, is_open
from mdot.syntax.sorts import TYPE


@lru_cache(maxsize=32)
def needing_invention(calculus: Calculus) -> list[Rule]:
    """The rules for which it is not."""
    roles = roles_of(calculus)
    irregular = [rule for rule in calculus.rules.values() if rule in roles.irregular]
    return [rule for rule in irregular if not _is_foreseen(rule, roles.dot)]


def _is_foreseen(rule: Rule, dot: DotFormers) -> bool:
    if rule.relation is SUBTYPE:
        return shapes.is_congruence(rule) or _is_injection(rule) or shapes.goes_by_cases(rule)
    if not rule.relation.has_context:
        return True
    compares = any(premise.relation is SUBTYPE for premise in rule.judgments)
    is_let = rule.conclusion.left.former.is_let and bool(rule.conclusion.right.args)
    guesses = not shapes.is_determined(rule, rule.conclusion.left)
    return not (guesses or shapes.retyped(rule) or compares or is_let or _opens_a_type(rule, dot))


def _is_injection(rule: Rule) -> bool:
    """As `S <: S ∨ T` is."""
    lower, upper = rule.conclusion.operands
    return not rule.premises and lower in upper.args and lower.former is TYPE.meta


def _opens_a_type(rule: Rule, dot: DotFormers) -> bool:
    """Whether it wants of an operand a recursive or a nested type, which has many spellings."""
    wanted = [premise.right for premise in rule.judgments if not is_open(premise.right)]
    return any(t.former is dot.recursive or any(arg.args for arg in t.args) for t in wanted)
