"""The solver's strategy for generation: it meets each premise in one way, chosen at random."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

from attrs import define

from generators.choices import Unmet, needed, some, unless_unmet
from generators.programs.blocks import Block
from generators.programs.operands import PathFinder
from generators.programs.settings import Part
from generators.weights import Percent
from mdot.analysis.modes import Agenda, Mode, Move, as_agenda
from mdot.analysis.shapes import (
    absent_from,
    is_at_hand,
    is_code,
    new_names,
)
from mdot.search.terms import Guide
from mdot.solving.solver import Exhaustive, Option, Solver
from mdot.syntax.derivation import Derivation
from mdot.syntax.grammar import DEFINES, HAS_TYPE, LOOKUP, SIDE_CONDITIONS, SUBTYPE, Relation
from mdot.syntax.rules import (
    Formula,
    Instance,
    Rule,
    instantiate,
    is_open,
    known_tree,
    metas_of,
    metavariables,
)
from mdot.syntax.sorts import TYPE, Former
from mdot.syntax.trees import Node, make, subtrees

if TYPE_CHECKING:
    from generators.programs.generator import Generator

_MAX_NESTING = 4
"""Of derivations of declared judgments that are made to order."""


def _freedom(rule: Rule, formula: Formula, known: set[Node], via: Relation | None) -> float:
    """How little is known of a premise. Those with the least freedom are met first."""
    relation = formula.relation
    left, right = (known >= metas_of(pattern) for pattern in (formula.left, formula.right))
    if known.issuperset(formula.metas):
        return 0
    if relation in SIDE_CONDITIONS:
        return 1 if relation is LOOKUP else 8
    context = formula.patterns[: -len(formula.operands)]
    types = [pattern for pattern in context if pattern.sort is TYPE or pattern is formula.prefix]
    if not known.issuperset(metavariables(types)):
        return 6
    if not relation.has_context:
        return 4.4 if relation is via else 4.5
    if relation is SUBTYPE:
        return 2 if left or right else 5
    if formula.right.former.meta and sum(formula.right in f.metas for f in rule.formulas) == 1:
        return 2 if left else 7  # It only asks that its subject have a type.
    if formula.right.former.meta and not right and is_at_hand(rule, formula.right):
        return 4.6  # Few of the types that its subject has would suit the other premise.
    return 2 if left else 3 if right or not is_open(formula.right) else 4


@lru_cache(maxsize=4096)
def _agenda(rule: Rule, via: Relation | None, met: tuple[int, ...], *given: Node) -> Agenda:
    known, pending, moves = set(given), list(rule.premises), []
    while pending:
        premise = min(pending, key=lambda each: _freedom(rule, each, known, via))
        pending.remove(premise)
        known.update(premise.metas)
        moves.append(Move(Mode.FREE, premise, rule.slot_of(premise)))
    return as_agenda([move for move in moves if move.slot not in met])


@lru_cache(maxsize=1024)
def _named_binders(rule: Rule) -> list[Node]:
    """Those of its term, and any that a side condition would otherwise take from the scope."""
    subject = rule.conclusion.left
    named = [subject.args[at] for at in subject.former.binders if not subject.former.nameless]
    tested = (meta for condition in rule.conditions for meta in condition.metas)
    return named + [meta for meta in tested if meta in new_names(rule)]


@lru_cache(maxsize=1024)
def _selections(rule: Rule, selection: Former) -> list[Node]:
    parts = subtrees(*(pattern for formula in rule.formulas for pattern in formula.patterns))
    return [part for part in parts if part.former is selection]


def _has_unknown_code(pattern: Node, known: Instance) -> bool:
    return any(arg.former.meta and is_code(arg) and arg not in known for arg in pattern.args)


@define(eq=False)
class _Site:
    block: Block
    via: Sequence[Rule]
    """The next premise of the first rule's judgment is to end in that rule, and so on."""


