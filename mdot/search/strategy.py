"""The solver's strategy for the search: it hands each premise about types to the part for it."""

from __future__ import annotations

from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

from mdot.analysis import shapes
from mdot.analysis.modes import Move
from mdot.analysis.polarity import can_be_compared
from mdot.search import candidates
from mdot.solving.names import is_standard
from mdot.solving.solver import Exhaustive, Option, Solver
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation, Facts, Reached, deriver
from mdot.syntax.grammar import HAS_TYPE, SUBTYPE, Relation
from mdot.syntax.rules import Formula, Instance, Rule, instantiate, is_open
from mdot.syntax.sorts import TYPE
from mdot.syntax.trees import SAMPLE_LABELS, Node, subtrees

if TYPE_CHECKING:
    from mdot.search.engine import Search
    from mdot.search.terms import TermSearch


class SearchSolver(Solver[Context]):
    def __init__(self, search: Search, terms: TermSearch) -> None:
        self._search, self._terms, self._rule_index = search, terms, search.rule_index
        self.rules, self.table, self.supply = (
            search.rule_index.compiled,
            search.table,
            search.supply,
        )
        self._paths, self.subtype = search.rule_index.grammar.paths, search.subtyping.subtype

    def open(self, meta: Node, binder: Node, known: Instance) -> Node:
        return self.supply.fresh(binder.sort) if is_standard(binder) else binder

    def entry(self, place: Context, table: Relation, name: Node) -> Node | None:
        return place.lookup(name)

    def conclude(self, place: Context, rule: Rule, known: Instance, proofs: list[Any]) -> list[Any]:
        derivation = deriver(rule)(known, tuple(proofs))
        return [] if shapes.leaky_binders(rule) and leaks(derivation) else [derivation]

    def by_rule(self, context: Context, rule: Rule, left: Node, right: Node) -> Derivation | None:
        """A derivation of the judgment about these two that ends in this rule."""
        if rule not in self._rule_index.subtyping.regressing and (
            apply := self.rules.from_goal[rule]
        ):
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
        fits = self._rule_index.grammar.fits
        for part in (*self._rule_index.extremes, *dict.fromkeys(subtrees(right))):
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
        bounds = self._search.bounds
        if rule not in self._rule_index.subtyping.regressing:
            found = self.solve(context, rule, instance, True)
        elif bounds.allowance:
            found = bounds.allowing(0, partial(self.solve, context, rule, instance, True))
        else:
            found = []
            self.table.doubt()
        return found[0] if found else None

    def _test(self, context: Context, formula: Formula, known: Instance) -> Derivation | None:
        if formula.relation is SUBTYPE:
            left, right = formula.build(known)
            return self.subtype(context, left, right)
        if formula.left.former.is_substitution:
            self._note_replacement(formula, known)
        return self.decide(context, formula.relation, formula.build(known))

    def _note_replacement(self, formula: Formula, known: Instance) -> None:
        name, replacement, _ = formula.left.args
        if name in known:
            self._terms.note(known[name], instantiate(replacement, known))

    def judgment(self, place: Context, rule: Rule, move: Move, known: Instance) -> list[Option]:
        formula, context = move.formula, place
        if formula.extension or formula.prefix:
            inside = self._context_of(context, formula, known)
            if inside is None:
                self.table.doubt()
                return []
            context = inside
        if not move.unknown:
            proof = self._test(context, formula, known)
            return Exhaustive([(known, proof)] if proof else [])
        if formula.left.former.is_substitution:
            self._note_replacement(formula, known)
        if formula.relation is SUBTYPE or formula.relation in self._rule_index.typing:
            return self._unknown_type(context, rule, move, known)
        return super().judgment(context, rule, move, known)

    def _context_of(self, context: Context, formula: Formula, known: Instance) -> Context | None:
        """The same object for the same bindings, so that what was found under them is kept."""
        inside, memory = context_of(context, formula, known), self._search.memory
        if memory and inside and inside.parent is context:
            return memory.contexts.setdefault((context, inside.name, inside.type), inside)
        return inside

    def decide(
        self, context: Context, relation: Relation, operands: tuple[Node, ...]
    ) -> Derivation | None:
        """Any judgment, all of whose operands are known."""
        if relation is HAS_TYPE:
            return self._terms.check(context, operands[0], operands[1])
        if relation is SUBTYPE:
            return self.subtype(context, *operands)
        if relation in self._rule_index.typing:
            return self._search.paths[relation].has(context, *operands)
        return next(iter(self.derive(context, relation, operands)), None)

    # A premise with a type that is not known yet

    def _unknown_type(
        self, context: Context, rule: Rule, move: Move, known: Instance
    ) -> list[Option]:
        formula, search = move.formula, self._search
        pattern = formula.right if move.given[0] else formula.left
        types: Reached | Facts
        if formula.relation is HAS_TYPE:
            types = self._terms.typings(context, rule, move, known)
        elif formula.relation is not SUBTYPE:
            types = search.paths[formula.relation].precise_types(
                context, instantiate(formula.left, known)
            )
        elif move.given[0]:
            types = search.subtyping.above(context, instantiate(formula.left, known))
        else:
            types = search.subtyping.below(context, instantiate(formula.right, known))

        options: list[Option] = [] if rule in self._rule_index.irregular else Exhaustive()
        shape, fits_any = None if is_open(pattern) else pattern.former, False
        for type_, proof in types.items():
            if shape in (None, type_.former) and (found := self.match(rule, pattern, type_, known)):
                self.table.spend()
                fits_any = True
                if reason := proof or self.decide(context, SUBTYPE, (type_, type_)):
                    options.append((found, reason))
                    if move.once:
                        return Exhaustive(options)
        is_unusual = rule in self._rule_index.irregular or self._terms.is_thorough
        if is_unusual or not fits_any or self._rule_index.bottom in types:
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
        formula, rule_index, match = move.formula, self._rule_index, partial(self.match, rule)
        is_shared, has_given_type, has_unknown_type = _about(rule, move.slot, pattern, move.unknown)
        if is_open(pattern):
            # Where the type is only passed on, the least that there is will do.
            matters = is_shared or rule.conclusion.right not in move.unknown
            is_listed = formula.relation is SUBTYPE or formula.left.sort in self._paths
            if rule in rule_index.irregular and is_listed and matters and types:
                return [match(pattern, guess, known) for guess in self._some_types(known)]
            return []
        extreme = partial(candidates.extreme, rule_index, self.supply, pattern, known)
        found = [extreme(True)] if rule_index.bottom in types else []
        if found and is_shared:
            self.table.doubt()  # ⊥ fits the pattern in every way, and another premise may want any.
        unbounded = rule_index.subtyping.without_a_least_bound
        if rule in rule_index.irregular:
            alike = [t for t in types if t.former is pattern.former] if has_given_type else []
            found += [candidates.loosely(match, pattern, type_, known) for type_ in alike]
            if pattern.former is rule_index.dot.intersection:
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
        if self._terms.is_thorough and rule_index.irregular and rule.relation is HAS_TYPE:
            found += candidates.corners(rule_index, self.supply, pattern, known)
        return found

    def _some_types(self, known: Instance) -> list[Node]:
        self.table.doubt()
        # A sealed binder leaves its body with a loose `_1`, which is no type to guess.
        loose = [tree for tree in known.values() if tree.text and is_standard(tree)]
        at_hand = [t for t in known.values() if t.sort is TYPE and t.free.isdisjoint(loose)]
        extremes = self._rule_index.extremes
        return list(dict.fromkeys((*extremes[:-1], *at_hand, *extremes[-1:])))

    def guesses(self, place: Context, rule: Rule, meta: Node, known: Instance) -> list[Node]:
        self.table.spend()
        context, sort, within = place, meta.sort, self._rule_index.grammar.within
        if meta in shapes.new_names(rule):
            return [self.supply.fresh(sort)]
        if sort is TYPE:
            return self._some_types(known)
        if sort in SAMPLE_LABELS:
            self.table.doubt()
            return list(SAMPLE_LABELS[sort])
        paths = [
            p
            for p in candidates.paths_in(self._rule_index, known.values())
            if p.sort in within[sort]
        ]
        paths = [path for path in paths if all(name in context for name in path.free)]
        if rule in self._rule_index.roles.paths.suspect_replacements and shapes.is_at_hand(
            rule, meta
        ):
            self.table.doubt()
            aliases = self._search.bounds.aliases(context)
            return [*dict.fromkeys(paths + [p for p in aliases if p.sort in within[sort]])]
        if shapes.is_at_hand(rule, meta):
            return paths
        if not sort.is_name:
            self.table.doubt()
        kinds = [
            kind for kind in self._rule_index.grammar.sorts if kind.is_name and kind in within[sort]
        ]
        names = [name for kind in kinds for name in reversed(context.names(kind))]
        return names + [path for path in paths if path.args]


@lru_cache(maxsize=4096)
def _about(rule: Rule, slot: int, pattern: Node, unknown: tuple[Node, ...]) -> tuple[bool, ...]:
    """Whether another premise shares an unknown, and whether it has given and unknown types."""
    elsewhere = {m for at, other in enumerate(rule.judgments) if at != slot for m in other.metas}
    leaves = [part for part in subtrees(pattern) if can_be_compared(part) and not part.args]
    return (
        not elsewhere.isdisjoint(unknown),
        any(leaf not in unknown for leaf in leaves),
        any(leaf in unknown and leaf.sort is TYPE for leaf in leaves),
    )


def context_of(context: Context, formula: Formula, instance: Instance) -> Context | None:
    """Γ as a premise has it. None if it cannot be cut there, or if a name is not fresh."""
    found = context.up_to(instance[formula.prefix]) if formula.prefix else context
    for meta, pattern in formula.extension:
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
