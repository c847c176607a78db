"""What each rule of a calculus is good for when making programs, read off its shape once."""

from __future__ import annotations

from functools import cache, lru_cache
from typing import NamedTuple

from attrs import evolve

from mdot.analysis.shapes import is_code, same_subject_slots
from mdot.calculi.calculus import Calculus
from mdot.search.candidates import LABELS
from mdot.search.tactics import tactics_of
from mdot.syntax.grammar import HAS_TYPE, STACK, STEPS, STORE, Relation, is_join
from mdot.syntax.rules import Formula, Instance, Rule, instantiate, is_open, metavariables
from mdot.syntax.sorts import DEFINITION, FIELD, TERM, TYPE, VALUE, VARIABLE, Former, Sort
from mdot.syntax.trees import Node, atom
from mdot.text import dot


class Use(NamedTuple):
    """A rule for a term, with the premise that types one of the term's operands."""

    rule: Rule
    premise: Formula


class ObjectRule(NamedTuple):
    """A rule that types definitions under the very type that they add up to."""

    rule: Rule
    premise: Formula
    self_: Node
    self_type: Node
    definitions: Node


def is_sequencing(rule: Rule) -> bool:
    """Whether the rule types `let x = t in u` and ends by typing u, once, under x."""
    subject = rule.conclusion.left
    if subject.former is not dot.LET or not rule.judgments or rule.relation is not HAS_TYPE:
        return False
    (x, _, body), (*earlier, last) = subject.args, rule.judgments
    return (
        last.relation is HAS_TYPE
        and last.left is body
        and body.former.meta
        and last.right.former.meta
        and [name for name, _ in last.under] == [x]
        and not any(body in premise.metas for premise in earlier)
        and not any(premise.under for premise in earlier)
    )


def body_slots(rule: Rule) -> list[int]:
    """The premises that type a part of the term, under new names, at any type, which the whole
    then has.
    """
    subject, type_ = rule.conclusion.operands
    declared = [pattern for premise in rule.judgments for _, pattern in premise.under]
    if type_ in metavariables([subject, *declared]):
        return []
    return [
        slot
        for slot, premise in enumerate(rule.judgments)
        if premise.under and premise.relation is HAS_TYPE and not premise.upto
        if premise.left.former is TERM.meta and premise.left in subject.args
        if premise.right is type_ and type_.former.meta
    ]


def _abstracted_sort(rule: Rule) -> Sort | None:
    """The sort of x, if the rule types any term under any `x: T`, as All-I does."""
    if len(rule.judgments) != 1 or len((premise := rule.judgments[0]).under) != 1:
        return None
    (x, declared), (body, type_) = premise.under[0], premise.operands[:2]
    is_general = (declared.former, body.former, type_.former) == (TYPE.meta, TERM.meta, TYPE.meta)
    return x.sort if is_general and rule.conclusion.left.sort is VALUE else None


def _as_object_rule(rule: Rule) -> ObjectRule | None:
    operands = rule.conclusion.left.args
    for premise in rule.judgments:
        if premise.left.sort is DEFINITION and premise.left in operands and premise.under:
            self_, self_type = premise.under[0]
            if self_type in operands and self_type.former.meta:
                return ObjectRule(rule, premise, self_, self_type, premise.left)
    return None


