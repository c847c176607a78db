"""A case that breaks a property, with all that it takes to show that again."""

from __future__ import annotations

import re
from collections.abc import Container, Sequence
from functools import cache, cached_property
from itertools import chain, count
from typing import NamedTuple

from attrs import frozen

from generators.choices import Choices
from mdot.calculi.calculus import PROPERTY_NAMES, Calculus
from mdot.calculi.renaming import renamed_pattern
from mdot.kernel.trees import Rejected
from mdot.machine.states import State
from mdot.proofs.certifying import certify_run, certify_stuck
from mdot.proofs.prover import FUEL, Prover
from mdot.proofs.typed import TypedState, names_in
from mdot.solving.tabling import Miss
from mdot.syntax.annotations import unhinted
from mdot.syntax.derivation import subderivations
from mdot.syntax.limits import deep
from mdot.syntax.table import Table
from mdot.syntax.trees import Node, atom, make
from mdot.text.printer import show
from mdot_harness.findings.lineage import base_of
from properties.checking.examination import Gravity, Violation, examine, step_limit, stuck_run
from properties.checking.moment import Property
from properties.checking.verdicts import Evidence

_WORD = re.compile(r"\w[\w']*")
_COPY = re.compile(r"\w+'\d+")
"""The name that a step gives to its copy of a binder."""


class Frame(NamedTuple):
    rules: tuple[str, ...]
    """Those of the step that led here. The last one contracted the redex."""
    state: State
    violates: bool


@frozen(slots=False)
class Counterexample:
    calculus: Calculus
    tree: Node
    """The program or state, with its hints."""
    case: TypedState
    violation: Violation
    seed: str
    sampled: bool = False
    """Whether it fails only at a type that was sampled with this seed."""

    @property
    def program(self) -> str:
        return show(self.tree)

    @property
    def type(self) -> str:
        return str(self.case.type)

    @property
    def evidence(self) -> Evidence:
        return self.violation.evidence

    @property
    def property_name(self) -> str:
        return self.violation.broken

    @property
    def verdict(self) -> str:
        if self.violation.gets_stuck:
            return "unsound"
        return "suspected" if self.is_suspicion else "lemma"

    @property
    def is_suspicion(self) -> bool:
        """Whether all that is wrong is a miss of a search that is not exhaustive."""
        return self.evidence is Evidence.SUSPECTED

    @property
    def gravity(self) -> Gravity:
        return self.violation.gravity

    @cached_property
    def kernel_checked(self) -> Counterexample:
        """Itself, once the kernel has checked its typing and its run. Raises `Rejected`.

        Nothing is shown or archived without that.
        """
        calculus, case = self.calculus, self.case
        if not self.violation.gets_stuck:
            certify_run(calculus, case, self.violation.steps)
        elif run := stuck_run(calculus, case.state, 4 * step_limit(case), trace=True):
            certify_stuck(calculus, case, run.route)
        else:
            raise Rejected("its run does not get stuck")
        return self

    @property
    def message(self) -> str:
        """Why the property fails, in the names of the program and its story."""
        message, (_, originals) = self.violation.failure.message, self._story
        spellings = {copy.text: original.text for copy, original in originals.items()}
        if self.property_name in PROPERTY_NAMES:
            spellings |= self._spellings_for_new_names(message)
        return _WORD.sub(lambda word: spellings.get(word[0], word[0]), message)

    def _spellings_for_new_names(self, message: str) -> dict[str, str]:
        """A check numbers the variables that it makes up by how much it has searched so far."""
        run = " ".join(str(frame.state.closed()) for frame in self.story())
        shown, words = {*_WORD.findall(f"{self.program} {run}")}, _WORD.findall(message)
        new = [word for word in words if re.fullmatch(r"x\d+", word) and word not in shown]
        spellings = chain("xyw", (f"y{number}" for number in count(1)))
        unused = (name for name in spellings if name not in shown and name not in words)
        return dict(zip(dict.fromkeys(new), unused, strict=False))

    def changed_rules(self) -> list[str]:
        """Those that its derivation or its run uses, of all that differ from its base's."""
        used = {part.rule.name for part in subderivations(*self.case.derivations)}
        used.update(name for frame in self.story() for name in frame.rules)
        changes = self.calculus.changes_from(base_of(self.calculus))
        return [name for name in changes.new if name in used]

    def kind(self) -> tuple[str, ...]:
        """The same for failures that probably have the same cause."""
        violation = self.violation
        case = violation.failure.suspect or self.case
        used = {link.rule.name for step in violation.steps[-1:] for link in step.chain()}
        used.update(part.rule.name for part in subderivations(*case.derivations))
        changed = [name for name in self.calculus.changes.new if name in used]
        return violation.broken, violation.evidence.value, *changed

    def story(self) -> list[Frame]:
        """The run up to the failure, and on from there if it gets stuck."""
        return self._story[0]

    def failing_frame(self) -> int:
        """Where in the story the property fails; or its end, if the story goes another way."""
        frames = self.story()
        return next((at for at, frame in enumerate(frames) if frame.violates), len(frames) - 1)

    @cached_property
    def _story(self) -> tuple[list[Frame], dict[Node, Node]]:
        frames = self._frames()
        originals = _originals([frame.state for frame in frames])
        if originals:
            frames = [frame._replace(state=_renamed(frame.state, originals)) for frame in frames]
        return frames, originals

    def _frames(self) -> list[Frame]:
        steps = self.violation.steps
        last = self.violation.state or (steps[-1].after if steps else self.case.state)
        states = [*(step.before for step in steps), last]
        rules = [(), *(tuple(link.rule.name for link in step.chain()) for step in steps)]
        frames = [
            Frame(r, s, at == len(steps))
            for at, (r, s) in enumerate(zip(rules, states, strict=True))
        ]
        # With a choice of steps, the way to the stuck state may part from this one earlier.
        for start in (len(steps), 0) if self.violation.gets_stuck else ():
            if run := stuck_run(
                self.calculus, states[start], 4 * step_limit(self.case), trace=True
            ):
                onward = [Frame((rule.name,), state, False) for rule, state in run.trace if rule]
                return frames[: start + 1] + onward
        return frames


