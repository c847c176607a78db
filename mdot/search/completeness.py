"""The changes under which a program may have a derivation that the search does not think of.

The search gives a variable the types that its declaration unfolds to, and those that its uses ask
for. That is enough for rules like μDOT's. With others, a derivation may pass through a type that
nothing in the program suggests.
"""

from mdot.analysis import shapes
from mdot.analysis.dot.formers import DotFormers
from mdot.analysis.roles import roles_of
from mdot.calculi.calculus import Calculus
from mdot.syntax.grammar import SUBTYPE
from mdot.syntax.rules import Rule, is_open
from mdot.syntax.sorts import TYPE


def needing_invention(calculus: Calculus) -> list[Rule]:
    """Of the rules of a small change."""
    roles = roles_of(calculus)
    return [r for r in calculus.suspects if r in roles.irregular and not _is_foreseen(r, roles.dot)]


def _is_foreseen(rule: Rule, dot: DotFormers) -> bool:
    if rule.relation is SUBTYPE:
        return _is_congruence(rule) or _is_injection(rule) or shapes.goes_by_cases(rule)
    if not rule.relation.has_context:
        return True
    compares = any(premise.relation is SUBTYPE for premise in rule.judgments)
    is_let = rule.conclusion.left.former.is_let and bool(rule.conclusion.right.args)
    return not (shapes.retyped(rule) or compares or is_let or _opens_a_type(rule, dot))


def _is_congruence(rule: Rule) -> bool:
    """Under a binder, only if it assumes what the larger type says, as All-<:-All does."""
    assumed = [type_ for premise in rule.judgments for _, type_ in premise.under]
    return bool(shapes.variances(rule)) and {*assumed} <= {*rule.conclusion.right.args}


def _is_injection(rule: Rule) -> bool:
    """As `S <: S ∨ T` is."""
    lower, upper = rule.conclusion.operands
    return not rule.premises and lower in upper.args and lower.former is TYPE.meta


def _opens_a_type(rule: Rule, dot: DotFormers) -> bool:
    """Whether it wants of an operand a recursive or a nested type, which has many spellings."""
    wanted = [premise.right for premise in rule.judgments if not is_open(premise.right)]
    return any(t.former is dot.recursive or any(arg.args for arg in t.args) for t in wanted)
