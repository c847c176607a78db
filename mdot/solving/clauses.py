"""The rules of a calculus as resolution reads them: indexed, and with the scope of each name."""

from __future__ import annotations

from functools import cached_property, lru_cache

from attrs import frozen

from mdot.calculi.calculus import Calculus
from mdot.solving.enumeration import Sorts
from mdot.solving.heads import possible_heads
from mdot.syntax.grammar import FRESH, NOT_FREE, STACK, STEPS, STORE, Grammar, Relation, Signature
from mdot.syntax.rules import Formula, Rule, is_open, metas_of
from mdot.syntax.scoping import binders_of
from mdot.syntax.sorts import DEFINITION, LABELS, TERM, TYPE, VALUE, Former, Sort
from mdot.syntax.trees import Node

Head = Former | Sorts | None
"""The outermost former of a term; or the sorts that it may have; or nothing known."""


@frozen(eq=False)
class Premise:
    formula: Formula
    slot: int
    """Its place among a derivation's premises, or -1 for a side condition."""
    opened: tuple[Node, ...]
    """The rule's bound names that it may mention, though it does not add them to Γ."""


@frozen(eq=False)
class Clause:
    rule: Rule
    premises: tuple[Premise, ...]
    new_names: frozenset[Node]
    """The metavariables that stand for bound or fresh names."""
    under: dict[Node, tuple[Node, ...]]
    """For each other metavariable, those of the bound names that it may mention."""
    escaping: frozenset[Node]
    """The bound names that nothing keeps out of the conclusion, as in Let without `x ∉ fv(U)`."""
    is_recursive: bool
    """Whether a premise can lead back to the judgment that it concludes."""


class Clauses:
    """Those of one calculus, without its reduction rules."""

    def __init__(self, calculus: Calculus) -> None:
        self.grammar = grammar = calculus.grammar
        made = {former.sort for former in grammar.productions}
        self.within = {
            sort: frozenset(s for s in inner if s.is_name or s in made or s in LABELS)
            for sort, inner in grammar.within.items()
        }
        """Without the sorts that only include others, so that it shows if only a name fits."""
        self.parts = _parts(grammar)
        """For each sort, those of the trees that can stand anywhere inside one of its own."""
        self.subjects = self._subjects()
        """The position of the code that a judgment is about, as t is in `Γ ⊢ t : T`."""
        rules = [rule for rule in calculus.rules.values() if rule.relation is not STEPS]
        self._reached = _reached(rules)
        """For each judgment, those that its derivations can have in them, itself included."""
        self._clauses: dict[Rule, Clause] = {}
        self.all = [self.clause(rule) for rule in rules]
        self.converts = any(
            clause.is_recursive and is_open(clause.rule.conclusion.operands[at])
            for clause in self.all
            if (at := self.subjects.get(clause.rule.relation)) is not None
        )
        """Whether some rule, such as Sub, gives code of any form another type."""
        self.recursive = {clause.rule.relation for clause in self.all if clause.is_recursive}
        self.comparisons = {
            each.relation
            for each in grammar.signatures
            if len(each.operands) == 2 and each.operands[0].sort is each.operands[1].sort
        }
        """The judgments between two trees of one sort, such as `<:`."""
        self.inspected = {
            signature.relation: self._inspected(signature.relation, len(signature.operands))
            for signature in grammar.signatures
        }
        """The operands by whose form the rules of a judgment differ, as E in `a listed E`."""
        self._reductions = _reductions(calculus)
        self.of_the_machine = {each for each in self._reductions if self.needs_a_state(each)}
        """The reductions that no derivation can have as a premise."""
        self._heads = possible_heads(grammar, rules)
        self._index: dict[tuple[Relation, tuple[Head, ...]], list[Clause]] = {}

    def concluding(self, relation: Relation, heads: tuple[Head, ...]) -> list[Clause]:
        """Those that may lead to a derivation, given the head of each operand.

        Rules for one form come before rules such as Sub, and of axioms the most general is first.
        """
        if (relation, heads) not in self._index:
            at, found = self.subjects.get(relation, 0), []
            for clause in self.all:
                if clause.rule.relation is relation and self._may_give(clause.rule, heads):
                    found.append(clause)
            self._index[relation, heads] = sorted(found, key=lambda clause: _rank(clause, at))
        return self._index[relation, heads]

    def _may_give(self, rule: Rule, heads: tuple[Head, ...]) -> bool:
        known = [(at, head) for at, head in enumerate(heads) if isinstance(head, Former)]
        return all(map(self._may_match, rule.conclusion.operands, heads)) and any(
            all(row[at] in (None, head) for at, head in known) for row in self._heads[rule]
        )

    def _may_match(self, pattern: Node, head: Head) -> bool:
        if head is None or pattern.former.is_substitution:
            return True
        if not isinstance(head, Former):
            return not head.isdisjoint(self.grammar.within[pattern.sort])
        if pattern.former.meta:
            return head.sort in self.grammar.within[pattern.sort]
        return pattern.former is head

    @cached_property
    def total(self) -> set[Relation]:
        """The functions that have a rule for each form of input, as a lookup in a row has not."""
        functions = [each for each in self.grammar.signatures if self.is_function(each.relation)]
        return {each.relation for each in functions if self._is_total(each)}

    def reduces(self, relation: Relation) -> bool:
        """Whether it is `⟶`, or a notion of reduction such as `↝` that a step relies on."""
        return relation in self._reductions

    def sides(self, reduction: Rule) -> tuple[Node, Node]:
        """Its redex and its result. It may have other operands too, as `D ▷ t ↝ u` has."""
        redex, result = self._reductions[reduction.relation]
        return reduction.conclusion.operands[redex], reduction.conclusion.operands[result]

    def needs_a_state(self, relation: Relation) -> bool:
        """Whether it is about a step, the stack or the store, however indirectly."""
        return not self._reached.get(relation, {relation}).isdisjoint((STEPS, STACK, STORE, FRESH))

    def is_code(self, sort: Sort) -> bool:
        """Whether its trees are terms, or hold terms as a list of arguments does."""
        return sort is not TYPE and not self.parts[sort].isdisjoint((TERM, VALUE, DEFINITION))

    def is_annotation(self, sort: Sort) -> bool:
        """Whether its trees are types, or the like of effects: no names, labels or code."""
        is_a_term = sort in self.grammar.within[TERM]
        return not (sort.is_name or sort in LABELS or is_a_term or self.is_code(sort))

    def _inspected(self, relation: Relation, arity: int) -> list[int]:
        conclusions = [c.rule.conclusion for c in self.all if c.rule.relation is relation]
        positions = [*range(arity)]
        if relation in self.recursive:
            positions = [at for at in positions if at not in relation.outputs]
        found = [at for at in positions if not all(is_open(c.operands[at]) for c in conclusions)]
        return found or positions

    def is_function(self, relation: Relation) -> bool:
        """Whether it works out its outputs by recursion, so that it is hard to run backwards."""
        return bool(relation.outputs) and relation in self.recursive

    def _is_total(self, signature: Signature) -> bool:
        relation, free = signature.relation, (None,) * len(signature.operands)
        return all(
            self.concluding(relation, (*free[:at], former, *free[at + 1 :]))
            for at in self.inspected[relation]
            for former in self.grammar.formers_of(signature.operands[at].sort)
        )

    def _subjects(self) -> dict[Relation, int]:
        found: dict[Relation, int] = {}
        for signature in self.grammar.signatures:
            for at, operand in enumerate(signature.operands):
                if self.is_code(operand.sort) and at not in signature.relation.outputs:
                    found.setdefault(signature.relation, at)
        return found

    def clause(self, rule: Rule) -> Clause:
        """Of any rule of the calculus, a reduction rule too."""
        if rule not in self._clauses:
            self._clauses[rule] = self._clause(rule)
        return self._clauses[rule]

    def _clause(self, rule: Rule) -> Clause:
        binders = binders_of(rule)
        fresh = [each.left for each in rule.conditions if each.relation is FRESH]
        new = frozenset([*fresh, *(binder.meta for binder in binders)])
        under = {
            meta: tuple(
                binder.meta
                for binder in binders
                if meta not in binder.outside and binder.meta.sort in self.parts[meta.sort]
            )
            for meta in rule.metas
            if meta not in new
        }
        opened = [binder.meta for binder in binders if binder.is_opened]
        premises = []
        for formula in (*rule.conditions, *sorted(rule.judgments, key=_needs_typing)):
            mentioned = {x for meta in formula.metas for x in under.get(meta, (meta,))}
            mentioned -= {*rule.assumed} if formula.relation.has_context else set()
            names = tuple(x for x in opened if x in mentioned)
            premises.append(Premise(formula, rule.slot_of(formula), names))
        guarded = {
            (condition.left, meta)
            for condition in rule.conditions
            if condition.relation is NOT_FREE
            for meta in metas_of(condition.right)
        }
        escaping = frozenset(
            binder.meta
            for binder in binders
            for meta in binder.exposed
            if binder.meta in under.get(meta, (meta,)) and (binder.meta, meta) not in guarded
        )
        is_recursive = any(
            rule.relation in self._reached.get(p.relation, ()) for p in rule.judgments
        )
        return Clause(rule, tuple(premises), new, under, escaping, is_recursive)


