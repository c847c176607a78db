"""The search and the kernel together: the result is a checked derivation, or why there is none."""

from __future__ import annotations

from collections.abc import Callable, Container
from functools import lru_cache

from attrs import evolve

from mdot.analysis.roles import roles_of
from mdot.analysis.shapes import evaluates_bound_term, is_code, lets_a_name_escape
from mdot.calculi.calculus import Calculus
from mdot.compiled.checker import Checker, rule_set_of
from mdot.compiled.matching import matchers_of
from mdot.kernel.trees import Rejected
from mdot.machine.states import State
from mdot.proofs.inferred import FUEL_FOR_A_NODE, FUEL_FOR_A_STEP, SECOND_TRY, infers_first
from mdot.proofs.typed import Parts, TypedState, names_in
from mdot.search.engine import Search
from mdot.search.terms import Guide, TermSearch
from mdot.solving.inference import Answer, Question, Typing, binding_depth, infer
from mdot.solving.names import Supply
from mdot.solving.tabling import ODOMETER, Miss
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation
from mdot.syntax.grammar import HAS_TYPE, STACK, STEPS, STORE, SUBTYPE, Relation
from mdot.syntax.rules import is_substitution
from mdot.syntax.sorts import TERM, Former
from mdot.syntax.trees import Node, equivalent, subtrees
from mdot.text.names import binders, size

Found = Derivation | Miss
FUEL = 8_000
"""For one question about a generated program. A unit is one goal, rule or type tried."""


_SHALLOW = 60


def surer(miss: Miss, other: Found) -> Found:
    """What two searches for one judgment come to."""
    return min(miss, other, key=list(Miss).index) if isinstance(other, Miss) else other


