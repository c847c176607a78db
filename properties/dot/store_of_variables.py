"""store-of-variables: cells hold stack variables and behave as cells; the stack only grows."""

from mdot.analysis.dot.formers import DotFormers
from mdot.machine.states import Step
from properties.checking.moment import Moment
from properties.checking.verdicts import HOLDS, Failure, Outcome, Verdict


def check(moment: Moment) -> list[Verdict]:
    state, step = moment.state, moment.step
    verdicts: list[Verdict] = []
    for cell in step.written if step else state.store:
        content, paths = state.store[cell], moment.prover.calculus.grammar.paths
        on_stack = content.sort in paths and all(map(state.stack.__contains__, content.free))
        verdicts.append(
            HOLDS if on_stack else Failure(f"{cell} holds {content}, not a stack variable")
        )
    if step is None:
        return verdicts
    for x in step.pushed:
        # A rule cannot remove a binding, so only those that it writes need a look.
        old = step.before.stack.find(x)
        unchanged = old is None or old is state.stack[x]
        verdicts.append(HOLDS if unchanged else Failure(f"the stack binding of {x} has changed"))
    contraction, dot = step.contraction, moment.prover.roles.dot
    if contraction.before.term.former in (dot.ref, dot.assign, dot.deref):
        verdicts.append(_behaves(contraction, dot))
    return verdicts


def _behaves(step: Step, dot: DotFormers) -> Verdict:
    redex, old, new = step.before.term, step.before.store, step.after.store
    changes = {cell: new[cell] for cell in step.written if old.find(cell) is not new[cell]}
    x, *operands = redex.args
    if redex.former is dot.ref:
        if list(changes.values()) != [x] or any(cell in old for cell in changes):
            return Failure(f"{redex} did not fill one new cell with {x}")
        return HOLDS
    cell = step.before.stack.find(x)
    if cell is None or cell not in old:
        return Outcome.NOT_APPLICABLE
    if redex.former is dot.deref:
        if step.after.term is not old[cell]:
            return Failure(f"{redex} gave {step.after.term}, but its cell holds {old[cell]}")
    elif [new[cell]] != operands:
        return Failure(f"after {redex} its cell holds {new[cell]}")
    else:
        changes.pop(cell, None)
    return Failure(f"{redex} also changed {next(iter(changes))}") if changes else HOLDS