class Repertoire:
    def __init__(self, calculus: Calculus) -> None:
        grammar, self.tactics = calculus.grammar, tactics_of(calculus)
        self.focus = [calculus.rules[name] for name in calculus.focus]
        self.changed = [rule for rule in calculus.rules.values() if rule in calculus.changed]
        self.favoured = frozenset(calculus.suspects)
        typing = calculus.concluding(HAS_TYPE)
        self.sequencing = [rule for rule in typing if is_sequencing(rule)]
        self.term_rules = [
            rule
            for rule in typing
            if not same_subject_slots(rule) and not is_sequencing(rule)
            if (sort := rule.conclusion.left.sort) in grammar.within[TERM]
            if not (rule.conclusion.left.former.meta and sort in grammar.paths)
        ]
        self.introductions = dict.fromkeys(
            rule for rule in self.term_rules if not is_open(rule.conclusion.right)
        )
        """Those that make a term of some one form of type."""
        self.uses = [
            Use(rule, premise)
            for rule in self.term_rules
            for premise in rule.judgments
            if premise.relation is HAS_TYPE and not premise.under
            if premise.left in metavariables([rule.conclusion.left])
            if VARIABLE in grammar.within[premise.left.sort]
        ]
        self.eliminations = [use for use in self.uses if not is_open(use.premise.right)]
        self.branchings = [
            next(use for use in self.uses if use.rule is rule)
            for rule in dict.fromkeys(use.rule for use in self.uses if use.rule.assumed)
            if all(use.rule is not rule for use in self.eliminations)
        ]
        """Rules that go by cases on an operand of any type."""
        self.abstractions = {s: r for r in self.term_rules[::-1] if (s := _abstracted_sort(r))}
        self.compound = [
            rule
            for rule in self.term_rules
            if rule.conclusion.right.former.meta
            if not any(use.rule is rule and use.premise.left.sort is not TERM for use in self.uses)
        ]
        """Rules that can give any type to a term that needs no let before it."""
        self.objects = {r: found for r in self.term_rules if (found := _as_object_rule(r))}
        self._read_definitions(calculus)
        made = [r.conclusion.right.former for r in self.term_rules if r.conclusion.left.args]
        self.introduced = frozenset({*made, *self.declarations, dot.AND, dot.SELECTION})
        """The forms of type that are had without a look at what lies below them."""
        self.writers = frozenset(
            rule.conclusion.left.former
            for rule in calculus.concluding(STEPS)
            if any(_overwrites(rule, effect) for effect in rule.effects)
        )
        """The forms of term that write to the store, or change what is on the stack."""
        self.containers = [f for f in grammar.formers_of(TYPE) if _only_holds_types(f)]
        self.usable = frozenset(use.premise.right.former for use in self.eliminations)
        """The forms of type that let something be done."""
        self.mutable = frozenset(
            use.premise.right.former
            for use in self.eliminations
            if use.rule.conclusion.left.former in self.writers
        )
        """The forms of type that they write through."""
        longer = [rule.conclusion.left.former for rule in self.tactics.extending]
        self.extensions = [former for former in longer if former.kinds == (VARIABLE, FIELD)]
        """The formers that add a field to a path."""
        self.singletons = [
            f
            for f in grammar.productions
            if f in self.tactics.subtyping.aliasing and f.kinds == (VARIABLE,)
        ]
        """The forms of type that make one path an alias of another."""
        nests = calculus.has(dot.MU, dot.AND, dot.FIELD_DECL, dot.TYPE_DECL, dot.ALL)
        self.has_families = bool(nests and self.singletons and self.objects)
        self.confuses_paths = self.has_families and bool(self.tactics.suspect_replacements)
        """Whether a change bears on which paths are taken for the same."""
        self._calculus = calculus
        self._without: dict[Rule, Calculus] = {}
        self.uses_for = cache(self._uses_for)
        self.making = cache(self._making)
        self.clients = cache(self._clients)

    def _uses_for(self, sort: Sort, forms: frozenset[Former], branches: bool) -> tuple[Use, ...]:
        """Of a path of this sort, with types of these forms."""
        bottom, within = self.tactics.bottom, self.tactics.grammar.within
        has_all = bottom and bottom.former in forms
        uses = [use for use in self.eliminations if has_all or use.premise.right.former in forms]
        uses += self.branchings if branches else ()
        return tuple(use for use in uses if sort in within[use.premise.left.sort])

    def _making(self, form: Former) -> list[Rule]:
        """The rules that give code a type of this form, but for those of objects."""
        retyping = self.tactics.typing[HAS_TYPE].retyping.rules
        rules = (*self.term_rules, *(rule for rule in retyping if is_code(rule.conclusion.left)))
        return [r for r in rules if r not in self.objects and r.conclusion.right.former is form]

    def _read_definitions(self, calculus: Calculus) -> None:
        relation = next((o.premise.relation for o in self.objects.values()), HAS_TYPE)
        rules = [r for r in calculus.concluding(relation) if r.conclusion.left.sort is DEFINITION]
        joins = [r.conclusion for r in rules if is_join(r.conclusion.left.former)]
        self.joins: tuple[Former, Former] | None = next(
            ((c.left.former, c.right.former) for c in joins if len(c.right.args) == 2), None
        )
        """The formers that put two definitions together, and their two types."""
        self.join = next((rule for rule in rules if _only_joins(rule)), None)
        self.member_rules = [
            rule
            for rule in rules
            if not is_join(rule.conclusion.left.former) and not rule.conclusion.left.former.meta
        ]
        self.declarations = frozenset(r.conclusion.right.former for r in self.member_rules) - {
            TYPE.meta
        }
        """The forms of type that an object's members can have."""
        self.objects_changed = any(
            rule.conclusion.left.sort is DEFINITION or rule in self.objects
            for rule in self.favoured
        )

    def simplest(self, rule: Rule, known: Instance, y: Node) -> Node:
        """The rule's term with y for each other operand, whether or not that is well typed."""
        subject, known = rule.conclusion.left, known.copy()
        binders = [subject.args[at] for at in subject.former.binders]
        for meta in metavariables([subject]):
            others = self.tactics.extremes[::-1] if meta.sort is TYPE else LABELS.get(meta.sort, ())
            unused = atom(meta.sort.atom, f"{meta.sort.letters[0]}'")
            known.setdefault(meta, unused if meta in binders else [*others, y][0])
        return instantiate(subject, known)

    def idle_branches(self, rule: Rule, x: Node) -> Instance:
        """With x at ⊤ for each branch, if the rule has one that a block could go on in."""
        result, top = rule.conclusion.right, self.tactics.top
        if not top or not body_slots(rule):
            return {}
        branches = [p.left for p in rule.judgments if p.right is result and p.left.former.meta]
        return dict.fromkeys(branches, x) | {result: top}

    def simple_uses(self, x: Node, y: Node, field: Node) -> list[Node]:
        """Each elimination of x, with y as any further operand."""
        uses = [
            self.simplest(
                rule, {premise.left: x} | {m: field for m in rule.metas if m.sort is FIELD}, y
            )
            for rule, premise in self.eliminations
        ]
        return list(dict.fromkeys(uses))

    def _clients(self, relation: Relation) -> list[Rule]:
        """The rules that have this judgment as a premise."""
        rules = self._calculus.rules.values()
        return [rule for rule in rules if any(p.relation is relation for p in rule.judgments)]

    def without(self, rule: Rule) -> Calculus:
        """The calculus as it would be without this rule."""
        if rule not in self._without:
            rules = {name: r for name, r in self._calculus.rules.items() if r is not rule}
            self._without[rule] = evolve(self._calculus, rules=rules, focus=())
        return self._without[rule]


def _only_joins(rule: Rule) -> bool:
    """Whether it types two definitions side by side, given a typing of each."""
    subjects = tuple(premise.left for premise in rule.judgments if not premise.under)
    return is_join(rule.conclusion.left.former) and subjects == rule.conclusion.left.args


def _only_holds_types(former: Former) -> bool:
    operands = [kind for at, kind in enumerate(former.kinds) if at not in former.binders]
    return TYPE in operands and all(kind is TYPE or kind in LABELS for kind in operands)


def _overwrites(rule: Rule, effect: Formula) -> bool:
    redex = rule.conclusion.left
    is_new = effect.left in [redex.args[at] for at in redex.former.binders]
    return effect.relation is STORE or (effect.relation is STACK and not is_new)


repertoire_of = lru_cache(maxsize=32)(Repertoire)
