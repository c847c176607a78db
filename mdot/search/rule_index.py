"""How the search uses each rule of a calculus, worked out once from the rules' shapes."""

from __future__ import annotations

from functools import lru_cache, partial

from mdot.analysis import shapes
from mdot.analysis.roles import Roles, roles_of
from mdot.analysis.shapes import is_any_type, is_determined, is_transitive, retyped
from mdot.calculi.calculus import Calculus
from mdot.compiled.matching import Matchers, matchers_of
from mdot.compiled.rebuilding import Chainer, chainer, grafter, rebuilder
from mdot.compiled.rules import compiled_rules
from mdot.search.indexes import Across, ByFormer, Stepping, Steps
from mdot.syntax.codegen import Lazy
from mdot.syntax.grammar import HAS_TYPE, SUBTYPE, Relation
from mdot.syntax.rules import Formula, Rule, is_open, metas_of
from mdot.syntax.sorts import TYPE, Former
from mdot.syntax.trees import Node, atom

_ANY_TYPE = atom(TYPE.meta, "T")


class SubtypingRules:
    """Trans is never tried blindly: steps up and down from known types replace it."""

    def __init__(self, matchers: Matchers, roles: Roles) -> None:
        rules, irregular, self._dot = roles.rules_for(SUBTYPE), roles.irregular, roles.dot
        self.variances, self.rewriting = roles.variances, roles.paths.rewriting
        self.aliasing = roles.paths.aliasing and {*roles.paths.aliasing, roles.dot.bottom.former}
        self.trans = next(map(chainer, filter(is_transitive, rules)), None)
        """Joins two subtypings, if the calculus has a rule for that."""
        self.plain_axioms = [
            {
                r
                for r in rules
                if not r.premises and {*r.metas} == metas_of(r.conclusion.operands[at])
            }
            for at in (1, 0)
        ]
        """Those that leave no choice, going down from a type, and going up."""
        axioms = [r for r in rules if not r.premises and r.metas == (r.conclusion.left,)]
        axioms = [r for r in axioms if r.conclusion.left.sort is TYPE]
        self.reflexivity = next((r for r in axioms if r.conclusion.right in r.metas), None)
        self.to_top = {r.conclusion.right: r for r in axioms[::-1] if not r.conclusion.right.args}
        rules = [rule for rule in rules if not is_transitive(rule) and rule not in self.rewriting]
        self.regressing = frozenset(filter(shapes.regresses, rules))
        up, down = (
            [
                r
                for r in rules
                if not is_any_type(s := r.conclusion.operands[at]) and is_determined(r, s)
            ]
            for at in (0, 1)
        )
        # Bounds feed back into subtyping, so two uses of such a rule may do what no one use does.
        comparing = [r for r in rules if r in irregular and shapes.variances(r) and not r.assumed]
        self.speculative = {*filter(shapes.goes_by_cases, rules), *comparing}.difference(up)
        """Rules that give a step up only with a guess, where the type above may matter later."""
        self.steps_up = ByFormer(
            matchers, (r for r in rules if r in up or r in self.speculative), 0
        )
        self.steps_down = ByFormer(matchers, down, 1)
        self.stepping = [Stepping(s, self.rewrites) for s in (self.steps_down, self.steps_up)]
        """Downward, then upward."""
        self.merging = [rule for rule in up if self._takes_conjuncts_apart(rule.conclusion.left)]
        """Steps up from an intersection that may have to be put together first."""
        self.from_context = [r for r in rules if r in self.regressing and is_determined(r)]
        """Rules that relate any two types on the strength of what Γ holds."""
        self.inverting = {
            rule: slot
            for rule in rules
            if rule in self.regressing and not is_determined(rule, *rule.conclusion.operands)
            for slot, premise in reversed(list(enumerate(rule.judgments)))
            if premise.relation is SUBTYPE and not premise.extension
        }
        """Rules that take a subtyping apart, each with the premise that they take apart."""
        direct = [r for r in rules if r in irregular or not self.trans or r not in up + down]
        direct = [r for r in direct if r not in self.from_context and r not in self.inverting]
        rewriting = [
            rule
            for rule in self.rewriting
            if rule in roles.paths.suspect_replacements or not self.trans
        ]
        self.across = Across(ByFormer(matchers, direct + rewriting, 1))
        self.unrelated = Lazy(partial(self._unrelated, matchers))
        """For each form of type, those that only bad bounds can put above it."""
        self.selecting = {rule: premise for rule in down if (premise := _about_prefix(rule))}
        """Rules that give a type such as x.A its lower bounds, each with the premise about x."""
        self.bounds_are_declared = irregular.isdisjoint(up + down)
        """Whether x.A lies only between the bounds in the types of x."""
        self.without_a_least_bound = {r.conclusion.left.former for r in direct if r in irregular}
        """The forms of type, such as a union, that may lie below another in no one least way."""
        self.looks_around = (
            any(shapes.looks_around(rule, rule.conclusion.left) for rule in up)
            or any(shapes.looks_around(rule, rule.conclusion.right) for rule in down)
            or any(shapes.looks_around(rule, *rule.conclusion.operands) for rule in direct)
        )

    def _unrelated(self, matchers: Matchers, left: Former) -> set[Former]:
        (down, up), stays = self.stepping, (Steps.NONE, Steps.NONE)
        if up[left] != stays or self.from_context or self.inverting:
            return set()
        rights = {right for right in matchers.formers[_ANY_TYPE] if down[right] == stays}
        return {right for right in rights - {left} if not self.across.may_relate(left, right)}

    def rewrites(self, former: Former) -> bool:
        """Where a rule compares two types by their operands, it is enough to rewrite those."""
        return (
            bool(self.rewriting)
            and former is not self._dot.intersection
            and former not in self.variances
        )

    def _takes_conjuncts_apart(self, pattern: Node) -> bool:
        return pattern.former is self._dot.intersection and not any(map(is_open, pattern.args))


