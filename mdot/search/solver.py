"""Applying any rule: meets its premises in a planned order, and backtracks."""

from __future__ import annotations

from functools import lru_cache, partial
from typing import Any

from mdot.analysis import shapes
from mdot.analysis.modes import Move
from mdot.search import candidates
from mdot.search.applying import Agenda, agenda_of
from mdot.search.parts import Facts, Parts, Reached, TermTyping
from mdot.solving.tabling import Answers
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation, deriver
from mdot.syntax.grammar import DEFINES, HAS_TYPE, LOOKUP, SUBTYPE, Relation, members
from mdot.syntax.rules import Formula, Instance, Rule, holds, instantiate, is_open
from mdot.syntax.sorts import TYPE
from mdot.syntax.trees import SAMPLE_LABELS, Node, subtrees

Option = tuple[Instance, Derivation | None]
"""One way to make a move: the instance after it, and the derivation if the premise needs one."""
_Proofs = list[Any]
"""A derivation for each of a rule's judgments that has been met so far."""


class RuleSolver:
    def __init__(self, parts: Parts, terms: TermTyping) -> None:
        self.parts, self._terms = parts, terms
        self._tactics, self.table, self.supply = parts.tactics, parts.table, parts.supply
        self._matchers, self._open = parts.tactics.applications.matchers, parts.supply.open
        self._paths = parts.tactics.grammar.paths

    def match(self, rule: Rule, pattern: Node, tree: Node, known: Instance) -> Instance | None:
        return self._matchers[rule, pattern](tree, known, self._open)

    def conclude(self, context: Context, rule: Rule, left: Node, right: Node) -> Derivation | None:
        if apply := self._tactics.applications.from_goal[rule]:
            self.table.spend()
            derivations = apply(self, context, left, right)
            return derivations[0] if derivations else None
        lower, upper = rule.conclusion.operands
        if lower.former.is_substitution:
            lower, left, upper, right = upper, right, lower, left
        instance = self.match(rule, lower, left, {})
        if instance is None:
            return None
        if not upper.former.is_substitution or (new := upper.args[1]).args or new in instance:
            return self._concluded(context, rule, self.match(rule, upper, right, instance))
        # What the rule puts in for a name is some part of the result, if the name occurs at all.
        self.table.doubt()
        fits = self._tactics.grammar.fits
        for part in (*self._tactics.extremes, *dict.fromkeys(subtrees(right))):
            if fits(part, new.sort) and part.free <= right.free:
                start = self.match(rule, upper, right, {**instance, new: part})
                if found := self._concluded(context, rule, start):
                    return found
        return None

    def _concluded(
        self, context: Context, rule: Rule, instance: Instance | None
    ) -> Derivation | None:
        if instance is None:
            return None
        bounds = self.parts.bounds
        if rule not in self._tactics.subtyping.regressing:
            found = self.solve(context, rule, instance, True)
        elif bounds.allowance:
            found = bounds.allowing(0, partial(self.solve, context, rule, instance, True))
        else:
            found = []
            self.table.doubt()
        return found[0] if found else None

    def solve(
        self,
        context: Context,
        rule: Rule,
        instance: Instance,
        first: bool = False,
        given: dict[int, Derivation] | None = None,
    ) -> list[Derivation]:
        self.table.spend()
        if given:
            apply = self._tactics.applications.from_premises[rule, (*instance,), (*given,)]
            return [*apply(self, context, instance, given, first)]
        agenda, proofs = agenda_of(rule, (*instance,), ()), [None] * len(rule.judgments)
        return self.advance(context, rule, agenda, instance, proofs, first)

    def advance(
        self,
        context: Context,
        rule: Rule,
        agenda: Agenda,
        known: Instance,
        proofs: _Proofs,
        first: bool,
    ) -> list[Derivation]:
        while agenda:
            move, agenda = agenda
            if move.is_plain_test:
                proofs[move.slot] = proof = self._test(context, move.formula, known)
                if proof is None:
                    return []
                continue
            options = self.options(context, rule, move, known)
            if len(options) == 1 or (options and move.once):
                known, proof = options[0]
                if proof:
                    proofs[move.slot] = proof
                continue
            found: list[Derivation] = []
            for extended, proof in options:
                if proof:
                    proofs[move.slot] = proof
                found += self.advance(context, rule, agenda, extended, proofs, first)
                # To type a let's body again for each type of its variable would be exponential.
                if found and (first or (rule.assumed and not move.formula.under)):
                    break
            return found
        derivation = deriver(rule)(known, tuple(proofs))
        return [] if shapes.leaky_binders(rule) and leaks(derivation) else [derivation]

    def _test(self, context: Context, formula: Formula, known: Instance) -> Derivation | None:
        if formula.relation is SUBTYPE:
            left, right = formula.build(known)
            return self.parts.subtyping.subtype(context, left, right)
        if formula.left.former.is_substitution:
            self._note_replacement(formula, known)
        return self.decide(context, formula.relation, formula.build(known))

    def _note_replacement(self, formula: Formula, known: Instance) -> None:
        name, replacement, _ = formula.left.args
        if name in known:
            self._terms.note(known[name], instantiate(replacement, known))

    def options(self, context: Context, rule: Rule, move: Move, known: Instance) -> list[Option]:
        formula = move.formula
        if move.is_guess:
            meta = move.unknown[0]
            return [({**known, meta: t}, None) for t in self._guesses(context, rule, meta, known)]
        if move.slot < 0:
            return self.side_condition(context, rule, formula, known)
        if formula.under or formula.upto:
            inside = self._context_of(context, formula, known)
            if inside is None:
                self.table.doubt()
                return []
            context = inside
        if not move.unknown:
            proof = self._test(context, formula, known)
            return [(known, proof)] if proof else []
        if formula.left.former.is_substitution:
            self._note_replacement(formula, known)
        if formula.relation is SUBTYPE or formula.relation in self._tactics.typing:
            return self._unknown_type(context, rule, move, known)
        return self._declared(context, rule, move, known)

    def _context_of(self, context: Context, formula: Formula, known: Instance) -> Context | None:
        """The same object for the same bindings, so that what was found under them is kept."""
        inside, memory = context_of(context, formula, known), self.parts.memory
        if memory and inside and inside.parent is context:
            return memory.contexts.setdefault((context, inside.name, inside.type), inside)
        return inside

    def side_condition(
        self, context: Context, rule: Rule, formula: Formula, known: Instance
    ) -> list[Option]:
        if formula.relation is LOOKUP:
            type_ = context.lookup(known[formula.left])
            found = type_ and self.match(rule, formula.right, type_, known)
            return [(found, None)] if found else []
        if formula.relation is DEFINES:
            defined = members(instantiate(formula.right, known))
            each = [self.match(rule, formula.left, definition, known) for definition in defined]
            return [(found, None) for found in each if found]
        return [(known, None)] if holds(formula, known) else []

    def decide(
        self, context: Context, relation: Relation, operands: tuple[Node, ...]
    ) -> Derivation | None:
        """Any judgment, all of whose operands are known."""
        if relation is HAS_TYPE:
            return self._terms.check(context, operands[0], operands[1])
        if relation is SUBTYPE:
            return self.parts.subtyping.subtype(context, *operands)
        if relation in self._tactics.typing:
            return self.parts.paths[relation].has(context, *operands)
        return next(iter(self.derive(context, relation, operands)), None)

    # Declared judgments

    def derive(
        self, context: Context, relation: Relation, operands: tuple[Node | None, ...]
    ) -> list[Derivation]:
        """A derivation for each way to fill in the operands that are None."""
        question = relation, operands
        key = (question, context, self) if relation.has_context else question
        found = self.table.closure(key, self._grow, context, question, None not in operands)
        return [*found.values()]

    def _grow(self, context: Context, question: tuple[Any, ...], found: Answers) -> None:
        relation, operands = question
        is_test = None not in operands
        for rule in self._tactics.concluding(relation, operands):
            start: Instance | None = {}
            for pattern, tree in zip(rule.conclusion.operands, operands, strict=True):
                if tree and start is not None:
                    start = self.match(rule, pattern, tree, start)
            for derivation in () if start is None else self.solve(context, rule, start, is_test):
                found.setdefault(derivation.operands, derivation)
            if found and is_test:
                return

    def _declared(self, context: Context, rule: Rule, move: Move, known: Instance) -> list[Option]:
        patterns = move.formula.operands
        pairs = zip(patterns, move.given, strict=True)
        operands = tuple([instantiate(p, known) if is_given else None for p, is_given in pairs])
        options: list[Option] = []
        for proof in self.derive(context, move.formula.relation, operands):
            instance: Instance | None = known
            for pattern, tree, given in zip(patterns, proof.operands, operands, strict=True):
                if given is None and instance is not None:
                    instance = self.match(rule, pattern, tree, instance)
            options += [] if instance is None else [(instance, proof)]
        return options

    # A premise with a type that is not known yet

    def _unknown_type(
        self, context: Context, rule: Rule, move: Move, known: Instance
    ) -> list[Option]:
        formula, parts = move.formula, self.parts
        pattern = formula.right if move.given[0] else formula.left
        types: Reached | Facts
        if formula.relation is HAS_TYPE:
            types = self._terms.typings(context, rule, move, known)
        elif formula.relation is not SUBTYPE:
            types = parts.paths[formula.relation].facts(context, instantiate(formula.left, known))
        elif move.given[0]:
            types = parts.subtyping.above(context, instantiate(formula.left, known))
        else:
            types = parts.subtyping.below(context, instantiate(formula.right, known))

        options: list[Option] = []
        shape, fits_any = None if is_open(pattern) else pattern.former, False
        for type_, proof in types.items():
            if shape in (None, type_.former) and (found := self.match(rule, pattern, type_, known)):
                self.table.spend()
                fits_any = True
                if reason := proof or self.decide(context, SUBTYPE, (type_, type_)):
                    options.append((found, reason))
                    if move.once:
                        return options
        is_unusual = rule in self._tactics.irregular or self._terms.is_thorough
        if is_unusual or not fits_any or self._tactics.bottom in types:
            tried = set(types)
            for found in self._probes(rule, move, pattern, list(types), known):
                if found and (type_ := instantiate(pattern, found)) not in tried:
                    tried.add(type_)
                    if proof := self.decide(context, formula.relation, formula.build(found)):
                        options.append((found, proof))
        return options

    def _probes(
        self, rule: Rule, move: Move, pattern: Node, types: list[Node], known: Instance
    ) -> list[Instance | None]:
        formula, tactics, match = move.formula, self._tactics, partial(self.match, rule)
        is_shared, has_given_type, has_unknown_type = _about(rule, move.slot, pattern, move.unknown)
        if is_open(pattern):
            # Where the type is only passed on, the least that there is will do.
            matters = is_shared or rule.conclusion.right not in move.unknown
            is_listed = formula.relation is SUBTYPE or formula.left.sort in self._paths
            if rule in tactics.irregular and is_listed and matters and types:
                return [match(pattern, guess, known) for guess in self._some_types(known)]
            return []
        extreme = partial(candidates.extreme, tactics, self.supply, pattern, known)
        found = [extreme(True)] if tactics.bottom in types else []
        if found and is_shared and rule in tactics.irregular:
            self.table.doubt()  # ⊥ fits the pattern in every way, and another premise may want any.
        unbounded = tactics.subtyping.without_a_least_bound
        if rule in tactics.irregular:
            alike = [t for t in types if t.former is pattern.former] if has_given_type else []
            found += [candidates.loosely(match, pattern, type_, known) for type_ in alike]
            if pattern.former is tactics.dot.intersection:
                found += candidates.assembled(match, pattern, types, known)
            # The widest type is the one that another premise is likeliest to agree with.
            found += (
                [extreme(False)]
                if types and (is_shared or has_given_type) and has_unknown_type
                else []
            )
            if formula.relation is SUBTYPE:
                self.table.doubt()
        elif has_unknown_type and any(type_.former in unbounded for type_ in types):
            found.append(extreme(False))
        if self._terms.is_thorough and tactics.irregular and rule.relation is HAS_TYPE:
            found += candidates.corners(tactics, self.supply, pattern, known)
        return found

    def _some_types(self, known: Instance) -> list[Node]:
        self.table.doubt()
        # A sealed binder leaves its body with a loose `_1`, which is no type to guess.
        loose = [tree for tree in known.values() if tree.text.startswith("_")]
        at_hand = [t for t in known.values() if t.sort is TYPE and t.free.isdisjoint(loose)]
        extremes = self._tactics.extremes
        return list(dict.fromkeys((*extremes[:-1], *at_hand, *extremes[-1:])))

    def _guesses(self, context: Context, rule: Rule, meta: Node, known: Instance) -> list[Node]:
        self.table.spend()
        sort, within = meta.sort, self._tactics.grammar.within
        if meta in shapes.new_names(rule):
            return [self.supply.fresh(sort)]
        if sort is TYPE:
            return self._some_types(known)
        if sort in SAMPLE_LABELS:
            self.table.doubt()
            return list(SAMPLE_LABELS[sort])
        paths = [
            p for p in candidates.paths_in(self._tactics, known.values()) if p.sort in within[sort]
        ]
        paths = [path for path in paths if all(name in context for name in path.free)]
        if rule in self._tactics.roles.paths.suspect_replacements and shapes.is_at_hand(rule, meta):
            self.table.doubt()
            aliases = self.parts.bounds.aliases(context)
            return [*dict.fromkeys(paths + [p for p in aliases if p.sort in within[sort]])]
        if shapes.is_at_hand(rule, meta):
            return paths
        if not sort.is_name:
            self.table.doubt()
        kinds = [
            kind for kind in self._tactics.grammar.sorts if kind.is_name and kind in within[sort]
        ]
        names = [name for kind in kinds for name in reversed(context.names(kind))]
        return names + [path for path in paths if path.args]


