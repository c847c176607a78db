"""Searching for Γ ⊢ t : T and Γ ⊢ d : T, with T given or to be found."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence, Set
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from attrs import field, frozen

from mdot.analysis import shapes
from mdot.analysis.modes import Move
from mdot.search import candidates
from mdot.search.avoidance import avoiding
from mdot.search.dot.suggestions import Suggestions
from mdot.search.growth import MAX_GROWTH
from mdot.search.memory import dependencies
from mdot.search.strategy import SearchSolver
from mdot.search.substitution import Rewriter, Substitution, stale_lookups
from mdot.syntax.annotations import HINT
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation, Facts
from mdot.syntax.grammar import HAS_TYPE
from mdot.syntax.rules import Instance, Rule, instantiate, is_open, is_substitution
from mdot.syntax.sorts import TERM, VALUE
from mdot.syntax.trees import Node, make, substitute
from mdot.text.names import binders

if TYPE_CHECKING:
    from mdot.search.engine import Search


class Refusal(NamedTuple):
    """The first and innermost term for which a search found no derivation."""

    context: Context
    term: Node
    expected: Node | None


@frozen
class Guide:
    """What a search for the type of some code may go by."""

    hints: Mapping[Node, Node] = field(factory=dict)
    """The type to give each of these let-bound variables."""
    known: Mapping[Node, Sequence[Derivation]] = field(factory=dict)
    """Derivations for these terms, made in some other context, to try first."""
    suggested: Mapping[Node, Node] = field(factory=dict)
    """Types to try for these let-bound variables if their terms' own will not do."""
    thorough: bool = False
    """Whether to try types that the program does not spell out. It makes a miss dearer."""


