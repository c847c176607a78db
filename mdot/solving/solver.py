"""The one solver: it meets a rule's premises in a planned order, and backtracks.

What differs between its uses is a *strategy*, a subclass that says how one premise can be met:

    search        mdot.search.strategy           in a context, for every derivation or the first
    stepping      mdot.machine.stepping          in a state, for every step
    generation    generators.programs.forward    in a block of lets, one way at random
    diagnosis     mdot.proofs.diagnosis          as the search does, to the first premise that fails
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Generic, TypeVar

from mdot.analysis.modes import Agenda, Move, agenda_of
from mdot.analysis.shapes import new_names
from mdot.compiled.rules import CompiledRules
from mdot.solving.tabling import Answers, Tabling
from mdot.syntax.derivation import Derivation, deriver
from mdot.syntax.grammar import DEFINES, FRESH, Relation, members
from mdot.syntax.rules import SYNTACTIC, Formula, Instance, Rule, holds, instantiate
from mdot.syntax.trees import Node, equivalent

Place = TypeVar("Place")
"""Where a rule is applied: a context, a state or a block."""

Option = tuple[Instance, Any]
"""One way to meet a premise: the instance after it, and its derivation or step if it has one."""

Operands = tuple[Node | None, ...]
"""Those of a judgment, with None for each that is to be found."""


class Exhaustive(list[Option]):
    """Options of which a strategy says that there are no others.

    If a plain list of options leads nowhere, the miss is only a suspicion. So a heuristic that
    says nothing cannot give a definite "no".
    """


class Solver(Generic[Place]):
    __slots__ = ()

    rules: CompiledRules
    table: Tabling

    def open(self, meta: Node, binder: Node, known: Instance) -> Node:
        """The name under which to go inside a binder."""
        raise NotImplementedError

    def entry(self, place: Place, table: Relation, name: Node) -> Node | None:
        """Γ(x), stack(x) or store(l)."""
        raise NotImplementedError

    def guesses(self, place: Place, rule: Rule, meta: Node, known: Instance) -> Sequence[Node]:
        """Trees to try for a metavariable that no premise gives."""
        raise NotImplementedError

    def match(self, rule: Rule, pattern: Node, tree: Node, known: Instance) -> Instance | None:
        """Extends the instance so that one of the rule's patterns is the tree."""
        return self.rules.matchers[rule, pattern](tree, known, self.open)

    def solve(
        self,
        place: Place,
        rule: Rule,
        instance: Instance,
        first: bool = False,
        given: dict[int, Derivation] | None = None,
    ) -> list[Derivation]:
        """The derivations that end in this rule and extend this instance, or only the first.

        `given` has derivations of some premises, which decide what the instance leaves open.
        """
        self.table.spend()
        if given:
            apply = self.rules.from_premises[rule, (*instance,), (*given,)]
            return [*apply(self, place, instance, given, first)]
        agenda, proofs = agenda_of(rule, (*instance,), ()), [None] * len(rule.judgments)
        return self.advance(place, rule, agenda, instance, proofs, first)

    def advance(
        self,
        place: Place,
        rule: Rule,
        agenda: Agenda,
        known: Instance,
        proofs: list[Any],
        first: bool,
    ) -> list[Any]:
        """Meets the premises that are left. `proofs` has a place for each judgment's."""
        while agenda:
            move, agenda = agenda
            options = self.options(place, rule, move, known)
            if not options:
                self.refuse(rule, move, known)
            if len(options) == 1 and type(options) is Exhaustive:
                known, proof = options[0]
                if proof:
                    proofs[move.slot] = proof
                continue
            found: list[Any] = []
            for extended, proof in options[:1] if move.once else options:
                if proof:
                    proofs[move.slot] = proof
                found += self.advance(place, rule, agenda, extended, proofs, first)
                # To type a let's body again for each type of its variable would be exponential.
                if found and (first or (rule.assumed and not move.formula.extension)):
                    break
            if type(options) is not Exhaustive and not (found and (first or move.once)):
                self.table.suspect()
            return found
        return self.conclude(place, rule, known, proofs)

    def conclude(self, place: Place, rule: Rule, known: Instance, proofs: list[Any]) -> list[Any]:
        """What comes of the rule once all of its premises are met."""
        return [deriver(rule)(known, tuple(proofs))]

    def refuse(self, rule: Rule, move: Move, known: Instance) -> None:
        """Hears that a premise cannot be met."""

    def options(self, place: Place, rule: Rule, move: Move, known: Instance) -> list[Option]:
        if move.is_guess:
            (meta,) = move.unknown
            trees = self.guesses(place, rule, meta, known)
            options: list[Option] = [({**known, meta: tree}, None) for tree in trees]
            # One new name is as good as another.
            return Exhaustive(options) if meta in new_names(rule) else options
        if move.slot < 0:
            return self.side_condition(place, rule, move.formula, known)
        return self.judgment(place, rule, move, known)

    def side_condition(
        self, place: Place, rule: Rule, formula: Formula, known: Instance
    ) -> list[Option]:
        relation, (left, right) = formula.relation, (formula.left, formula.right)
        if relation is DEFINES and not known.keys() >= {*formula.metas}:
            pattern, trees = left, members(instantiate(right, known))
        elif relation in SYNTACTIC:
            return Exhaustive([(known, None)] if holds(formula, known) else [])
        else:
            assert relation is not FRESH, "only a step can make a name"
            entry = self.entry(place, relation, instantiate(left, known))
            pattern, trees = right, [entry] if entry else []
        matches = [self.match(rule, pattern, tree, known) for tree in trees]
        return Exhaustive([(found, None) for found in matches if found is not None])

    def judgment(self, place: Place, rule: Rule, move: Move, known: Instance) -> list[Option]:
        """By the rules of that judgment. The table hears if any of those had to guess."""
        patterns = move.formula.operands
        pairs = zip(patterns, move.given, strict=True)
        operands = tuple([instantiate(p, known) if is_given else None for p, is_given in pairs])
        options = Exhaustive()
        for proof in self.derive(place, move.formula.relation, operands):
            instance: Instance | None = known
            for pattern, tree, given in zip(patterns, proof.operands, operands, strict=True):
                if given is None and instance is not None:
                    instance = self.match(rule, pattern, tree, instance)
            options += [] if instance is None else [(instance, proof)]
        return options

    def derive(self, place: Place, relation: Relation, operands: Operands) -> list[Derivation]:
        """A derivation for each way to fill in the operands that are None."""
        question = relation, operands
        key = (question, place, self) if relation.has_context else question
        found = self.table.closure(key, self._grow, place, question, None not in operands)
        return [*found.values()]

    def _grow(self, place: Place, question: tuple[Relation, Operands], found: Answers) -> None:
        relation, operands = question
        is_test = None not in operands
        for rule in self.rules.concluding(relation, operands):
            self.table.spend()
            for derivation in self.apply(place, rule, operands):
                if all(map(_agree, operands, derivation.operands)):
                    found.setdefault(derivation.operands, derivation)
            if found and is_test:
                return

    def apply(self, place: Place, rule: Rule, operands: Operands) -> Sequence[Derivation]:
        """Derivations that end in the rule, among them all that have these operands."""
        given = tuple([operand is not None for operand in operands])
        return self.rules.from_operands[rule, given](self, place, operands)


def _agree(wanted: Node | None, found: Node) -> bool:
    return wanted is None or wanted is found or equivalent(wanted, found)
