"""The search and the kernel together: the result is a checked derivation, or why there is none."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from mdot import syntax
from mdot.calculus import Calculus
from mdot.context import Context
from mdot.derivation import Derivation, subderivations
from mdot.kernel import Kernel, Rejected
from mdot.limits import deep
from mdot.names import Relabelling, Supply, binders, equivalent
from mdot.rules import Kind, instantiate
from mdot.search import Miss, Search
from mdot.syntax import VARIABLE, Node, Sort
from mdot.transport import freshened, relabel, transport
from mdot.typed import Parts, TypedState

Found = Derivation | Miss
FUEL = 8_000
"""For one question about a generated program. A unit is one goal, rule or type tried."""


class Prover:
    """Answers questions about one program. `taken` holds the names that it uses."""

    def __init__(self, calculus: Calculus, taken: int, fuel: int = FUEL) -> None:
        self.calculus = calculus
        self.supply = Supply(taken)
        self.search = Search(calculus, self.supply)
        self.kernel = Kernel(calculus.rules.values())
        self.fuel = fuel
        self.spent = 0

    def accepts(self, context: Context, derivation: Derivation) -> bool:
        try:
            self.kernel.check(context, derivation)
        except Rejected:
            return False
        return True

    def is_well_typed(self, case: TypedState) -> bool:
        """Whether the kernel accepts the case's derivations, and they are about the case."""
        context, state = case.context, case.state
        if context.domain != state.stack.domain | state.store.domain:
            return False
        # A value is typed before its own variable exists, or bad bounds could justify themselves.
        claims = [(context.up_to(x), v, case.values.find(x)) for x, v in state.stack.items()]
        for binding, value, typing in claims:
            if not (
                binding
                and binding.parent
                and self._gives(binding.parent, typing, value, binding.type)
            ):
                return False
        return self._gives(context, case.derivation, state.term, case.type) and all(
            self._gives(context, case.cells.find(cell), content, context.lookup(cell))
            for cell, content in state.store.items()
        )

    def _gives(
        self, context: Context, typing: Derivation | None, term: Node, type_: Node | None
    ) -> bool:
        return (
            typing is not None
            and (typing.left, typing.right) == (term, type_)
            and Sort.TERM in term.former.fits
            and not term.free & ~context.domain
            and self.accepts(context, typing)
        )

    def prove(self, context: Context, query: Callable[[], Derivation | None]) -> Found:
        found = self.search.attempt(query, self.fuel)
        self.spent += self.fuel - self.search.fuel
        if isinstance(found, Miss) or self.accepts(context, found):
            return found
        return Miss.DOUBTFUL

    def subtype(self, context: Context, left: Node, right: Node) -> Found:
        found = self.prove(context, lambda: self.search.subtype(context, left, right))
        if isinstance(found, Miss):
            return found
        claim = found.left, found.rule.conclusion.kind, found.right
        return found if claim == (left, Kind.SUBTYPE, right) else Miss.DOUBTFUL

    def typing(
        self,
        context: Context,
        term: Node,
        type_: Node | None,
        query: Callable[[], Derivation | None],
    ) -> Found:
        """Runs a query that is meant to derive Γ ⊢ term : type, and sees that it did."""
        found = self.prove(context, query)
        if isinstance(found, Miss):
            return found
        as_asked = type_ in (None, found.right) and equivalent(found.left, term)
        return found if as_asked else Miss.DOUBTFUL

    def check(self, context: Context, term: Node, type_: Node | None) -> Found:
        """Γ ⊢ term : type, or at some type if none is given."""

        def query() -> Derivation | None:
            if type_:
                return self.search.check(context, term, type_)
            return next(iter(self.search.infer(context, term)), None)

        return self.typing(context, term, type_, query)

    def derive(self, tree: Node, type_: Node | None = None) -> TypedState | Miss:
        """Types a program or a state, each of whose binders has a name of its own."""
        parts, context, derivations = Parts.of(tree), Context.empty(), []
        self.search.hints = parts.hints
        for x, value in parts.state.stack.items():
            context = parts.declare_cells(context, value)
            if isinstance(found := self.check(context, value, parts.hints.get(x)), Miss):
                return found
            context = context.extend(x, found.right)
            derivations.append(found)
        context = parts.declare_cells(context)
        goals = [(t, parts.store_typing[cell]) for cell, t in parts.state.store.items()]
        for term, wanted in (*goals, (parts.state.term, type_)):
            if isinstance(found := self.check(context, term, wanted), Miss):
                return found
            derivations.append(found)
        return parts.typed_by(derivations)

    def retype(
        self,
        context: Context,
        term: Node,
        type_: Node,
        sources: Sequence[Derivation],
        mapping: dict[Node, Node],
        *,
        copied: bool = False,
        outer: Context | None = None,
    ) -> Found:
        """Γ ⊢ term : type, for a term made from what `sources` type, renamed by `mapping`.

        Code that is `copied` gets new names for its binders. `outer` is the context in which the
        sources hold, if it is another.
        """
        lemmas = [d for source in sources for d in (source, *source.premises)]
        lemmas = [d for d in lemmas if d.left.former is VARIABLE]

        def prove(x: Node, wanted: Node) -> Derivation | None:
            usable = [d for d in lemmas if d.left is x and self.accepts(context, d)]
            exact = [d for d in usable if d.right is wanted]
            found = exact[0] if exact else self.search.has(context, x, wanted)
            for lemma in usable:
                found = found or self.search.coerce(context, lemma, wanted)
            return found

        def carried() -> Derivation | None:
            renaming = Relabelling(mapping)
            for body in _bodies(sources):
                if body.left.former is term.former and renaming.apply(body.left) is term:
                    fresh = {x: self.supply.fresh() for x in binders(term)} if copied else {}
                    moved = transport(
                        body,
                        context,
                        mapping={x: y for x, y in mapping.items() if x is not y} | fresh,
                        stale=renaming.domain,
                        prove=prove,
                        supply=self.supply,
                    )
                    if moved and (found := self.search.coerce(context, moved, type_)):
                        return found
            return prove(term, type_) if term.former is VARIABLE else None

        found = self.typing(context, term, type_, carried)
        if isinstance(found, Derivation):
            return found
        renamed = [relabel(body, mapping) for body in _bodies(sources) if mapping]
        found = self.search_again(context, term, type_, [*renamed, *sources])
        return self.judged(found, outer or context, sources)

    def search_again(
        self, context: Context, term: Node, type_: Node, reusable: Sequence[Derivation]
    ) -> Found:
        """The generous search, which may reuse any part of the given derivations."""
        for part in subderivations(*reusable):
            if part.rule.conclusion.kind is Kind.HAS_TYPE and part.left.former is not VARIABLE:
                self.search.known.setdefault(part.left, []).append(part)

        def query() -> Derivation | None:
            found = self.search.check(context, term, type_)
            return found and freshened(found, self.supply)

        found = self.typing(context, term, type_, query)
        self.search.known = {}
        return found

    def judged(self, found: Found, context: Context, sources: Sequence[Derivation]) -> Found:
        """A search that could not have found the sources again proves nothing by failing."""
        if found is Miss.EXHAUSTED:
            refound = self.search.attempt(lambda: self._refinds(context, sources), self.fuel)
            if isinstance(refound, Miss):
                return Miss.DOUBTFUL
        return found

    def _refinds(self, context: Context, sources: Sequence[Derivation]) -> bool | None:
        pending = [(context, source) for source in sources]
        while pending:
            context, part = pending.pop()
            self.search.spend()
            if part.rule.conclusion.kind is Kind.SUBTYPE:
                if not self.search.subtype(context, part.left, part.right):
                    return None
            elif part.left.former is VARIABLE and not self.search.has(
                context, part.left, part.right
            ):
                return None
            pending += premises_in_context(context, part)
        return True