class TermSearch:
    def __init__(self, search: Search, rewriter: Rewriter, guide: Guide) -> None:
        self._search, self._rewriter, self._guide, self._table = (
            search,
            rewriter,
            guide,
            search.table,
        )
        self._rule_index, self._path_sorts = (
            search.rule_index.typing[HAS_TYPE],
            search.rule_index.grammar.paths,
        )
        self.rules, self.is_thorough = SearchSolver(search, self), guide.thorough
        self.refusal: Refusal | None = None
        self._suggestions = Suggestions(search, guide.suggested)
        self._replaced: dict[Node, Node] = {}
        self._inferring: dict[tuple[Context, Node], list[Derivation]] = {}

    def note(self, name: Node, replacement: Node) -> None:
        """Hears that a premise is about code in which a name has been replaced."""
        self._replaced[name] = replacement

    def _as_now(self, hint: Node) -> Node:
        for name, replacement in self._replaced.items():
            hint = substitute(hint, name, replacement)
        return hint

    def coerce(self, context: Context, typing: Derivation, type_: Node) -> Derivation | None:
        """From t : S to t : type."""
        if typing.right is type_:
            return typing
        search, paths = self._search, self._search.paths[HAS_TYPE]
        if self._rule_index.subsumption[typing.left.former]:
            goal = context, typing.right, type_
            if step := search.subtyping.subtype(*goal) or search.bounds.granted(
                *goal, self.is_thorough
            ):
                return paths.subsume(typing, step)
        is_path = typing.left.sort in self._path_sorts
        return paths.has(context, typing.left, type_) if is_path else None

    def avoid(self, context: Context, typing: Derivation, x: Node) -> Derivation | None:
        """From t : S to t : T, for some T that does not mention x."""
        for type_ in (
            avoiding(self._search, context, typing.right, x),
            self._search.rule_index.top,
        ):
            if type_ and (found := self.coerce(context, typing, type_)):
                return found
        return None

    def start(self, rule: Rule, term: Node) -> Instance | None:
        """What the term, and any hint for its variable, says of the rule's metavariables."""
        instance = self.rules.match(rule, rule.conclusion.left, term, {})
        hint = self._guide.hints.get(term.args[0]) if term.former.is_let else None
        if instance is not None and hint:
            return self._declaring(rule, instance, term.args[0], self._as_now(hint), True)
        return instance

    def _declaring(
        self, rule: Rule, instance: Instance, x: Node, type_: Node, is_hint: bool = False
    ) -> Instance | None:
        """The instance in which x has this type. A rule that gives it several ignores a hint."""
        declared = [t for p in rule.judgments for meta, t in p.extension if instance.get(meta) is x]
        if len(set(declared)) != 1:
            return instance if is_hint else None
        return self.rules.match(rule, declared[0], type_, instance)

    def _solve(
        self, context: Context, rule: Rule, instance: Instance, term: Node, first: bool
    ) -> list[Derivation]:
        """If the body of a let fails for want of some type for its variable, tries that type."""
        found = self.rules.solve(context, rule, instance, first)
        if found or not term.former.is_let or not (self.is_thorough or self._guide.suggested):
            return found
        x, bound, _ = term.args
        if x not in self._guide.hints:
            refusal = self.refusal
            for type_ in self._suggestions.types_for(
                context, x, partial(self.check, context, bound)
            ):
                start = self._declaring(rule, instance, x, self._as_now(type_))
                if start is not None and (found := self.rules.solve(context, rule, start, first)):
                    break
            self.refusal = refusal
        return found

    def _adapted(self, context: Context, term: Node) -> list[Derivation]:
        found = []
        for derivation in self._guide.known.get(term, ()):
            if moved := self.adapted(context, derivation, stale_lookups(context, derivation)):
                found.append(moved)
        return found

    def adapted(
        self, context: Context, derivation: Derivation, stale: Set[Node]
    ) -> Derivation | None:
        """For a context that may give the `stale` names other types."""
        self._table.spend()
        nothing = Substitution({}, renames_binders=False)
        return self._rewriter.moved(derivation, context, nothing, stale, self.prove_again)

    def prove_again(self, context: Context, broken: Derivation) -> Derivation | None:
        refusal = self.refusal
        found = self.rules.decide(context, broken.rule.relation, broken.operands)
        self.refusal = refusal
        return found

    # The type is to be found

    def infer(self, context: Context, term: Node) -> list[Derivation]:
        """The most precise types of the term. There may be several."""
        if self._inferring and (context, term) in self._inferring:
            return self._inferring[context, term].copy()
        if self._search.memory:
            return self._remembered(context, term, None, partial(self._infer, context, term))
        return self._infer(context, term)

    def _remembered(
        self, context: Context, term: Node, type_: Node | None, find: Callable[[], list[Derivation]]
    ) -> list[Derivation]:
        search, hints = self._search, self._guide.hints
        is_plain = search.memory and not term.former.is_let and not self.is_thorough
        is_plain = is_plain and not (hints and term.binds and hints.keys() & binders(term))
        if not is_plain or search.rule_index.looks_around or search.bounds.bridges(context):
            return find()
        seen = dependencies(context, make(HINT, term, type_) if type_ else term)
        if seen is None or not search.memory:
            return find()
        if (key := (term, type_, seen)) not in search.memory.typings:
            search.memory.typings[key] = find()
        return search.memory.typings[key].copy()

    def _infer(self, context: Context, term: Node) -> list[Derivation]:
        earlier, doubts = self.refusal, self._table.doubts
        if term.sort in self._path_sorts:
            found = self._principal(context, term)
        else:
            found = self._adapted(context, term)
            for rule in self._rule_index.direct[term.former]:
                if (instance := self.start(rule, term)) is not None:
                    found += self._solve(context, rule, instance, term, False)
            if self._rule_index.retyping[term.former]:
                self._retype(context, term, found)
            found = self._least(context, found)
            if found and term.sort is VALUE:
                # If its uses want another type of it, they will ask for that.
                self._table.forget_doubts(doubts)
        self.refusal = earlier if found else self._blamed(context, term, None)
        return found

    def _principal(self, context: Context, path: Node) -> list[Derivation]:
        """Its declared type; then that with what it unfolds to, if an alias could not unfold so."""
        paths = self._search.paths[HAS_TYPE]
        roots = [
            d
            for d in paths.precise_types(context, path).values()
            if not shapes.is_transitive(d.rule)
        ]
        extra = [
            root.right
            for root in roots[1:]
            if root.rule not in self._rule_index.eliminating
            or (root.rule.conclusion.right.args and not root.right.free.isdisjoint(path.free))
            or shapes.guessed_names(root.rule, root.rule.conclusion.left)
        ]
        if (
            not extra
            or self._search.rule_index.dot.intersection
            not in self._search.rule_index.grammar.productions
        ):
            return roots[:1]
        both = paths.has(context, path, self._search.rule_index.dot.meet([roots[0].right, *extra]))
        return [roots[0], both] if both else roots

    def _retype(self, context: Context, term: Node, found: list[Derivation]) -> None:
        self._inferring[context, term] = found
        self._table.doubt()
        try:
            for _ in range(MAX_GROWTH):
                types, paths = {typing.right for typing in found}, self._search.paths[HAS_TYPE]
                steps = [d for typing in found for d in paths.eliminate(context, typing)]
                found += [step for step in steps if step.right not in types]
        finally:
            del self._inferring[context, term]

    def _least(self, context: Context, typings: list[Derivation]) -> list[Derivation]:
        if len(typings) < 2 or not self._rule_index.subsumption[typings[0].left.former]:
            return typings
        doubts, kept, subtype = (
            self._table.doubts,
            list[Derivation](),
            self._search.subtyping.subtype,
        )
        for typing in typings:
            if not any([subtype(context, other.right, typing.right) for other in kept]):
                kept = [d for d in kept if not subtype(context, typing.right, d.right)]
                kept.append(typing)
        self._table.forget_doubts(doubts)
        return kept

    def typings(self, context: Context, rule: Rule, move: Move, known: Instance) -> Facts:
        """Types of the premise's term that are worth matching against the premise."""
        premise, paths = move.formula, self._search.paths[HAS_TYPE]
        term, takes_any = instantiate(premise.left, known), premise.right.former.meta
        if term.sort in self._path_sorts and not (takes_any and premise.left.sort is TERM):
            facts = paths.precise_types(context, term)
            if self.is_thorough and not takes_any:
                self._suggestions.note_form(term, premise.right, known, facts)
            return facts
        return self._inferred(context, rule, move, known, term)

    def _inferred(
        self, context: Context, rule: Rule, move: Move, known: Instance, term: Node
    ) -> Facts:
        paths, takes_any = self._search.paths[HAS_TYPE], move.formula.right.former.meta
        found: list[Derivation | None] = [*self.infer(context, term)]
        for typing in [d for d in found if d]:
            if not takes_any or shapes.shares_its_type(rule, move.slot):
                # The least type need not be the one that fits.
                if takes_any:
                    self._table.doubt()
                ups = self._search.subtyping.above(context, typing.right).values()
                found += [paths.subsume(typing, up) for up in ups]
                top = self._search.rule_index.top
                found.append(self.coerce(context, typing, top) if top else None)
        for meta in shapes.avoided(rule, move.slot):
            x = known.get(meta)
            if x is not None and any([d and x in d.right.free for d in found]):
                found = [self.avoid(context, d, x) if d and x in d.right.free else d for d in found]
                if term.sort in self._path_sorts and term.args:
                    others = [
                        d for t, d in paths.precise_types(context, term).items() if x not in t.free
                    ]
                    found = [*self._least(context, [*filter(None, found), *others])]
        return {typing.right: typing for typing in found if typing}

    # The type is given

    def check(self, context: Context, term: Node, type_: Node) -> Derivation | None:
        earlier = self.refusal
        if term.sort in self._path_sorts:
            found = self._search.paths[HAS_TYPE].has(context, term, type_)
            if not found and self._search.rule_index.subtyping.regressing:
                for typing in self._principal(context, term):
                    found = found or self.coerce(context, typing, type_)
            if not found:
                self._suggestions.note(term, type_, context if self.is_thorough else None)
        elif self._rule_index.retyping[term.former]:
            key = self, context, term, type_
            found = self._table.goal(key, self._check, context, term, type_, is_shallow=False)
        elif self._search.memory:
            find = partial(self._checks, context, term, type_)
            found = next(iter(self._remembered(context, term, type_, find)), None)
        else:
            found = self._check(context, term, type_)
        self.refusal = earlier if found else self._blamed(context, term, type_)
        return found

    def _checks(self, context: Context, term: Node, type_: Node) -> list[Derivation]:
        return [*filter(None, [self._check(context, term, type_)])]

    def _blamed(self, context: Context, term: Node, expected: Node | None) -> Refusal:
        """Where y lacks the type that `x y` needs, the rule for `x y` explains more than y does."""
        inner = self.refusal
        is_operand = inner and inner.term.sort in self._path_sorts and inner.term in term.args
        if inner is None or (is_operand and not term.former.binders):
            return Refusal(context, term, expected)
        return inner

    def _check(self, context: Context, term: Node, type_: Node) -> Derivation | None:
        for typing in self._adapted(context, term):
            if found := self.coerce(context, typing, type_):
                return found
        retyping = self._rule_index.retyping[term.former]
        for rule in (*self._rule_index.direct[term.former], *retyping):
            instance = self.start(rule, term)
            if instance is not None and (
                found := self._check_by(context, rule, instance, term, type_)
            ):
                return found
        for typing in self.infer(context, term) if retyping else ():
            if found := self.coerce(context, typing, type_):
                return found
        return None

    def _check_by(
        self, context: Context, rule: Rule, instance: Instance, term: Node, type_: Node
    ) -> Derivation | None:
        """First with what the expected type says of the unknowns, then without."""
        pattern, match = rule.conclusion.right, partial(self.rules.match, rule)
        subsumes = bool(self._rule_index.subsumption[term.former])
        starts = []
        if not is_substitution(pattern):
            looks_below = subsumes and not is_open(pattern)
            aims = self._search.subtyping.below(context, type_) if looks_below else [type_]
            aimed = [candidates.loosely(match, pattern, aim, instance) for aim in aims]
            starts = [start for start in aimed if start is not None]
        settled = starts and (
            len(starts[0]) == len(instance) or not subsumes or shapes.passes_type_on(rule)
        )
        if not settled and rule not in self._rule_index.retyping[term.former]:
            starts.append(instance)
        for start in starts:
            for typing in self._solve(context, rule, start, term, pattern in start):
                if found := self.coerce(context, typing, type_):
                    return found
                if self.is_thorough:
                    self._suggestions.note_result(context, typing, type_)
        return None
