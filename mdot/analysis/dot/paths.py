"""The rules that make longer paths, and those that take one path for another."""

from mdot.analysis import shapes
from mdot.calculi.calculus import Calculus
from mdot.syntax.grammar import HAS_TYPE, SUBTYPE
from mdot.syntax.rules import Rule
from mdot.syntax.sorts import FIELD, VARIABLE, Former


class PathRoles:
    def __init__(self, calculus: Calculus) -> None:
        grammar = calculus.grammar
        self.formers = [sort.atom for sort in grammar.paths if sort.is_name]
        self.formers += [former for former in grammar.productions if former.sort in grammar.paths]
        self.extending = {
            rule: rule.judgments[0]
            for rule in calculus.concluding(HAS_TYPE)
            if rule.conclusion.left.former in self.formers and not shapes.retyped(rule)
            if rule.judgments and rule.judgments[0].left in rule.conclusion.left.args
        }
        """Rules that type a longer path, as `p.a` is, each with the premise about its prefix."""
        longer = [rule.conclusion.left.former for rule in self.extending]
        self.extensions = [former for former in longer if former.kinds == (VARIABLE, FIELD)]
        """The formers that add a field to a path."""
        self.rewriting = list(filter(shapes.is_rewriting, calculus.concluding(SUBTYPE)))
        self.aliasing = _aliasing(self.rewriting)
        """The forms of type, such as `q.type`, that the rewriting rules all start from."""
        self.singletons = [
            f for f in grammar.productions if f in self.aliasing and f.kinds == (VARIABLE,)
        ]
        """The forms of type that make one path an alias of another."""
        self.suspect_replacements = _suspect_replacements(calculus)
        """Rules that replace one path by another, by way of a rule that is under suspicion."""


def _aliasing(rewriting: list[Rule]) -> set[Former]:
    each = [
        {p.right.former for p in rule.judgments if p.relation is HAS_TYPE and p.right.args}
        for rule in rewriting
    ]
    return set().union(*each) if all(each) else set()


def _suspect_replacements(calculus: Calculus) -> set[Rule]:
    changed = {rule.relation for rule in calculus.suspects if not rule.relation.has_context}
    for _ in calculus.grammar.signatures:
        users = [r for r in calculus.rules.values() if changed & {p.relation for p in r.judgments}]
        changed |= {rule.relation for rule in users if not rule.relation.has_context}
    return {
        rule
        for rule in calculus.concluding(SUBTYPE)
        for premise in rule.judgments
        if not premise.relation.has_context
        if rule in calculus.suspects or premise.relation in changed
        if any(
            m.sort in calculus.grammar.paths for m in {*premise.metas} - {*rule.conclusion.metas}
        )
    }
