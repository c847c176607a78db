"""A Hypothesis state machine that allocates, reads, writes and calls on one typed state."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial

from hypothesis import event, note
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

from generators.choices import Choices
from generators.derivations.to_order import derive_term
from generators.programs.blocks import Block, Ended
from generators.programs.closed import is_derived
from generators.programs.generator import Generator
from generators.strategies import SEEDS, generator_in
from mdot.calculi.calculus import Calculus
from mdot.calculi.loading import mdot
from mdot.proofs.prover import Prover
from mdot.proofs.typed import TypedState
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation
from mdot.syntax.grammar import FRESH, STEPS, STORE
from mdot.syntax.limits import deep
from mdot.syntax.rules import Rule
from properties.catalog import select
from properties.checking.examination import Violation, examine
from properties.checking.moment import Moment, Property
from properties.checking.tally import Tally
from properties.checking.verdicts import Verdict

INVARIANTS = ("store-typing", "store-of-variables", "stack-correspondence", "progress")
_ATTEMPTS = 4


class Broken(AssertionError):
    """An invariant failed in the run of `case`."""

    def __init__(self, case: TypedState, violation: Violation) -> None:
        super().__init__(f"{violation.broken} fails: {violation.failure.message}\n{case!r}")
        self.case, self.violation = case, violation


def action_of(reduction: Rule) -> str | None:
    """What a reduction rule does, by its shape. A rule that only passes a step on has no action.

    fresh(l)
    ---                                     allocates, since it writes a new cell.
    ref x T ⟶ l with store(l) := x
    """
    asked = {premise.relation for premise in reduction.premises}
    if any(effect.relation is STORE for effect in reduction.effects):
        return "allocate" if FRESH in asked else "write"
    if STORE in asked:
        return "read"
    return None if STEPS in asked or reduction.effects else "call"


def _can(action: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return precondition(lambda machine: bool(machine.reductions(action)))


class StoreMachine(RuleBasedStateMachine):
    """Each rule makes a term for one reduction rule in the present state, and runs it there.

    A failure of one of the `lost` lemmas is ignored.
    """

    def __init__(
        self,
        calculus: Calculus | None = None,
        properties: Iterable[str | Property] = INVARIANTS,
        lost: frozenset[str] = frozenset(),
    ) -> None:
        super().__init__()
        self.calculus, self._lost = calculus or mdot(), lost
        self._properties = [*select(properties), Property("", self._follow)]
        self.tally = Tally()
        self.typed: TypedState | None = None
        """The state that the last run ended in. None before the first."""
        self._broken: Broken | None = None

    def reductions(self, action: str) -> list[Rule]:
        return [each for each in self.calculus.concluding(STEPS) if action_of(each) == action]

    @_can("allocate")
    @rule(seed=SEEDS)
    def allocate(self, seed: str) -> None:
        self._act("allocate", seed)

    @_can("read")
    @rule(seed=SEEDS)
    def read(self, seed: str) -> None:
        self._act("read", seed)

    @_can("write")
    @rule(seed=SEEDS)
    def write(self, seed: str) -> None:
        self._act("write", seed)

    @rule(seed=SEEDS)
    def call(self, seed: str) -> None:
        """Or selects a field, or takes any other step that leaves the store alone."""
        self._act("call", seed)

    @invariant()
    def invariants_held_at_each_step(self) -> None:
        if self._broken:
            raise self._broken

    @deep
    def _act(self, action: str, seed: str) -> None:
        choices = Choices.seeded(seed)
        attempts = (self._case(action, choices) for _ in range(_ATTEMPTS))
        case = next(filter(None, attempts), None)
        if case is None:
            event(f"no term to {action}")
            return
        event(action)
        note(f"# {case.term}")
        examination = examine(self.calculus, case, self._properties, lost=self._lost)
        self.tally.add(examination.tally)
        if examination.violation:
            self._broken = Broken(case, examination.violation)

    def _follow(self, moment: Moment) -> Iterator[Verdict]:
        """Moves on to the state in which a run ends. One that loops leaves the state as it was."""
        if moment.typed and not moment.successors:
            self.typed = moment.prover.apart(moment.typed)
        yield from ()

    def _case(self, action: str, choices: Choices) -> TypedState | None:
        typed, reductions = self.typed, self.reductions(action)
        if not reductions:
            return None
        calculus, reduction = self.calculus, choices.pick(reductions)
        context, taken = (typed.context, typed.names) if typed else (Context.empty(), set())
        if is_derived(calculus, choices):
            typing = derive_term(calculus, context, choices, taken, shape=reduction.conclusion.left)
        else:
            with generator_in(calculus, choices, taken) as generator:
                block = generator.top_block(context, typed.state if typed else None)
                typing = _bound_redex(generator, block, reduction)
        if typing is None:
            return None
        case = typed.with_derivation(typing) if typed else TypedState.of_program(typing)
        return case if Prover(self.calculus, case.names).is_well_typed(case) else None


def _bound_redex(generator: Generator, block: Block, reduction: Rule) -> Derivation | None:
    """`let x = t in x` for a redex t of the rule, so that its result stays on the stack."""
    redex = partial(generator.directed.term, rule=reduction)
    try:
        if not generator.play(block, redex):
            return None
    except Ended as ended:
        return generator.finish(block, ended.last)
    x, search = block.lets[-1].x, generator.env.search
    last = generator.attempt(lambda: next(iter(search.terms.infer(block.context, x)), None))
    return generator.finish(block, last)
