"""What a variable's declared type comes to where that takes no search, as with most types.

Without bad bounds it is the same in every context, so all searches share it. It costs no fuel, and
so it makes no difference to any of them what is remembered here.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache, partial

from attrs import define

from mdot.analysis import shapes
from mdot.search.indexes import Steps
from mdot.search.rule_index import RuleIndex
from mdot.syntax.codegen import Lazy
from mdot.syntax.derivation import Derivation, Facts, deriver
from mdot.syntax.grammar import HAS_TYPE
from mdot.syntax.rules import Rule, is_substitution
from mdot.syntax.sorts import VARIABLE, Former
from mdot.syntax.trees import Node, former_of, make, subtrees

_MOST_FACTS, _REMEMBERED = 40, 128

_Way = Callable[[Derivation], Sequence[Derivation]]


@define(on_setattr=None)
class PreciseTypes:
    facts: Facts
    forms: frozenset[Former]
    selections: tuple[Node, ...] | None
    """Each x.A. None if x may bring bad bounds or longer paths, which only a search can tell."""


def has_plain_bounds(rule_index: RuleIndex, facts: Facts) -> bool:
    """Whether each member is declared once, and with bounds that cannot be bad."""
    dot = rule_index.dot
    if not rule_index.subtyping.bounds_are_declared or dot.bottom in facts:
        return False
    labels = []
    for type_ in facts:
        if type_.former is dot.member:
            label, lower, upper = type_.args
            if label in labels or (lower is not upper and lower is not dot.bottom):
                return False
            labels.append(label)
    return True


def _only_matches(rule: Rule, *patterns: Node) -> bool:
    """Whether these give all of the rule's metavariables, and it builds no new type."""
    parts = [*subtrees(*patterns)]
    return (
        {*rule.metas} <= {*parts}
        and not any(map(is_substitution, parts))
        and {part.args[at] for part in parts for at in part.former.binders}
        <= shapes.sealed_binders(rule)
        and not (shapes.builds(rule.conclusion.right) or shapes.leaky_binders(rule))
    )


class _Unfolder:
    def __init__(self, rule_index: RuleIndex) -> None:
        self._rule_index, self._typing = rule_index, rule_index.typing[HAS_TYPE]
        self._ways = Lazy(self._ways_from)
        self._lookups = self._typing.unfolding[VARIABLE.atom]
        self._applies = [*map(shapes.only_looks_up, self._lookups)] == [True]
        premises = [*rule_index.extending.values(), *rule_index.subtyping.selecting.values()]
        self._beyond = {rule_index.dot.bottom.former, *(p.right.former for p in premises)}
        """The forms of type that may bring a longer path, or a type to select that is not x.A."""
        if rule_index.subtyping.bounds_are_declared and not rule_index.irregular & {
            *rule_index.extending
        }:
            self._beyond.discard(rule_index.dot.member)

    def _ways_from(self, former: Former) -> list[_Way] | None:
        """From a typing at a type of this form to others. None if some way takes a search."""
        subtyping, applications = self._rule_index.subtyping, self._rule_index.compiled
        if subtyping.stepping[True][former][True] is Steps.SEARCH:
            return None
        ways: list[_Way] = []
        for rule, slot in self._typing.taking_apart.get(former, ()):
            if len(rule.premises) > 1 or not _only_matches(rule, *rule.judgments[slot].operands):
                return None
            ways.append(partial(applications.from_typing[rule, slot], None, None))
        for rule in subtyping.steps_up[former]:
            if not _only_matches(rule, rule.conclusion.left):
                return None
            if subsume := self._typing.subsuming[VARIABLE.atom]:
                ways.append(partial(_subsumed, subsume, applications.from_side[0][rule]))
        return ways

    def unfold(self, x: Node, declared: Node) -> PreciseTypes | None:
        if not self._applies or x.sort is not VARIABLE:
            return None
        (rule,) = self._lookups
        typing = deriver(rule)({rule.conclusion.left: x, rule.conclusion.right: declared}, ())
        facts, pending = {declared: typing}, [typing]
        for fact in pending:
            if (ways := self._ways[fact.right.former]) is None or len(facts) > _MOST_FACTS:
                return None
            for way in ways:
                for proof in way(fact):
                    if facts.setdefault(proof.right, proof) is proof:
                        pending.append(proof)
        if len(facts) > 1 and self._rule_index.subtyping.merging:
            return None
        forms = frozenset(map(former_of, facts))
        return PreciseTypes(facts, forms, self._selections(x, facts, forms))

    def _selections(
        self, x: Node, facts: Facts, forms: frozenset[Former]
    ) -> tuple[Node, ...] | None:
        rule_index, dot = self._rule_index, self._rule_index.dot
        if rule_index.subtyping.from_context or not forms.isdisjoint(self._beyond):
            return None
        if dot.member not in forms or not rule_index.subtyping.selecting:
            return ()
        if not has_plain_bounds(rule_index, facts):
            return None
        selections: tuple[Node, ...] = ()
        for type_ in facts:
            if type_.former is dot.member:
                selections += (make(dot.selection, x, type_.args[0]),)
        return selections


def _subsumed(
    subsume: Callable[[Derivation, Derivation], Derivation],
    step_up: Callable[..., Sequence[Derivation]],
    typing: Derivation,
) -> Sequence[Derivation]:
    steps = step_up(None, None, typing.right)
    return steps and (subsume(typing, steps[0]),)


@lru_cache(maxsize=32)
def unfolder(rule_index: RuleIndex) -> Callable[[Node, Node], PreciseTypes | None]:
    """From a variable and its declared type."""
    return lru_cache(maxsize=_REMEMBERED)(_Unfolder(rule_index).unfold)