class Prover:
    """Answers questions about one program. `taken` holds the names that it uses."""

    def __init__(
        self, calculus: Calculus, taken: Container[Node], fuel: int = FUEL, shares: bool = False
    ) -> None:
        self.calculus, self.roles, self.fuel = calculus, roles_of(calculus), fuel
        self.shares_values = shares and _values_rest(calculus)
        """Whether the copies of a value may keep its bound names. See `apart`."""
        self.infers_first = infers_first(calculus)
        self.supply = Supply(taken)
        self.search = Search(calculus, self.supply)
        self.checker = Checker(rule_set_of(calculus))
        self.retyped: dict[tuple[Node, Node], Derivation] = {}
        """By term and type. The kernel says whether one serves again in another context."""
        self.spent = 0
        self.last_search = self.search.terms
        """The one that `derive` used last, which knows where it failed."""

    def accepts(self, context: Context, derivation: Derivation) -> bool:
        try:
            self.checker.check(context, derivation)
        except Rejected:
            return False
        return True

    def is_well_typed(self, case: TypedState) -> bool:
        """Whether the kernel accepts the case's derivations, and they are about the case."""
        context, state = case.context, case.state
        types = context.as_dict()
        if types.keys() != {*state.stack, *state.store} or len(types) != context.depth:
            return False
        # No binding may capture a name in its own type, or in an earlier one.
        if any(name in context.dangling or (t and name in t.free) for name, t in types.items()):
            return False
        if [x for x in types if x not in state.store] != list(state.stack):
            return False
        # Only a value's derivation can let a name escape, so the type of a cell adds none.
        for cell in state.store:
            binding = context.up_to(cell)
            if not (binding and binding.parent and binding.dangling <= binding.parent.dangling):
                return False
        if self.unwritable(state):
            return False
        # A value is typed before its own variable exists, or bad bounds could justify themselves.
        for x, value in state.stack.items():
            binding = context.up_to(x)
            before = binding and binding.parent
            if not (before and self._gives(before, case.values.find(x), value, types[x])):
                return False
        return self._gives(context, case.derivation, state.term, case.type) and all(
            self._gives(context, case.cells.find(cell), content, types[cell])
            for cell, content in state.store.items()
        )

    def apart(self, case: TypedState) -> TypedState:
        """With a name of its own for each binder again, as hints and the shrinker need."""
        names = [x for code in (case.term, *case.state.stack.values()) for x in binders(code)]
        if not self.shares_values or len(names) == len({*names}):
            return case
        freshened, stack, values = self.search.rewriter.freshened, case.state.stack, case.values
        for x, typing in case.values.items():
            values = values.set(x, fresh := freshened(typing))
            stack = stack.set(x, fresh.left)
        typing = freshened(case.derivation)
        state = State(stack, case.state.store, typing.left)
        return evolve(case, state=state, derivation=typing, values=values)

    def unwritable(self, state: State) -> tuple[str, Node] | None:
        """A place, and something there that no rule puts there, as `!r` in the store."""
        for name, place, entries in (("stack", STACK, state.stack), ("store", STORE, state.store)):
            for tree in entries.values():
                if not _is_written(self.calculus, place, tree.former):
                    return name, tree
        return None

    def _gives(
        self, context: Context, typing: Derivation | None, term: Node, type_: Node | None
    ) -> bool:
        return (
            typing is not None
            and typing.rule.relation is HAS_TYPE
            and (typing.left, typing.right) == (term, type_)
            and self.calculus.grammar.fits(term, TERM)
            and all(name in context for name in term.free)
            and self.accepts(context, typing)
        )

    def prove(self, context: Context, query: Callable[[], Derivation | None]) -> Found:
        found = self.search.attempt(query, self.fuel)
        self.spent += self.fuel - self.search.table.fuel
        if not isinstance(found, Derivation) or self.accepts(context, found):
            return found
        return Miss.DOUBTFUL

    def subtype(self, context: Context, left: Node, right: Node) -> Found:
        search, goal = self.search, (context, left, right)
        found = self.prove(
            context,
            lambda: search.subtyping.subtype(*goal) or search.bounds.through_a_member(*goal),
        )
        if isinstance(found, Miss):
            return found
        claim = found.left, found.rule.relation, found.right
        return found if claim == (left, SUBTYPE, right) else Miss.DOUBTFUL

    def typing(
        self,
        context: Context,
        term: Node,
        type_: Node | None,
        query: Callable[[], Derivation | None],
    ) -> Found:
        """Runs a query that is meant to derive Γ ⊢ term : type, and sees that it did."""
        found = self.prove(context, query)
        if not isinstance(found, Derivation):
            return found
        as_asked = found.rule.relation is HAS_TYPE and (type_ is None or type_ is found.right)
        is_about = found.left is term or equivalent(found.left, term)
        return found if as_asked and is_about else Miss.DOUBTFUL

    def check(
        self, context: Context, term: Node, type_: Node | None, terms: TermSearch | None = None
    ) -> Found:
        """Γ ⊢ term : type, or at some type if none is given."""
        search = terms or self.search.terms

        def query() -> Derivation | None:
            if type_:
                return search.check(context, term, type_)
            return next(iter(search.infer(context, term)), None)

        return self.typing(context, term, type_, query)

    def infer(self, question: Question) -> Answer | Miss:
        fuel, start = self.fuel // (1 if self.infers_first else SECOND_TRY), ODOMETER.fuel
        if question.redex:  # With the old derivation to follow, it takes little or is hopeless.
            fuel = min(fuel, FUEL_FOR_A_STEP + FUEL_FOR_A_NODE * size(question.typings[0].term))
        found = infer(self.calculus, question, self.supply, fuel)
        self.spent += ODOMETER.fuel - start
        return found

    def derive(
        self, tree: Node, type_: Node | None = None, thorough: bool = True
    ) -> TypedState | Miss:
        """Types a program or a state, each of whose binders has a name of its own."""
        parts, context, derivations = Parts.of(tree), Context.empty(), []
        if self.calculus.static is not self.calculus and not (
            parts.state.stack or parts.state.store
        ):
            # No program is typed by a runtime rule.
            static = Prover(self.calculus.static, names_in(tree), self.fuel)
            program = static.derive(tree, type_, thorough)
            self.search, self.last_search = static.search, static.last_search
            return program

        def inferred(term: Node, wanted: Node | None) -> Found:
            found = self.infer(Question(context, [Typing(term, wanted)], hints=parts.hints))
            return found if isinstance(found, Miss) else found.derivations[0]

        def typed(term: Node, wanted: Node | None) -> Found:
            # The search takes linear time on a long chain of lets, and inference does not.
            infers_first = self.infers_first and binding_depth(term) <= _SHALLOW
            first, second = (inferred, searched) if infers_first else (searched, inferred)
            found = first(term, wanted)
            return surer(found, second(term, wanted)) if isinstance(found, Miss) else found

        def searched(term: Node, wanted: Node | None) -> Found:
            guide = Guide(parts.hints)
            self.last_search = self.search.guided(guide)
            found = self.check(context, term, wanted, self.last_search)
            if isinstance(found, Miss) and thorough:
                again = self.search.guided(evolve(guide, thorough=True))
                return self.check(context, term, wanted, again)
            return found

        for x, value in parts.state.stack.items():
            context = parts.declare_cells(context, value)
            if isinstance(found := typed(value, parts.hints.get(x)), Miss):
                return found
            context = context.extend(x, found.right)
            derivations.append(found)
        context = parts.declare_cells(context)
        goals = [(t, parts.store_typing[cell]) for cell, t in parts.state.store.items()]
        for term, wanted in (*goals, (parts.state.term, type_)):
            if isinstance(found := typed(term, wanted), Miss):
                return found
            derivations.append(found)
        case = parts.typed_by(derivations)
        return case if case.is_program or self.is_well_typed(case) else Miss.EXHAUSTED


@lru_cache(maxsize=32)
def _values_rest(calculus: Calculus) -> bool:
    """Whether what is bound inside a value stays there.

    It does unless a rule runs the inside of a value, builds one, puts code for a name, or lets a
    name escape.
    """
    for rule in calculus.rules.values():
        if lets_a_name_escape(rule):
            return False
        if rule.relation is STEPS and not evaluates_bound_term(rule):
            made = [*subtrees(rule.conclusion.right, *(effect.right for effect in rule.effects))]
            if rule.judgments or any(part.former.binders for part in made):
                return False
            if any(is_substitution(part) and is_code(part.args[1]) for part in made):
                return False
    return True


@lru_cache(maxsize=1024)
def _is_written(calculus: Calculus, place: Relation, former: Former) -> bool:
    may_match = matchers_of(calculus.grammar).may_match
    effects = [effect for rule in calculus.rules.values() for effect in rule.effects]
    return any(e.relation is place and may_match(e.right, former) for e in effects)


def derive(
    calculus: Calculus, tree: Node, type_: Node | None = None
) -> tuple[TypedState | Miss, Prover]:
    """Types a tree from nothing, with fuel in proportion to its size."""
    prover = Prover(calculus, names_in(tree), 4 * FUEL + 200 * size(tree))
    return prover.derive(tree, type_), prover