def premises_in_context(
    context: Context, derivation: Derivation
) -> list[tuple[Context, Derivation]]:
    found, instance = [], derivation.instance
    for formula, premise in zip(derivation.rule.judgments, derivation.premises, strict=True):
        inner = context
        for meta, pattern in formula.under:
            inner = inner.extend(instance[meta], instantiate(pattern, instance))
        found.append((inner, premise))
    return found


def _bodies(sources: Sequence[Derivation]) -> list[Derivation]:
    """The sources, and the typings of their immediate subterms, such as a function's body."""
    found, pending, seen = list(sources), list(sources), set(sources)
    for part in pending:
        for premise in part.premises if part.left.former is not VARIABLE else ():
            if premise not in seen:
                seen.add(premise)
                if premise.left.former.sort is Sort.DEFINITION or premise.left is part.left:
                    pending.append(premise)
                elif Sort.TERM in premise.left.former.fits:
                    found.append(premise)
    return found


def derive(
    calculus: Calculus, tree: Node, type_: Node | None = None
) -> tuple[TypedState | Miss, Prover]:
    """Types a tree from nothing, with fuel in proportion to its size."""
    prover = Prover(calculus, tree.free | tree.bound, 4 * FUEL + 200 * deep(syntax.size)(tree))
    return prover.derive(tree, type_), prover
