"""Running each top-level binding as it is made, to know what the program will do."""

from __future__ import annotations

from collections.abc import Sequence

from attrs import define, evolve, field

from generators.choices import Choices, needed
from mdot.calculi.calculus import Calculus
from mdot.machine.folding import substituted
from mdot.machine.semantics import Zipper, stack_of
from mdot.machine.states import State, Step, rules_of
from mdot.machine.stepping import Undecided
from mdot.syntax.rules import Rule
from mdot.syntax.sorts import TERM, VALUE, former
from mdot.syntax.table import Table
from mdot.syntax.trees import Node, make, unused_name

_STEPS = 40
_NO_STEPS: tuple[Step, ...] = ()


@define(eq=False, on_setattr=None)
class DryRun:
    """Never changed once made."""

    calculus: Calculus
    choices: Choices
    state: State
    aliases: Table[Node] = field(factory=Table)
    """For each variable of the program, what stands for it on the stack."""
    steps: tuple[Step, ...] = ()
    """Those that the last binding took."""
    stuck: bool = False

    def rules_used(self) -> set[Rule]:
        return rules_of(self.steps)

    def overwritten(self) -> list[Node]:
        """The cells and stack entries that the last binding changed."""
        return [
            name
            for step in self.steps
            for name in (*step.written, *step.pushed)
            if name in step.before.store or name in step.before.stack
        ]

    def identity(self, path: Node) -> Node:
        """The same for two variables that stand for one thing."""
        alias = self.aliases.find(path) or path
        return self.state.stack.find(alias) or alias

    def is_cell(self, path: Node) -> bool:
        return self.identity(path) in self.state.store

    def after_a_look(self) -> DryRun:
        return evolve(self, steps=())

    def leads_to(self, x: Node, places: Sequence[Node]) -> bool:
        """Whether x stands for one of these cells or stack entries, or its value mentions one."""
        pending, stack = [self.aliases.find(x) or x], self.state.stack
        for tree in pending:
            if not tree.free.isdisjoint(places):
                return True
            held = (stack.find(name) or self.state.store.find(name) for name in tree.free)
            pending += [value for value in held if value and value not in pending]
        return False

    def _focus(self, term: Node) -> Zipper:
        return stack_of(self.calculus).start(self.state.with_term(substituted(term, self.aliases)))

    def is_stuck_at_once(self, term: Node) -> bool:
        semantics, focus = stack_of(self.calculus), self._focus(term)
        try:
            return not semantics.successors(focus) and not semantics.is_answer(focus)
        except Undecided:
            return False

    def _run(self, focus: Zipper, limit: int) -> tuple[Zipper, tuple[Step, ...]] | None:
        """Up to an answer or a stuck state. None if that takes too long."""
        semantics = stack_of(self.calculus)
        taken: list[Step] = []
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
            if earlier and earlier.store is here.store and not here.term.former.is_let:
                break
            step, focus = steps[0] if len(steps) == 1 else self._chosen(steps)
            seen[here.term] = here
            taken.append(step)
        return None

    def _chosen(self, steps: list[tuple[Step, Zipper]]) -> tuple[Step, Zipper]:
        """A step by a changed rule is the one most likely to go wrong."""
        rules = self.calculus.changed
        changed = [s for s in steps if any(link.rule in rules for link in s[0].chain())]
        return self.choices.pick((changed or steps)[::-1])

    def bind(self, x: Node, term: Node) -> DryRun | None:
        semantics, steps = stack_of(self.calculus), _NO_STEPS
        if semantics.is_answer_at_once(term):
            state = self.state.with_term(substituted(term, self.aliases))
        else:
            ended = self._run(self._focus(term), _STEPS)
            if ended is None:
                return None
            focus, steps = ended
            if not semantics.is_answer(focus):
                return evolve(self, steps=steps, stuck=True)
            state = focus.part
        alias, grammar = state.term, self.calculus.grammar
        if alias.sort is TERM:
            return None  # An answer such as an exception ends the program.
        if grammar.fits(alias, VALUE):
            alias = unused_name(x, state.stack) if x in state.stack else x
            state = State(state.stack.set(alias, state.term), state.store, alias)
        aliases = self.aliases if alias is x else self.aliases.set(x, alias)
        return DryRun(self.calculus, self.choices, state, aliases, steps)

    def bind_together(
        self, lets: Sequence[tuple[Node, Node]], unused: Sequence[Node]
    ) -> DryRun | None:
        """For a rule that takes several lets at once, or that looks at what follows them."""
        names = [x for x, _ in lets if x not in unused]
        term = rest_with(names)
        for x, bound in reversed(lets):
            term = make(needed(self.calculus.grammar.let), x, bound, term)
        ended = self._run(self._focus(term), _STEPS * len(lets))
        return ended and (self._at_rest(*ended, names) or evolve(self, stuck=True))

    def enter(self, term: Node, names: Sequence[Node]) -> DryRun | None:
        """Runs a term that has `rest_with(names)` in it. None unless it comes to that."""
        ended = self._run(self._focus(term), _STEPS)
        return ended and self._at_rest(*ended, names)

    def _at_rest(
        self, focus: Zipper, steps: tuple[Step, ...], names: Sequence[Node]
    ) -> DryRun | None:
        state, aliases = focus.part, self.aliases
        if state.term.former is not rest_with(names).former:
            return None
        for x, alias in zip(names, state.term.args, strict=True):
            aliases = aliases.set(x, alias)
        return DryRun(self.calculus, self.choices, state, aliases, steps)


def rest_with(names: Sequence[Node]) -> Node:
    """A term at which a run stops, and that shows what has become of these names."""
    notation = ("the-rest-with", *[None] * len(names))
    return make(former(TERM, notation, (TERM,) * len(names), (), False), *names)