@lru_cache(maxsize=4096)
def _about(rule: Rule, slot: int, pattern: Node, unknown: tuple[Node, ...]) -> tuple[bool, ...]:
    """Whether another premise shares an unknown, and whether it has given and unknown types."""
    elsewhere = {m for at, other in enumerate(rule.judgments) if at != slot for m in other.metas}
    leaves = [part for part in subtrees(pattern) if part.sort is TYPE and not part.args]
    return (
        not elsewhere.isdisjoint(unknown),
        any(leaf not in unknown for leaf in leaves),
        any(leaf in unknown for leaf in leaves),
    )


def context_of(context: Context, formula: Formula, instance: Instance) -> Context | None:
    """Γ as a premise has it. None if it cannot be cut there, or if a name is not fresh."""
    found = context.up_to(instance[formula.upto]) if formula.upto else context
    for meta, pattern in formula.under:
        if found is None or found.mentions(instance[meta]):
            return None
        found = found.extend(instance[meta], instantiate(pattern, instance))
    return found


def leaks(derivation: Derivation) -> bool:
    """Whether a name that was made up to open a type's binder is left free in the conclusion."""
    for meta in shapes.leaky_binders(derivation.rule):
        if any([derivation.instance[meta] in operand.free for operand in derivation.operands]):
            return True
    return False
