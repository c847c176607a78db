"""What a property gets to see: one state of a run, and the step that led to it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property, partial

from attrs import define, field, frozen

from generators.choices import Choices
from generators.programs import Generator
from mdot.carrying import Carried, find_redex
from mdot.context import Context
from mdot.derivation import Derivation
from mdot.machine import State, Step
from mdot.prover import Prover
from mdot.search import Miss
from mdot.syntax import LET, VARIABLE, Node, make
from mdot.typed import TypedState
from properties.verdicts import Verdict

_PERCENT_OF_VARIABLES = 30


@frozen
class Property:
    """An invariant. `check` is called at every moment of a run, and yields a verdict per check."""

    name: str
    check: Callable[[Moment], Iterable[Verdict]]


@define
class Session:
    """What lasts for the whole of one run."""

    origin: TypedState
    prover: Prover
    sampler: Generator | None
    """Without one, no types are sampled, and the checks that are otherwise sampled are all made."""
    branched: bool = False
    leads: list[TypedState] = field(factory=list)
    """Suspects from checks that came out unknown."""
    claimed: set[tuple[Context | None, Node]] = field(factory=set)
    verdicts: dict[tuple[Context | None, Node], Verdict] = field(factory=dict)

    def samples(self, percent: int) -> bool:
        return self.sampler is None or self.sampler.choices.chance(percent)


def start_session(prover: Prover, origin: TypedState, choices: Choices | None) -> Session:
    return Session(
        origin, prover, Generator(prover.calculus, choices, prover.search) if choices else None
    )


@define(slots=False)
class Moment:
    session: Session
    state: State
    typed: TypedState | None
    """The state with its derivations, unless they were lost on the way here."""
    successors: list[Step]
    steps_taken: int = 0
    step: Step | None = None
    """The step that led here; None at the start."""
    before: TypedState | None = None
    carried: Carried | None = None
    """What could be derived of the parts that the step changed; at the start, of all."""
    gave_up: bool = False
    """Whether `claims` ran out of fuel."""

    @property
    def prover(self) -> Prover:
        return self.session.prover

    @property
    def pushed(self) -> Iterable[Node]:
        """The stack variables that are new here."""
        return self.step.pushed if self.step else self.state.stack

    @cached_property
    def redexes(self) -> list[Derivation]:
        """The typing of each term that is about to be contracted."""
        typed = self.typed
        return [find_redex(typed.derivation, step)[1] for step in self.successors] if typed else []

    def at_fault(self) -> TypedState | None:
        """The state before the last step, with nothing left of its term but the redex."""
        if self.before is None or self.step is None:
            return None
        return self.before.with_derivation(find_redex(self.before.derivation, self.step)[1])

    def with_let(
        self, x: Node, bound: Derivation, body: Node, *known: Derivation
    ) -> TypedState | None:
        """This state with the term `let x: T = t in body`, where `bound` derives t : T."""
        if self.typed is None:
            return None
        search = self.prover.search
        search.hints, search.known = {x: bound.right}, {d.left: [d] for d in (bound, *known)}
        found = self.prover.check(self.typed.context, make(LET, x, bound.left, body), None)
        search.hints, search.known = {}, {}
        return None if isinstance(found, Miss) else self.typed.with_derivation(found)

    @cached_property
    def claims(self) -> list[Derivation]:
        """Kernel-checked typings x : T of stack variables that this run has not yet looked at."""
        if self.typed is None:
            return []
        context, search, claimed = self.typed.context, self.prover.search, self.session.claimed
        roots = [p for redex in self.redexes for p in redex.premises if p.left in self.state.stack]
        roots = [root for root in roots if (context.up_to(root.left), root.right) not in claimed]
        for x in self.pushed:
            facts = search.attempt(partial(search.facts, context, x), self.prover.fuel)
            self.gave_up |= isinstance(facts, Miss)
            roots += [] if isinstance(facts, Miss) else filter(None, facts.values())
        roots += self._sampled(context)

        claims = []
        for root in roots:
            if (context.up_to(root.left), root.right) not in claimed:
                found = search.attempt(
                    partial(search.consequences, context, root), self.prover.fuel
                )
                self.gave_up |= isinstance(found, Miss)
                for claim in [root] if isinstance(found, Miss) else found:
                    key = context.up_to(claim.left), claim.right
                    if key not in claimed and self.prover.accepts(context, claim):
                        claimed.add(key)
                        claims.append(claim)
        return claims

    def _sampled(self, context: Context) -> list[Derivation]:
        """Types by random derivations: of some new variables and, at the end, of an old one."""
        sampler = self.session.sampler
        if sampler is None:
            return []
        variables = [x for x in self.pushed if self.session.samples(_PERCENT_OF_VARIABLES)]
        if not self.successors and self.state.stack:
            variables.append(sampler.choices.pick(context.names(VARIABLE)))
        return [typing for x in variables if (typing := sampler.another_type(context, x))]
