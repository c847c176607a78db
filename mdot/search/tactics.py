"""How the search uses each rule of a calculus, worked out once from the rules' shapes."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache, partial

from mdot.analysis import shapes
from mdot.analysis.shapes import is_any_type, is_chaining, is_determined, same_subject_slots
from mdot.calculi.calculus import Calculus
from mdot.calculi.renaming import renamed
from mdot.compiled.matching import Matchers, matchers_of
from mdot.compiled.rebuilding import Chainer, chainer, grafter, rebuilder
from mdot.search.indexes import Across, Applications, ByFormer, Stepping, Steps
from mdot.syntax.codegen import Lazy
from mdot.syntax.grammar import HAS_TYPE, SUBTYPE, Relation
from mdot.syntax.rules import Formula, Rule, is_open, metas_of
from mdot.syntax.sorts import TYPE, Former
from mdot.syntax.trees import Node, atom, make
from mdot.text import dot

_ANY_TYPE = atom(TYPE.meta, "T")


class SubtypingTactics:
    """Trans is never tried blindly: steps up and down from known types replace it."""

    def __init__(
        self,
        matchers: Matchers,
        rules: list[Rule],
        unfamiliar: frozenset[Rule],
        suspect_replacements: set[Rule],
    ) -> None:
        self.trans = next(map(chainer, filter(is_chaining, rules)), None)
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
        self.rewriting = [rule for rule in rules if shapes.is_rewriting(rule)]
        self.aliasing = _aliasing(self.rewriting)
        axioms = [r for r in rules if not r.premises and r.metas == (r.conclusion.left,)]
        axioms = [r for r in axioms if r.conclusion.left.sort is TYPE]
        self.reflexivity = next((r for r in axioms if r.conclusion.right in r.metas), None)
        self.to_top = {r.conclusion.right: r for r in axioms[::-1] if not r.conclusion.right.args}
        rules = [rule for rule in rules if not is_chaining(rule) and rule not in self.rewriting]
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
        moving_bounds = [
            r
            for r in rules
            if r in unfamiliar and {s.former for s in r.conclusion.operands} == {dot.TYPE_DECL}
        ]
        self.speculative = {*filter(shapes.goes_by_cases, rules), *moving_bounds}.difference(up)
        """Rules that give a step up only with a guess, where the type above may matter later."""
        self.steps_up = ByFormer(
            matchers, (r for r in rules if r in up or r in self.speculative), 0
        )
        self.steps_down = ByFormer(matchers, down, 1)
        self.stepping = [Stepping(s, self.rewrites) for s in (self.steps_down, self.steps_up)]
        """Downward, then upward."""
        self.merging = [rule for rule in up if _takes_conjuncts_apart(rule.conclusion.left)]
        """Steps up from an intersection that may have to be put together first."""
        self.from_context = [r for r in rules if r in self.regressing and is_determined(r)]
        """Rules that relate any two types on the strength of what Γ holds."""
        self.inverting = {
            rule: slot
            for rule in rules
            if rule in self.regressing and not is_determined(rule, *rule.conclusion.operands)
            for slot, premise in reversed(list(enumerate(rule.judgments)))
            if premise.relation is SUBTYPE and not premise.under
        }
        """Rules that take a subtyping apart, each with the premise that they take apart."""
        direct = [r for r in rules if r in unfamiliar or not self.trans or r not in up + down]
        direct = [r for r in direct if r not in self.from_context and r not in self.inverting]
        rewriting = [
            rule for rule in self.rewriting if rule in suspect_replacements or not self.trans
        ]
        self.across = Across(ByFormer(matchers, direct + rewriting, 1))
        self.unrelated = Lazy(partial(self._unrelated, matchers))
        """For each form of type, those that only bad bounds can put above it."""
        self.selecting = {rule: premise for rule in down if (premise := _about_prefix(rule))}
        """Rules that give a type such as x.A its lower bounds, each with the premise about x."""
        self.bounds_are_declared = unfamiliar.isdisjoint(up + down)
        """Whether x.A lies only between the bounds in the types of x, as in μDOT."""
        self.variances = {
            rule.conclusion.left.former: found
            for rule in rules
            if (found := shapes.variances(rule))
        }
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
        return bool(self.rewriting) and former is not dot.AND and former not in self.variances


class TypingTactics:
    """For one judgment that gives a subject a type. Sub only ever joins what is already found."""

    def __init__(self, matchers: Matchers, rules: list[Rule], paths: list[Former]) -> None:
        self.subsumption = ByFormer(matchers, filter(is_chaining, rules), 0)
        self.subsuming = Lazy[Former, Chainer | None](
            lambda former: next(map(chainer, self.subsumption[former]), None)
        )
        rules = [rule for rule in rules if not is_chaining(rule)]
        self.direct = ByFormer(matchers, (r for r in rules if not same_subject_slots(r)), 0)
        self.retyping = ByFormer(matchers, (r for r in rules if same_subject_slots(r)), 0)
        """Rules that take one type of a subject to another."""
        self.eliminating = {
            rule: slot
            for rule in self.retyping.rules
            if not _gathers(rule)
            for slot in reversed(same_subject_slots(rule))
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
        """Those that type a longer path by any other that is in scope."""
        self.introducing = ByFormer(matchers, (r for r in of_paths if not self._is_listed(r)), 1)
        """The rules to try for a type of a path that is not among those that it unfolds to."""
        self.looks_around = any(shapes.looks_around(r, r.conclusion.left) for r in of_paths)

    def _is_listed(self, rule: Rule) -> bool:
        goes_forward = rule in self.eliminating or rule in self.unfolding.rules
        conclusion = rule.conclusion
        return goes_forward and is_open(conclusion.right) and is_determined(rule, conclusion.left)


class Tactics:
    def __init__(self, calculus: Calculus) -> None:
        grammar = calculus.grammar
        self.grammar, self.matchers = grammar, matchers_of(grammar)
        self.unfamiliar = frozenset(r for r in calculus.changed if not _only_widens(r, calculus))
        """The rules for which what is enough for μDOT may not be."""
        self.suspect_replacements = _suspect_replacements(calculus)
        """Rules that replace one path by another, by way of a rule that may not mean just that."""
        self.defining: dict[Relation, list[Rule]] = {}
        for rule in calculus.rules.values():
            self.defining.setdefault(rule.relation, []).append(rule)
        self.subtyping = SubtypingTactics(
            self.matchers, calculus.concluding(SUBTYPE), self.unfamiliar, self.suspect_replacements
        )
        self.applications = Applications(grammar, self.subtyping.regressing)
        self.rebuilders, self.grafters = Lazy(rebuilder), Lazy(partial(grafter, grammar))
        paths = [sort.atom for sort in grammar.paths if sort.is_name]
        paths += [former for former in grammar.productions if former.sort in grammar.paths]
        self.typing = {
            relation: TypingTactics(self.matchers, calculus.concluding(relation), paths)
            for relation in (HAS_TYPE, *_typings_of_paths(calculus))
        }
        """For `:`, and for each declared judgment that gives a path a type."""
        self.extending = {
            rule: rule.judgments[0]
            for rule in self.typing[HAS_TYPE].unfolding.rules
            if rule.conclusion.left.former in paths
            and rule.judgments
            and rule.judgments[0].left in rule.conclusion.left.args
        }
        """Rules that type a longer path, as `p.a` is, each with the premise about its prefix."""
        self.looks_around = (
            bool(self.suspect_replacements)
            or self.subtyping.looks_around
            or any(typing.looks_around for typing in self.typing.values())
        )
        """Whether some rule can use names that its conclusion does not mention."""
        constants = [make(former) for former in grammar.formers_of(TYPE) if not former.kinds]
        self.top = _extreme(calculus, 1) or (dot.TOP if dot.TOP in constants else None)
        self.least = _extreme(calculus, 0)
        """The type that an axiom puts below all. `bottom` may only look like it."""
        self.bottom = self.least or (dot.BOTTOM if dot.BOTTOM in constants else None)
        self.extremes = list(dict.fromkeys(filter(None, (self.bottom, self.top)))) or constants[:2]
        """The types to try where any will do, least first."""
        self._by_formers: dict[tuple[object, ...], list[Rule]] = {}

    def concluding(self, relation: Relation, operands: Sequence[Node | None]) -> list[Rule]:
        """The rules that may conclude a judgment with these operands, of which some are open."""
        key = (relation, *[tree and tree.former for tree in operands])
        if key not in self._by_formers:
            may_match = self.matchers.may_match
            self._by_formers[key] = [
                rule
                for rule in self.defining.get(relation, ())
                if all(
                    tree is None or may_match(pattern, tree.former)
                    for pattern, tree in zip(rule.conclusion.operands, operands, strict=True)
                )
            ]
        return self._by_formers[key]


tactics_of = lru_cache(maxsize=32)(Tactics)


def _only_widens(rule: Rule, calculus: Calculus) -> bool:
    """Whether it is μDOT's rule of that name, said of paths."""
    old = calculus.original.rules.get(rule.name)
    if old is None or len(old.metas) != len(rule.metas):
        return False
    renaming = dict(zip(old.metas, rule.metas, strict=True))
    paths = calculus.grammar.paths
    return all(m.sort is n.sort or {m.sort, n.sort} <= paths for m, n in renaming.items()) and (
        tuple(renamed(formula, renaming) for formula in old.formulas) == rule.formulas
    )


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


