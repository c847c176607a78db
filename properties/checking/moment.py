"""What a property gets to see: one state of a run, and the step that led to it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from attrs import define, field, frozen

from generators.choices import Choices
from generators.programs.generator import Generator
from mdot.machine.states import State, Step
from mdot.machine.stepping import Machine, Undecided, machine_of
from mdot.proofs.preservation import Preserved, Site, find_redex
from mdot.proofs.prover import Prover
from mdot.proofs.typed import TypedState
from mdot.search.terms import Guide
from mdot.solving.tabling import Miss
from mdot.syntax.context import Context
from mdot.syntax.derivation import Derivation
from mdot.syntax.grammar import HAS_TYPE
from mdot.syntax.sorts import VARIABLE
from mdot.syntax.trees import Node, make
from properties.checking.verdicts import Verdict

_PERCENT_OF_VARIABLES = 30


@frozen
class Property:
    """An invariant. `check` is called at every moment of a run, and yields a verdict per check."""

    name: str
    check: Callable[[Moment], Iterable[Verdict]]


@define(on_setattr=None)
class Session:
    """What lasts for the whole of one run."""

    origin: TypedState
    prover: Prover
    choices: Choices | None
    """Without them no types are sampled, and the checks that are otherwise sampled are all made."""
    waived: frozenset[str]
    """The properties that the calculus is not held to."""
    branched: bool = False
    leads: list[TypedState] = field(factory=list)
    """Suspects from checks that came out unknown."""
    claimed: set[tuple[Context | None, Node]] = field(factory=set)
    verdicts: dict[tuple[Context | None, Node], Verdict] = field(factory=dict)
    machine: Machine = field(init=False)
    _sampler: Generator | None = field(init=False, default=None)

    @machine.default
    def _machine(self) -> Machine:
        return machine_of(self.prover.calculus)

    def samples(self, percent: int) -> bool:
        return self.choices is None or self.choices.chance(percent)

    @property
    def sampler(self) -> Generator | None:
        if self.choices and not self._sampler:
            self._sampler = Generator(self.prover.calculus, self.choices, self.prover.search)
        return self._sampler

    def end(self) -> None:
        (self._sampler or self.prover.search).close()


class Moment:
    """`previous` is the moment before `step`, and `before` its typed state if that was used."""

    def __init__(
        self,
        session: Session,
        state: State,
        typed: TypedState | None,
        previous: Moment | None,
        step: Step | None,
        before: TypedState | None,
        preserved: Preserved | None,
    ) -> None:
        self.session, self.prover, self.state = session, session.prover, state
        self.typed = typed
        """The state with its derivations, unless they were lost on the way here."""
        self.before = before
        self.steps_taken: int = previous.steps_taken + 1 if previous else 0
        self.way: tuple[Any, ...] = (step, previous.way) if previous else ()
        """A linked list of the steps that led here: the last, and the rest."""
        self.step = step
        """The step that led here; None at the start."""
        self.preserved = preserved
        """What could be derived of the parts that the step changed; at the start, of all."""
        self.pushed: Iterable[Node] = step.pushed if step else state.stack
        """The stack variables that are new here."""
        self.undecided: Undecided | None = None
        """Why the next two are not known, if they are not."""
        try:
            self.successors = session.machine.successors(state)
            self.answer = session.machine.answer(state)
            """What makes the term an answer, if it is one."""
        except Undecided as reason:
            self.successors, self.answer, self.undecided = [], None, reason.with_traceback(None)
        self.sites: dict[Step, Site] = {}
        """For each successor, the redex's place in the derivation, if there is a derivation."""
        self.redexes: list[Derivation] = []
        """The typing of each term that is about to be contracted."""
        if typed:
            for successor in self.successors:
                self.sites[successor] = _, redex, _ = find_redex(typed.derivation, successor)
                self.redexes.append(redex)
        self.gave_up = False
        """Whether `claims` ran out of fuel."""
        self._claims: list[Derivation] | None = None

    def at_fault(self) -> TypedState | None:
        """The state before the last step, with nothing left of its term but the redex."""
        if self.before is None or self.step is None:
            return None
        return self.before.with_derivation(find_redex(self.before.derivation, self.step)[1])

    def with_let(
        self, x: Node, bound: Derivation, body: Node, *known: Derivation
    ) -> TypedState | None:
        """This state with the term `let x: T = t in body`, where `bound` derives t : T."""
        let = self.prover.calculus.grammar.let
        if self.typed is None or let is None:
            return None
        guide = Guide(hints={x: bound.right}, known={d.left: [d] for d in (bound, *known)})
        term, terms = make(let, x, bound.left, body), self.prover.search.guided(guide)
        found = self.prover.check(self.typed.context, term, None, terms)
        return None if isinstance(found, Miss) else self.typed.with_derivation(found)

    def claims(self) -> list[Derivation]:
        """Kernel-checked typings x : T of stack variables that this run has not yet looked at."""
        if self._claims is None:
            self._claims = self._gather_claims(self.typed.context) if self.typed else []
        return self._claims

    def _gather_claims(self, context: Context) -> list[Derivation]:
        search, fuel, claimed = self.prover.search, self.prover.fuel, self.session.claimed
        claims, roots = [], []
        for x in self.pushed:
            facts = search.attempt(partial(search.typing.precise_types, context, x), 2 * fuel)
            if isinstance(facts, Miss):
                self.gave_up = True
            else:
                claims += self._new(context, facts.values())
        for redex in self.redexes:
            for premise in redex.premises:
                if premise.left in self.state.stack and premise.rule.relation is HAS_TYPE:
                    roots.append(premise)
        if self.pushed or not self.successors:
            roots += self._sampled(context)
        for root in roots:
            if (context.up_to(root.left), root.right) not in claimed:
                found = search.attempt(partial(search.typing.consequences, context, root), fuel)
                self.gave_up |= isinstance(found, Miss)
                claims += self._new(context, [root] if isinstance(found, Miss) else found)
        return claims

    def _new(self, context: Context, typings: Iterable[Derivation]) -> list[Derivation]:
        found, claimed = [], self.session.claimed
        for claim in typings:
            key = context.up_to(claim.left), claim.right
            if key not in claimed and self.prover.accepts(context, claim):
                claimed.add(key)
                found.append(claim)
        return found

    def _sampled(self, context: Context) -> list[Derivation]:
        """Types by random derivations: of some new variables and, at the end, of an old one."""
        session = self.session
        if session.choices is None:
            return []
        variables = [x for x in self.pushed if session.choices.chance(_PERCENT_OF_VARIABLES)]
        if not self.successors and self.state.stack:
            variables.append(session.choices.pick(context.names(VARIABLE)))
        if not (variables and (sampler := session.sampler)):
            return []
        return [typing for x in variables if (typing := sampler.another_type(context, x))]


def are_one_state(steps: list[Step]) -> bool:
    """Whether they all lead to the same state, so that the choice among them is none."""
    first = steps[0].after
    return all(step.after.term is first.term for step in steps) and all(
        step.after.fingerprint() == first.fingerprint() for step in steps
    )
