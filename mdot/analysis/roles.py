"""What each rule and former of a calculus is for. It is read off their shapes, once."""

from __future__ import annotations

from functools import cache, cached_property, lru_cache
from typing import NamedTuple

from mdot.analysis import polarity, shapes
from mdot.analysis.dot.formers import DotFormers
from mdot.analysis.dot.objects import ObjectRoles
from mdot.analysis.dot.paths import PathRoles
from mdot.calculi.calculus import Calculus
from mdot.syntax.grammar import HAS_TYPE, STEPS, SUBTYPE, Relation
from mdot.syntax.rules import Formula, Instance, Rule, instantiate, is_open, metavariables
from mdot.syntax.sorts import FIELD, LABELS, TERM, TYPE, VARIABLE, Former, Sort
from mdot.syntax.trees import SAMPLE_LABELS, Node, atom, make


class Use(NamedTuple):
    """A rule for a term, with the premise that types one of the term's operands."""

    rule: Rule
    premise: Formula


class Roles:
    """Ask this, and never a token or a rule's name."""

    def __init__(self, calculus: Calculus) -> None:
        grammar, typing = calculus.grammar, calculus.concluding(HAS_TYPE)
        self.calculus, self.grammar = calculus, grammar
        self.defining: dict[Relation, list[Rule]] = {}
        for rule in calculus.rules.values():
            self.defining.setdefault(rule.relation, []).append(rule)

        self.sequencing = [
            rule
            for rule in typing
            if rule.conclusion.left.former is grammar.let and shapes.is_sequencing(rule)
        ]
        self.term_rules = [
            rule
            for rule in typing
            if not shapes.retyped(rule) and rule not in self.sequencing
            if (sort := rule.conclusion.left.sort) in grammar.within[TERM]
            if not (rule.conclusion.left.former.meta and sort in grammar.paths)
        ]
        """The rules for one form of term, but for names and sequencing."""
        self.introductions = dict.fromkeys(
            rule for rule in self.term_rules if not is_open(rule.conclusion.right)
        )
        """Those that give their term a type of one form, as `Γ ⊢ ref x T : Ref T` does."""
        self.abstractions = {
            kind: rule for rule in self.term_rules[::-1] if (kind := shapes.abstracted_sort(rule))
        }
        """For each kind of name, the rule for a function with such a parameter."""
        self.uses = [
            Use(rule, premise)
            for rule in self.term_rules
            for premise in rule.judgments
            if premise.relation is HAS_TYPE and not premise.extension
            if premise.left in metavariables([rule.conclusion.left])
            if VARIABLE in grammar.within[premise.left.sort]
        ]
        self.eliminations = [use for use in self.uses if not is_open(use.premise.right)]
        """The uses that ask for a type of one form, as `!x` does with `Γ ⊢ x : Ref T`."""
        self.branchings = [
            next(use for use in self.uses if use.rule is rule)
            for rule in dict.fromkeys(use.rule for use in self.uses if use.rule.assumed)
            if all(use.rule is not rule for use in self.eliminations)
        ]
        """The uses that go by cases on an operand of any type."""
        self.compound = [
            rule
            for rule in self.term_rules
            if rule.conclusion.right.former.meta
            if not any(use.rule is rule and use.premise.left.sort is not TERM for use in self.uses)
        ]
        """Rules that can give any type to a term that needs no let before it."""
        self.writers = {
            rule.conclusion.left.former for rule in filter(shapes.mutates, self.rules_for(STEPS))
        }
        """The forms of term that write to the store, or change what is on the stack."""

        self.usable = {use.premise.right.former for use in self.eliminations}
        """The forms of type that have an elimination."""
        self.mutable = {
            use.premise.right.former
            for use in self.eliminations
            if use.rule.conclusion.left.former in self.writers
        }
        """The forms of type that can be written through."""
        self.containers = list(filter(_only_holds_types, grammar.formers_of(TYPE)))
        self.variances = {
            rule.conclusion.left.former: found
            for rule in self.rules_for(SUBTYPE)
            if (found := shapes.variances(rule))
        }
        """For each form of type that a rule compares by its operands."""

        self.dot, self.paths = DotFormers(calculus), PathRoles(calculus)
        self.objects = ObjectRoles(calculus, self.term_rules)
        constants = [make(former) for former in grammar.formers_of(TYPE) if not former.kinds]
        self.top = self.dot.top if self.dot.top in constants else None
        self.bottom = self.dot.bottom if self.dot.bottom in constants else None
        self.least = shapes.extreme_type(self.rules_for(SUBTYPE), upper=False)
        """The type that an axiom puts below all others. `bottom` may have lost its axiom."""
        self.extremes = list(dict.fromkeys(filter(None, (self.bottom, self.top)))) or constants[:2]
        """The types to try where any will do, least first."""

        self.uses_for = cache(self._uses_for)
        self.introducing = cache(self._introducing)

    def rules_for(self, relation: Relation) -> list[Rule]:
        return self.defining.get(relation, [])

    def clients(self, relation: Relation) -> list[Rule]:
        """The rules that have this judgment as a premise."""
        rules = self.calculus.rules.values()
        return [rule for rule in rules if any(p.relation is relation for p in rule.judgments)]

    @cached_property
    def irregular(self) -> frozenset[Rule]:
        """The rules for which the least types of the subterms may not do. See `polarity`."""
        variances = self.variances | {self.dot.intersection: (1, 1)}
        rules = self.calculus.rules.values()
        found = {rule for rule in rules if not polarity.is_regular(rule, self.grammar, variances)}
        # Where such a rule reads a subtyping off a type, a type above that one may give more.
        read = {p.right.former for r in found if r.relation is SUBTYPE for p in r.judgments}
        congruences = filter(shapes.variances, self.rules_for(SUBTYPE))
        return frozenset(found.union(r for r in congruences if r.conclusion.left.former in read))

    def _uses_for(self, sort: Sort, forms: frozenset[Former], branches: bool) -> tuple[Use, ...]:
        """What can be done with a path of this sort that has types of these forms."""
        has_all = self.bottom and self.bottom.former in forms
        uses = [use for use in self.eliminations if has_all or use.premise.right.former in forms]
        uses += self.branchings if branches else ()
        return tuple(use for use in uses if sort in self.grammar.within[use.premise.left.sort])

    def _introducing(self, form: Former) -> list[Rule]:
        """The rules that give code a type of this form, but for those of objects."""
        retyping = [
            rule
            for rule in self.rules_for(HAS_TYPE)
            if shapes.retyped(rule) and shapes.is_code(rule.conclusion.left)
        ]
        rules = [rule for rule in (*self.term_rules, *retyping) if rule not in self.objects.rules]
        return [rule for rule in rules if rule.conclusion.right.former is form]

    def simplest(self, rule: Rule, known: Instance, y: Node) -> Node:
        """The rule's term with y for each other operand, whether or not that is well typed."""
        subject, known = rule.conclusion.left, known.copy()
        binders = [subject.args[at] for at in subject.former.binders]
        for meta in metavariables([subject]):
            others = self.extremes[::-1] if meta.sort is TYPE else SAMPLE_LABELS.get(meta.sort, ())
            unused = atom(meta.sort.atom, f"{meta.sort.letters[0]}'")
            known.setdefault(meta, unused if meta in binders else [*others, y][0])
        return instantiate(subject, known)

    def simple_uses(self, x: Node, y: Node, field: Node) -> list[Node]:
        """Each elimination of x, with y as any further operand."""
        uses = []
        for rule, premise in self.eliminations:
            labels = {meta: field for meta in rule.metas if meta.sort is FIELD}
            uses.append(self.simplest(rule, {premise.left: x} | labels, y))
        return list(dict.fromkeys(uses))


def _only_holds_types(former: Former) -> bool:
    operands = [kind for at, kind in enumerate(former.kinds) if at not in former.binders]
    return TYPE in operands and all(kind is TYPE or kind in LABELS for kind in operands)


roles_of = lru_cache(maxsize=32)(Roles)