def _typings_of_paths(calculus: Calculus) -> list[Relation]:
    grammar = calculus.grammar
    return [
        signature.relation
        for signature in grammar.signatures
        if signature.relation.has_context and signature.relation.outputs == (1,)
        if [o.sort in grammar.paths or o.sort for o in signature.operands] == [True, TYPE]
    ]


def _extreme(calculus: Calculus, at: int) -> Node | None:
    """The constant that an axiom puts below every type, or above."""
    for rule in calculus.concluding(SUBTYPE):
        constant, other = rule.conclusion.operands[at], rule.conclusion.operands[1 - at]
        if not (rule.premises or constant.args or constant.text) and other.former is TYPE.meta:
            return constant
    return None


def _gathers(rule: Rule) -> bool:
    """Whether it builds a type from those of other names, of which there would be too many."""
    return not is_open(rule.conclusion.right) and shapes.looks_around(rule, rule.conclusion.left)


def _extends(rule: Rule) -> bool:
    """Whether a premise is about a longer path, as in `p.a : T ⟹ p : {a: T}`."""
    return any(
        rule.conclusion.left in p.left.args for p in rule.judgments if p.relation is rule.relation
    )


def _aliasing(rewriting: list[Rule]) -> set[Former]:
    """The forms of type, such as `q.type`, that these rules start from; if all of them do."""
    each = [
        {p.right.former for p in rule.judgments if p.relation is HAS_TYPE and p.right.args}
        for rule in rewriting
    ]
    return {dot.BOTTOM.former}.union(*each) if all(each) else set()


def _takes_conjuncts_apart(pattern: Node) -> bool:
    return pattern.former is dot.AND and not any(map(is_open, pattern.args))


def _about_prefix(rule: Rule) -> Formula | None:
    operands = [arg for arg in rule.conclusion.right.args if arg.sort is not TYPE]
    about = (p for p in rule.judgments if p.relation.has_context and p.left in operands)
    return next((premise for premise in about if not is_open(premise.right)), None)