class RuleApplier(Part, Solver[_Site]):
    """A premise that it cannot meet raises `Unmet`: choosing anew is cheaper than backtracking."""

    def __init__(self, generator: Generator) -> None:
        env = generator.env
        super().__init__(generator)
        self._paths, self._fill = env.calculus.grammar.paths, generator.filling.fill
        self._operands, self._nesting = PathFinder(generator), 0
        self.rules, self.table = env.search.rule_index.compiled, env.search.table
        self._objects = env.roles.objects.rules
        self._match = env.match

    def instance_of(
        self,
        block: Block,
        rule: Rule,
        known: Instance,
        given: dict[int, Derivation] | None = None,
        via: Sequence[Rule] = (),
    ) -> Derivation:
        """Some derivation that ends in the rule and extends what is known.

        With `via`, one of its premises ends in the first of those rules, and so on.
        """
        self.table.spend()
        if rule in self._objects and not given:
            return self._generator.objects.any_object(block, rule, via)
        for x in _named_binders(rule):
            if x not in known:
                known = {**known, x: self._search.supply.fresh(x.sort)}
        known = self._with_owners(block, rule, known) if self._env.template else known
        given = given or {}
        proofs = [*map(given.get, range(len(rule.judgments)))]
        agenda = _agenda(rule, via[0].relation if via else None, (*given,), *known)
        derivation: Derivation = self.advance(_Site(block, via), rule, agenda, known, proofs, True)[
            0
        ]
        return derivation

    def options(self, place: _Site, rule: Rule, move: Move, known: Instance) -> list[Option]:
        block, formula, via = place.block, move.formula, place.via
        relation, is_here = formula.relation, not (formula.extension or formula.prefix)
        option: Option
        if move.slot < 0:
            option = self._side_condition(block, rule, formula, known), None
        elif via and via[0].relation is relation:
            option, place.via = self._premise(block, rule, formula, known, via), ()
        elif is_here and relation is SUBTYPE:
            proof = self._subtyping(block, rule, formula, known)
            option = self._matched(rule, formula, proof, known), proof
        elif is_here and relation is HAS_TYPE and formula.left.sort in self._paths:
            option = self._operands.meet(block, rule, formula, known)
        else:
            option = self._premise(block, rule, formula, known, ())
        return Exhaustive([option])

    def conclude(self, place: _Site, rule: Rule, known: Instance, proofs: list[Any]) -> list[Any]:
        for formula in rule.formulas if len(known) < len(rule.metas) else ():
            known = self._filled(place.block, formula.patterns, known)
        return list(some(self._search.rules.conclude(place.block.context, rule, known, proofs)))

    def _with_owners(self, block: Block, rule: Rule, known: Instance) -> Instance:
        for x, type_ in (pair for premise in rule.judgments for pair in premise.extension):
            if x in known and type_.former is TYPE.meta and type_ not in known:
                selected = [p for p in _selections(rule, self._env.dot.selection) if p.args[0] is x]
                known = self._filled(block, [p.args[1] for p in selected], known)
                types = [*known.values(), *(instantiate(p, known) for p in selected)]
                if owner := self._generator.filling.owner(block, known[x], types):
                    known = {**known, type_: owner}
        return known

    def _side_condition(
        self, block: Block, rule: Rule, formula: Formula, known: Instance
    ) -> Instance:
        if formula.relation is LOOKUP and formula.left not in known:
            starts = [{**known, formula.left: x} for x in block.context.names(formula.left.sort)]
        elif formula.relation is LOOKUP or all(map(known.__contains__, formula.metas)):
            starts = [known]
        else:
            patterns = formula.operands[formula.relation is DEFINES :]
            starts = [self._filled(block, patterns, known) for _ in range(3)]
        conditions = partial(self._search.rules.side_condition, block.context, rule, formula)
        return self._choices.recent(some([found for s in starts for found, _ in conditions(s)]))

    def _filled(self, block: Block, patterns: Sequence[Node], known: Instance) -> Instance:
        for pattern in patterns:
            known = self._fill(block, pattern, known)
        return known

    def _premise(
        self, block: Block, rule: Rule, formula: Formula, known: Instance, via: Sequence[Rule]
    ) -> tuple[Instance, Derivation]:
        subject, relation = formula.left, formula.relation
        is_new_code = subject.former.meta and is_code(subject) and subject not in known
        absent = absent_from(rule, subject) if is_new_code else ()
        absent = absent and [y for x in absent if (y := known.get(x)) and y in block.context]
        if absent and self._env.template and not block.sealed:
            self._generator.binding.bind_another_way(block, absent[0])
        if is_new_code or formula.extension or formula.prefix or not relation.has_context:
            block, known = self._entered(block, rule, formula, known, is_new_code)
        if absent:
            block.hide(absent)
        if via:
            proof = self._to_order(block, formula, known, via)
        elif relation is SUBTYPE:
            proof = self._subtyping(block, rule, formula, known)
        elif relation in self._search.paths and subject.sort in self._paths:
            return self._operands.meet(block, rule, formula, known)
        elif relation is not HAS_TYPE:
            proof = self._declared(block, formula, known)
        elif is_new_code:
            if not formula.right.former.meta:
                known = self._fill(block, formula.right, known)
            proof = self._generator.moves.subterm(
                block, subject.sort, known_tree(formula.right, known)
            )
        elif (
            (self._env.template or rule in self._env.suspects)
            and _has_unknown_code(subject, known)
            and self._choices.chance(Percent.TYPED_CODE_FOR_A_PATTERN)
        ):
            proof = self._some_term_like(block, subject)
        else:
            known = self._fill(block, subject, known)
            proof = self._given_term(block, rule, formula, known)
        return self._matched(rule, formula, proof, known), proof

    def _matched(
        self, rule: Rule, formula: Formula, proof: Derivation, known: Instance
    ) -> Instance:
        if known.get(formula.left) is not proof.left:
            known = self._match(rule, formula.left, proof.left, known)
        if known.get(formula.right) is not proof.right:
            known = self._match(rule, formula.right, proof.right, known)
        for at in range(2, len(proof.operands)) if len(proof.operands) > 2 else ():
            known = self._match(rule, formula.operands[at], proof.operands[at], known)
        return known

    def _entered(
        self, block: Block, rule: Rule, formula: Formula, known: Instance, is_new_code: bool
    ) -> tuple[Block, Instance]:
        """The block in which the premise stands."""
        if formula.prefix:
            known = self._fill(block, formula.prefix, known)
            block = self._generator.block_at(needed(block.context.up_to(known[formula.prefix])))
        if formula.extension or formula.prefix or is_new_code:
            block = block.inner(sealed=not is_new_code)
        for meta, pattern in formula.extension:
            if meta not in known:
                known = {**known, meta: self._search.supply.fresh(meta.sort)}
            if pattern.former is TYPE.meta and pattern not in known:
                known = {**known, pattern: self._generator.filling.type(block, is_parameter=True)}
            known = self._fill(block, pattern, known)
            if block.context.mentions(known[meta]):
                raise Unmet
            block.assume(self._search, known[meta], instantiate(pattern, known))
        for meta in () if formula.relation.has_context else sorted(new_names(rule), key=repr):
            known = (
                known if meta in known else {**known, meta: self._search.supply.fresh(meta.sort)}
            )
        return block, known

    def _some_term_like(self, block: Block, pattern: Node) -> Derivation:
        """Code that is made at random is seldom well typed, and then only at its own type."""
        rules = self._env.roles.term_rules
        alike = [rule for rule in rules if rule.conclusion.left.former is pattern.former]
        typing = self.instance_of(block, self._env.pick_rule(alike), {})
        for _ in range(self._choices.below(3)):
            wider = self._generator.widening.maybe_widen(block, typing)
            typing = wider if wider.right.former is typing.right.former else typing
        return typing

    def _given_term(
        self, block: Block, rule: Rule, formula: Formula, known: Instance
    ) -> Derivation:
        terms = self._search.guided(Guide(thorough=True))
        if (
            formula.right.former.meta
            and self._env.template
            and self._choices.chance(Percent.TYPE_BEFORE_THE_SEARCH)
        ):
            known = self._fill(block, formula.right, known)
        if type_ := known_tree(formula.right, known):
            return needed(terms.check(block.context, instantiate(formula.left, known), type_))
        move = Move(Mode.FORWARD, formula, rule.slot_of(formula))
        return self._choices.pick(some([*terms.typings(block.context, rule, move, known).values()]))

    # Declared judgments

    def _declared(self, block: Block, formula: Formula, known: Instance) -> Derivation:
        operands = tuple(known_tree(pattern, known) for pattern in formula.operands)
        outputs = formula.relation.outputs
        if all(tree or at in outputs for at, tree in enumerate(operands)):
            found = self._search.rules.derive(block.context, formula.relation, operands)
            fitting = [d for d in found if self._could_be(formula, d.operands)]
            return self._choices.pick(some(fitting))
        return self._to_order(block, formula, known, ())

    def _could_be(self, formula: Formula, trees: Sequence[Node]) -> bool:
        pairs = zip(formula.operands, trees, strict=True)
        return all(is_open(p) or is_open(tree) or p.former is tree.former for p, tree in pairs)

    def _to_order(
        self, block: Block, formula: Formula, known: Instance, via: Sequence[Rule]
    ) -> Derivation:
        """By any rule of the premise's judgment, or by the first of `via`."""
        if formula.relation.has_context:
            known = self._filled(block, [p for p in formula.operands if not is_open(p)], known)
        trees = [known_tree(pattern, known) for pattern in formula.operands]
        rules = via[:1] or [
            rule
            for rule in self._search.rule_index.roles.rules_for(formula.relation)
            if self._could_be(formula, rule.conclusion.operands)
            if self._nesting < 2 or all(p.relation is not rule.relation for p in rule.judgments)
        ]
        self._nesting += 1
        try:
            for _ in range(3 if rules and self._nesting < _MAX_NESTING + 2 * len(via) + 2 else 0):
                with unless_unmet:
                    rule, start = self._env.pick_rule(rules), dict[Node, Node]()
                    for pattern, tree in zip(rule.conclusion.operands, trees, strict=True):
                        start = self._match(rule, pattern, tree, start) if tree else start
                    proof = self.instance_of(block, rule, start, via=via[1:])
                    if self._could_be(formula, proof.operands):
                        return proof
        finally:
            self._nesting -= 1
        raise Unmet

    # Subtyping

    def _subtyping(self, block: Block, rule: Rule, formula: Formula, known: Instance) -> Derivation:
        lower, upper = formula.operands
        known = self._with_a_member(block, lower, upper, known)
        known = self._with_a_member(block, upper, lower, known)
        left = known.get(lower) if lower.former.meta else known_tree(lower, known)
        right = known.get(upper) if upper.former.meta else known_tree(upper, known)
        if not left and not right:
            known = self._fill(
                block, upper if is_open(lower) and not is_open(upper) else lower, known
            )
            left, right = known_tree(lower, known), known_tree(upper, known)
        subtyping, upward = self._search.subtyping, left is not None
        start, pattern = left or right, upper if upward else lower
        if start and not (left and right):
            if self._env.template and self._choices.chance(Percent.BOTH_SIDES_BY_TEMPLATE):
                with unless_unmet:
                    return self._tested(block, formula, known)
            if pattern.former.meta:
                return self._generator.widening.step(block, start, upward)
            reached = (subtyping.above if upward else subtyping.below)(block.context, start)
            if fitting := self._fitting(rule, pattern, known, reached):
                other = self._choices.pick(fitting)
                sides = (start, other) if upward else (other, start)
                return reached[other] or needed(subtyping.subtype(block.context, *sides))
        return self._tested(block, formula, known)

    def _with_a_member(self, block: Block, side: Node, other: Node, known: Instance) -> Instance:
        """For `x.A <: {a: x.A}`, a new object with `A = {a: s.A}`. Few in scope would do."""
        dot = self._env.dot
        if side.former is not dot.selection or is_open(other) or block.sealed:
            return known
        if (x := side.args[0]) in known or not x.former.meta:
            return known
        s = self._search.supply.fresh()
        known = self._filled(block, [other], {**known, x: s})
        label, type_ = instantiate(side.args[1], known), instantiate(other, known)
        owner = self._generator.objects.object_with(
            block, s, [make(dot.member, label, type_, type_)]
        )
        return {**known, x: self._generator.binding.bind(block, owner)}

    def _fitting(
        self, rule: Rule, pattern: Node, known: Instance, types: Iterable[Node]
    ) -> list[Node]:
        return [t for t in types if self._search.rules.match(rule, pattern, t, known)]

    def _tested(self, block: Block, formula: Formula, known: Instance) -> Derivation:
        sides = formula.build(self._filled(block, formula.operands, known))
        return needed(self._search.subtyping.subtype(block.context, *sides))