def _needs_typing(premise: Formula) -> bool:
    """If not, it only computes, as `C ∪ D = C1` does, and may give another premise its inputs."""
    return premise.relation.has_context or not premise.relation.outputs


def _reductions(calculus: Calculus) -> dict[Relation, tuple[int, int]]:
    found = {STEPS: (0, 1)}
    for premise in [premise for rule in calculus.concluding(STEPS) for premise in rule.judgments]:
        terms = [at for at, operand in enumerate(premise.operands) if operand.sort is TERM]
        if len(terms) == 2 and premise.relation.outputs == (terms[1],):
            found[premise.relation] = terms[0], terms[1]
    return found


def _rank(clause: Clause, at: int) -> tuple[bool, bool, int]:
    operands = clause.rule.conclusion.operands
    is_for_any = clause.is_recursive and is_open(operands[at])
    return is_for_any, bool(clause.rule.judgments), sum(not is_open(each) for each in operands)


def _parts(grammar: Grammar) -> dict[Sort, Sorts]:
    found = {sort: set(inner) for sort, inner in grammar.within.items()}
    for _ in grammar.sorts:
        for parts in found.values():
            for former, production in grammar.productions.items():
                for at, _ in former.subjects if former.sort in parts else ():
                    parts.update(grammar.within[production.sorts[at]])
    return {sort: frozenset(parts) for sort, parts in found.items()}


def _reached(rules: list[Rule]) -> dict[Relation, set[Relation]]:
    found = {formula.relation: {formula.relation} for rule in rules for formula in rule.formulas}
    for _ in found:
        for rule in rules:
            found[rule.relation].update(*[found[premise.relation] for premise in rule.premises])
    return found


clauses_of = lru_cache(maxsize=32)(Clauses)
