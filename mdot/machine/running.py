"""Running a state to its end, by either semantics."""

from __future__ import annotations

from collections import OrderedDict, deque
from collections.abc import Callable, Hashable
from enum import StrEnum

from attrs import define, frozen

from mdot.machine.folding import has_folds, outline
from mdot.machine.semantics import Semantics, Zipper
from mdot.machine.states import State, Step
from mdot.machine.stepping import Undecided
from mdot.syntax.limits import deep
from mdot.syntax.rules import Rule
from mdot.syntax.table import Table
from mdot.syntax.trees import Node

DEFAULT_STEPS = 100_000
_LINKS_TO_A_STEP = 25
_MOST_ALIKE, _MOST_OUTLINES = 32, 5_000


class Ending(StrEnum):
    ANSWER = "answer"
    STUCK = "stuck"
    OUT_OF_STEPS = "out of steps"


@define(eq=False, on_setattr=None)
class _Path:
    zipper: Zipper
    steps: int
    step: Step | None
    previous: _Path | None


@frozen
class Run:
    ending: Ending
    state: State
    steps: int
    branched: bool
    """Whether some state had more than one successor."""
    trace: tuple[tuple[Rule | None, State], ...]
    """If it was asked for: each state, with the rule that led to it."""
    route: tuple[Step, ...]
    """Likewise the steps, each from as much of its state as the semantics had in sight."""


class _Seen:
    """The states that a run has been in. One that is forgotten only costs steps."""

    def __init__(self) -> None:
        self._whole: set[Hashable] = set()
        self._folded: OrderedDict[Hashable, deque[list[Table[Node]]]] = OrderedDict()

    def is_new(self, zipper: Zipper) -> bool:
        """And remembers it. The state of a long program is too large to hash at every step."""
        state = zipper.part
        if not has_folds(state.term):
            before = len(self._whole)
            self._whole.add(zipper.whole.fingerprint())
            return len(self._whole) > before
        tables = [state.stack, state.store]
        key = outline(state.term, tables), len(state.stack), len(state.store)
        alike = self._folded.setdefault(key, deque(maxlen=_MOST_ALIKE))
        if tables in alike:
            return False
        alike.append(tables)
        if len(self._folded) > _MOST_OUTLINES:
            self._folded.popitem(last=False)
        return True


@deep
def evaluate(
    semantics: Semantics,
    state: State,
    limit: int,
    trace: bool = False,
    first: Callable[[Step], bool] | None = None,
    asks_kernel: bool = True,
) -> Run:
    """Follows every successor. A stuck state is the result if there is one.

    It goes breadth first; or depth first, if `first` says which steps to take before the others.
    Unless it `asks_kernel`, a stuck state is only the machine's word.
    """
    pending = deque([_Path(semantics.start(state), 0, None, None)])
    seen = _Seen()
    answer, undecided, branched, taken = None, None, False, 0

    def result(ending: Ending, path: _Path) -> Run:
        way, link = list[_Path](), path if trace else None
        while link:
            way.append(link)
            link = link.previous
        way.reverse()
        history = [
            (link.step.contraction.rule if link.step else None, link.zipper.whole) for link in way
        ]
        route = tuple(link.step for link in way if link.step)
        return Run(ending, path.zipper.whole, path.steps, branched, tuple(history), route)

    while pending:
        path = pending.pop() if first else pending.popleft()
        try:
            successors = semantics.successors(path.zipper)
            is_answer = semantics.is_answer(path.zipper)
            if asks_kernel and not (is_answer or successors):
                semantics.machine.require_stuck(path.zipper.part)
        except Undecided:
            undecided = path
            continue
        if is_answer:
            answer = answer or path
        elif not successors:
            return result(Ending.STUCK, path)
        if successors and taken >= limit:
            return result(Ending.OUT_OF_STEPS, path)
        if len(successors) > 1:
            branched = True
            successors.sort(key=lambda successor: bool(first and first(successor[0])))
        for step, zipper in successors:
            # A step deep inside a runaway recursion counts for what it costs.
            taken += 1 + step.depth // _LINKS_TO_A_STEP
            if branched and not seen.is_new(zipper):
                continue
            pending.append(_Path(zipper, path.steps + 1, step, path if trace else None))
    if answer and not undecided:
        return result(Ending.ANSWER, answer)
    return result(Ending.OUT_OF_STEPS, undecided or path)