class TypingRules:
    """For one judgment that gives a subject a type. Sub only ever joins what is already found."""

    def __init__(self, matchers: Matchers, rules: list[Rule], paths: list[Former]) -> None:
        self.subsumption = ByFormer(matchers, filter(is_transitive, rules), 0)
        self.subsuming = Lazy[Former, Chainer | None](
            lambda former: next(map(chainer, self.subsumption[former]), None)
        )
        rules = [rule for rule in rules if not is_transitive(rule)]
        self.direct = ByFormer(matchers, (r for r in rules if not retyped(r)), 0)
        self.retyping = ByFormer(matchers, (r for r in rules if retyped(r)), 0)
        """Rules that take one type of a subject to another."""
        self.eliminating = {
            rule: slot
            for rule in self.retyping.rules
            if not _gathers(rule)
            for slot in reversed(retyped(rule))
            if not is_open(rule.judgments[slot].right)
        }
        """Those that take a type apart, each with the premise that does so."""
        self.taking_apart: dict[Former, list[tuple[Rule, int]]] = {}
        for rule, slot in self.eliminating.items():
            self.taking_apart.setdefault(rule.judgments[slot].right.former, []).append((rule, slot))
        of_paths = [
            r for r in rules if any(matchers.may_match(r.conclusion.left, f) for f in paths)
        ]
        self.unfolding = ByFormer(matchers, (r for r in self.direct.rules if not _extends(r)), 0)
        """The rules that give a path its first types."""
        self.guessing = {
            r
            for r in of_paths
            if r.conclusion.left.args and shapes.looks_around(r, r.conclusion.left)
        }
        """Those that type a longer path by any other in scope, as when a premise is dropped."""
        self.introducing = ByFormer(matchers, (r for r in of_paths if not self._is_listed(r)), 1)
        """The rules to try for a type of a path that is not among those that it unfolds to."""
        self.looks_around = any(shapes.looks_around(r, r.conclusion.left) for r in of_paths)

    def _is_listed(self, rule: Rule) -> bool:
        goes_forward = rule in self.eliminating or rule in self.unfolding.rules
        conclusion = rule.conclusion
        return goes_forward and is_open(conclusion.right) and is_determined(rule, conclusion.left)


class RuleIndex:
    def __init__(self, calculus: Calculus) -> None:
        grammar, roles = calculus.grammar, roles_of(calculus)
        self.grammar, self.matchers = grammar, matchers_of(grammar)
        self.roles, self.dot, self.irregular = roles, roles.dot, roles.irregular
        self.top, self.bottom, self.least = roles.top, roles.bottom, roles.least
        self.extremes, self.extending = roles.extremes, roles.paths.extending
        self.subtyping = SubtypingRules(self.matchers, roles)
        self.compiled = compiled_rules(calculus)
        self.rebuilders, self.grafters = Lazy(rebuilder), Lazy(partial(grafter, grammar))
        self.typing = {
            relation: TypingRules(self.matchers, roles.rules_for(relation), roles.paths.formers)
            for relation in (HAS_TYPE, *_typings_of_paths(calculus))
        }
        """For `:`, and for each declared judgment that gives a path a type."""
        self.looks_around = (
            bool(roles.paths.suspect_replacements)
            or self.subtyping.looks_around
            or any(typing.looks_around for typing in self.typing.values())
        )
        """Whether some rule can use names that its conclusion does not mention."""


rule_index_of = lru_cache(maxsize=32)(RuleIndex)


def _typings_of_paths(calculus: Calculus) -> list[Relation]:
    grammar = calculus.grammar
    return [
        signature.relation
        for signature in grammar.signatures
        if signature.relation.has_context and signature.relation.outputs == (1,)
        if [o.sort in grammar.paths or o.sort for o in signature.operands] == [True, TYPE]
    ]


def _gathers(rule: Rule) -> bool:
    """Whether it builds a type from those of other names, of which there would be too many."""
    return not is_open(rule.conclusion.right) and shapes.looks_around(rule, rule.conclusion.left)


def _extends(rule: Rule) -> bool:
    """Whether a premise is about a longer path, as in `p.a : T ⟹ p : {a: T}`."""
    return any(
        rule.conclusion.left in p.left.args for p in rule.judgments if p.relation is rule.relation
    )


def _about_prefix(rule: Rule) -> Formula | None:
    operands = [arg for arg in rule.conclusion.right.args if arg.sort is not TYPE]
    about = (p for p in rule.judgments if p.relation.has_context and p.left in operands)
    return next((premise for premise in about if not is_open(premise.right)), None)
