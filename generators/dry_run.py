"""Running each top-level binding as it is made, to know what the program will do."""

from __future__ import annotations

from functools import lru_cache

from attrs import evolve, frozen

from generators.choices import Choices
from mdot.calculi.calculus import Calculus
from mdot.kernel.derivation import subderivations
from mdot.kernel.rules import Rule
from mdot.kernel.sorts import TERM, VALUE, former
from mdot.kernel.table import Table
from mdot.kernel.trees import Node, make, unused_name
from mdot.machine.semantics import Focus, looks_into_lets, stack_of, substituted
from mdot.machine.states import State, Step
from mdot.machine.stepping import Undecided
from mdot.text import dot

_STEPS = 40
_REST = ("the-rest-with",)

_looks_into_lets = lru_cache(maxsize=32)(looks_into_lets)


@frozen
class DryRun:
    calculus: Calculus
    choices: Choices
    start: State
    state: State
    lets: tuple[tuple[Node, Node], ...] = ()
    aliases: Table[Node] = Table()
    """For each variable of the program, what stands for it on the stack."""
    steps: tuple[Step, ...] = ()
    """Those that the last binding took."""
    stuck: bool = False

    def value_of(self, x: Node) -> Node:
        """Or the path that x stands for."""
        alias = self.aliases.find(x) or x
        return self.state.stack.find(alias) or alias

    def rules_used(self) -> set[Rule]:
        links = [link for step in self.steps for link in step.chain()]
        parts = subderivations(*(premise for link in links for premise in link.premises))
        return {*(link.rule for link in links), *(part.rule for part in parts)}

    def wrote(self) -> bool:
        """Whether the last binding changed a cell or a stack entry that was there before."""
        return any(
            name in step.before.store or name in step.before.stack
            for step in self.steps
            for name in (*step.written, *step.pushed)
        )

    def _focus(self, term: Node) -> Focus:
        return stack_of(self.calculus).start(self.state.with_term(substituted(term, self.aliases)))

    def is_stuck_at_once(self, term: Node) -> bool:
        semantics, focus = stack_of(self.calculus), self._focus(term)
        try:
            return not semantics.successors(focus) and not semantics.is_answer(focus)
        except Undecided:
            return False

    def _run(self, focus: Focus, limit: int) -> tuple[Focus, tuple[Step, ...]] | None:
        """Up to an answer or a stuck state. None if that takes too long."""
        semantics, taken = stack_of(self.calculus), list[Step]()
        seen: dict[Node, State] = {}
        for _ in range(limit):
            here = focus.part
            try:
                steps = [] if semantics.is_answer(focus) else semantics.successors(focus)
            except Undecided:
                break
            if not steps:
                return focus, tuple(taken)
            earlier = seen.get(here.term)
            if earlier and earlier.store is here.store and here.term.former is not dot.LET:
                break
            step, focus = steps[0] if len(steps) == 1 else self._chosen(steps)
            seen[here.term] = here
            taken.append(step)
        return None

    def _chosen(self, steps: list[tuple[Step, Focus]]) -> tuple[Step, Focus]:
        """A step by a changed rule is the one most likely to go wrong."""
        focus = self.calculus.focus
        changed = [s for s in steps if any(link.rule.name in focus for link in s[0].chain())]
        is_rerun = _looks_into_lets(self.calculus)
        return (changed or steps)[-1] if is_rerun else self.choices.pick((changed or steps)[::-1])

    def bind(self, x: Node, term: Node) -> DryRun | None:
        if _looks_into_lets(self.calculus):
            return self._from_the_start((*self.lets, (x, term)))
        ended = self._run(self._focus(term), _STEPS)
        if ended is None:
            return None
        focus, steps = ended
        if not stack_of(self.calculus).is_answer(focus):
            return evolve(self, steps=steps, stuck=True)
        state, alias = focus.part, focus.part.term
        if self.calculus.grammar.fits(alias, VALUE):
            alias = unused_name(x, state.stack) if x in state.stack else x
            state = State(state.stack.set(alias, state.term), state.store, alias)
        aliases = self.aliases if alias is x else self.aliases.set(x, alias)
        return DryRun(self.calculus, self.choices, self.start, state, (), aliases, steps)

    def _from_the_start(self, lets: tuple[tuple[Node, Node], ...]) -> DryRun | None:
        """A rule may take several lets at once, so one more can change what the others do."""
        names = [x for x, _ in lets]
        rest = former(TERM, (*_REST, *[None] * len(names)), (TERM,) * len(names), (), False)
        term = make(rest, *names)
        for x, bound in reversed(lets):
            term = make(dot.LET, x, bound, term)
        limit = _STEPS + 8 * len(lets)
        ended = self._run(stack_of(self.calculus).start(self.start.with_term(term)), limit)
        if ended is None:
            return None
        state, aliases = ended[0].whole, Table[Node]()
        if state.term.former is not rest:
            return evolve(self, stuck=True)
        for x, alias in zip(names, state.term.args, strict=True):
            aliases = aliases.set(x, alias)
        return evolve(self, state=state, lets=lets, aliases=aliases, steps=ended[1][-6:])
