"""Searching for Γ ⊢ t : T and Γ ⊢ d : T, with T given or to be found."""

from __future__ import annotations

from functools import lru_cache, reduce
from typing import NamedTuple

from mdot import syntax
from mdot.calculus import Calculus
from mdot.context import Context
from mdot.derivation import Derivation
from mdot.matching import match
from mdot.names import Supply
from mdot.rules import Formula, Instance, Kind, Rule, instantiate
from mdot.search import probes
from mdot.search.avoidance import avoiding
from mdot.search.strategy import is_chaining, is_open
from mdot.search.subtyping import MAX_GROWTH
from mdot.search.tabling import Types
from mdot.search.variables import VariableSearch
from mdot.syntax import TOP_TYPE, VARIABLE, Node, Sort
from mdot.transport import stale_lookups, transport


class Refusal(NamedTuple):
    """The first and innermost term for which a search found no derivation."""

    context: Context
    term: Node
    expected: Node | None


class Search(VariableSearch):
    """Finds derivations for the kernel to check. Call its methods inside `attempt`."""

    def __init__(self, calculus: Calculus, supply: Supply) -> None:
        super().__init__(calculus, supply)
        self.hints: dict[Node, Node] = {}
        """The type to give each of these let-bound variables."""
        self.known: dict[Node, list[Derivation]] = {}
        """Derivations for these terms, made in some other context, to try first."""
        self.refusal: Refusal | None = None
        self._inferring: dict[tuple[Context, Node], list[Derivation]] = {}

    def abandon(self) -> None:
        super().abandon()
        self._inferring.clear()

    def coerce(self, context: Context, typing: Derivation, type_: Node) -> Derivation | None:
        """From t : S to t : type."""
        if typing.right is type_:
            return typing
        if self.strategy.subsumption[typing.left.former]:
            pair = typing.right, type_
            if step := self.subtype(context, *pair) or self.granted(context, *pair):
                return self.subsume(typing, step)
        return self.has(context, typing.left, type_) if typing.left.former is VARIABLE else None

    def avoid(self, context: Context, typing: Derivation, x: Node) -> Derivation | None:
        """From t : S to t : T, for some T that does not mention x."""
        proposal = avoiding(self, context, typing.right, x)
        return self.coerce(context, typing, proposal) or self.coerce(context, typing, TOP_TYPE)

    def start(self, rule: Rule, term: Node) -> Instance | None:
        """What the term, and any hint for its variable, says of the rule's metavariables."""
        opener = self.opener(rule)
        instance = match(rule.conclusion.left, term, {}, opener)
        if instance is not None and term.former is syntax.LET and term.args[0] in self.hints:
            for premise in rule.judgments:
                for meta, pattern in premise.under:
                    if instance is not None and instance.get(meta) is term.args[0]:
                        instance = match(pattern, self.hints[term.args[0]], instance, opener)
        return instance

    def _adapted(self, context: Context, term: Node) -> list[Derivation]:
        found = []
        for derivation in self.known.get(term, ()):
            self.spend()
            moved = transport(
                derivation,
                context,
                mapping={},
                stale=stale_lookups(context, derivation),
                prove=lambda x, type_: self.has(context, x, type_),
                supply=self.supply,
            )
            if moved:
                found.append(moved)
        return found

    # The type is to be found

    def infer(self, context: Context, term: Node) -> list[Derivation]:
        """The most precise types of the term. There may be several."""
        if (context, term) in self._inferring:
            return self._inferring[context, term].copy()
        earlier = self.refusal
        if term.former is VARIABLE:
            found = self._principal(context, term)
        else:
            found = self._adapted(context, term)
            for rule in self.strategy.direct_typing[term.former]:
                if (instance := self.start(rule, term)) is not None:
                    found += self.solve(context, rule, instance)
            if self.strategy.retyping[term.former]:
                self._retype(context, term, found)
            found = self._least(context, found)
        self.refusal = earlier if found else self.refusal or Refusal(context, term, None)
        return found

    def _principal(self, context: Context, x: Node) -> list[Derivation]:
        """Its declared type; then that with what it unfolds to, if an alias could not unfold so."""
        roots = [d for d in self.facts(context, x).values() if d and not is_chaining(d.rule)]
        changed = self.strategy.changed
        extra = [d.right for d in roots[1:] if d.right.free & x.free or d.rule in changed]
        if not extra:
            return roots[:1]
        everything = reduce(lambda s, t: syntax.make(syntax.AND, s, t), extra, roots[0].right)
        both = self.has(context, x, everything)
        return [roots[0], both] if both else roots

    def _retype(self, context: Context, term: Node, found: list[Derivation]) -> None:
        self._inferring[context, term] = found
        self.doubts += 1
        for _ in range(MAX_GROWTH):
            types = {typing.right for typing in found}
            steps = [d for typing in found for d in self.eliminate(context, typing)]
            found += [step for step in steps if step.right not in types]
        del self._inferring[context, term]

    def _least(self, context: Context, typings: list[Derivation]) -> list[Derivation]:
        if len(typings) < 2 or not self.strategy.subsumption[typings[0].left.former]:
            return typings
        doubts, kept = self.doubts, list[Derivation]()
        for typing in typings:
            if not any([self.subtype(context, other.right, typing.right) for other in kept]):
                kept = [d for d in kept if not self.subtype(context, typing.right, d.right)]
                kept.append(typing)
        self.doubts = doubts
        return kept

    def typings(self, context: Context, rule: Rule, premise: Formula, known: Instance) -> Types:
        term = instantiate(premise.left, known)
        takes_any = premise.right.former.meta
        if term.former is VARIABLE and not (takes_any and premise.left.former.sort is Sort.TERM):
            return self.facts(context, term)
        found: list[Derivation | None] = [*self.infer(context, term)]
        for typing in [d for d in found if d]:
            if not takes_any or _is_needed_again(rule, premise):
                # The least type need not be the one that fits.
                self.doubts += takes_any
                found += [
                    self.subsume(typing, up) for up in self.above(context, typing.right).values()
                ]
                found.append(self.coerce(context, typing, TOP_TYPE))
        for meta in _avoided(rule, premise):
            x = known.get(meta)
            if x is not None:
                found = [
                    self.avoid(context, d, x) if d and d.right.free & x.free else d for d in found
                ]
        return {typing.right: typing for typing in found if typing}

    # The type is given

    def check(self, context: Context, term: Node, type_: Node) -> Derivation | None:
        earlier = self.refusal
        if term.former is VARIABLE:
            found = self.has(context, term, type_)
            if not found and self.strategy.from_context:
                for typing in self._principal(context, term):
                    found = found or self.coerce(context, typing, type_)
        elif self.strategy.retyping[term.former]:
            key = (":", context, term, type_)
            found = self.goal(key, lambda: self._check(context, term, type_))
        else:
            found = self._check(context, term, type_)
        self.refusal = earlier if found else self.refusal or Refusal(context, term, type_)
        return found

    def _check(self, context: Context, term: Node, type_: Node) -> Derivation | None:
        for typing in self._adapted(context, term):
            if found := self.coerce(context, typing, type_):
                return found
        retyping = self.strategy.retyping[term.former]
        for rule in (*self.strategy.direct_typing[term.former], *retyping):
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
        pattern, opener = rule.conclusion.right, self.opener(rule)
        subsumes = bool(self.strategy.subsumption[term.former])
        starts = []
        if pattern.former is not syntax.SUBSTITUTION:
            aims = self.below(context, type_) if subsumes and not is_open(pattern) else [type_]
            aimed = [probes.loosely(pattern, aim, instance, opener) for aim in aims]
            starts = [start for start in aimed if start is not None]
        settled = starts and (
            len(starts[0]) == len(instance) or not subsumes or _passes_type_on(rule)
        )
        if not settled and rule not in self.strategy.retyping[term.former]:
            starts.append(instance)
        for start in starts:
            for typing in self.solve(context, rule, start, first=pattern in start):
                if found := self.coerce(context, typing, type_):
                    return found
        return None


@lru_cache(maxsize=1024)
def _passes_type_on(rule: Rule) -> bool:
    """Whether the rule's type is just that of a subterm, so that Sub after it could go before."""
    type_ = rule.conclusion.right
    mentions = [premise for premise in rule.judgments if type_ in premise.metas]
    return bool(mentions) and all(
        p.kind is Kind.HAS_TYPE and p.right is type_ and all(t is not type_ for _, t in p.under)
        for p in mentions
    )


def _is_needed_again(rule: Rule, premise: Formula) -> bool:
    return any(other is not premise and other.right is premise.right for other in rule.judgments)


def _avoided(rule: Rule, premise: Formula) -> list[Node]:
    """The variables that the premise's type must not mention."""
    return [c.left for c in rule.conditions if c.kind is Kind.NOT_FREE and c.right is premise.right]