@deep
def _originals(states: list[State]) -> dict[Node, Node]:
    """A step renames the binders that it copies. The copies that could have kept their names."""
    names_of, given = cache(names_in), names_in(states[0].closed())
    rivals: dict[Node, set[Node]] = {}
    """For each copy, the names that it would be confused with."""
    for state in states:
        scopes = [names_of(t) for t in (state.term, *state.stack.values(), *state.store.values())]
        everywhere = set(state.stack).union(*scopes)
        copies = {name for name in everywhere - given if _COPY.fullmatch(name.text)}
        for copy in sorted(copies, key=repr):
            beside = (names for names in scopes if copy in names)
            rivals.setdefault(copy, set()).update(copies, state.stack, *beside)
    originals: dict[Node, Node] = {}
    for copy, others in rivals.items():
        original = atom(copy.former, copy.text.rpartition("'")[0])
        if all(originals.get(other, other) is not original for other in others):
            originals[copy] = original
    return originals


@deep
def _renamed(state: State, names: dict[Node, Node]) -> State:
    stack, store = Table[Node](), Table[Node]()
    for x, value in state.stack.items():
        stack = stack.set(names.get(x, x), renamed_pattern(value, names))
    for cell, content in state.store.items():
        store = store.set(cell, renamed_pattern(content, names))
    return State(stack, store, renamed_pattern(state.term, names))


@deep
def without_hints(tree: Node, names: Container[Node]) -> Node:
    """The tree with no hint for these variables."""

    def erase(node: Node) -> Node:
        if not node.binds:
            return node
        args = [erase(arg) for arg in node.args]
        if node.former.is_let and args[0] in names:
            args[1] = unhinted(args[1])
        return make(node.former, *args)

    return erase(tree)


def sample_choices(seed: str) -> Choices:
    return Choices.seeded(f"{seed}/sample")


def typed_by_search(calculus: Calculus, tree: Node) -> TypedState | None:
    """As `mdot check` would type it, with less fuel."""
    found = Prover(calculus, names_in(tree), 2 * FUEL).derive(tree)
    return None if isinstance(found, Miss) else found


def confirm(
    calculus: Calculus, tree: Node, properties: Sequence[Property], seed: str
) -> Counterexample | None:
    """Types the tree from nothing, and examines it with nothing sampled."""
    case = typed_by_search(calculus, tree)
    if case is None:
        return None
    violation = examine(calculus, case, properties).violation
    return Counterexample(calculus, tree, case, violation, seed) if violation else None
