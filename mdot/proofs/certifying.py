"""Putting the engine's claims to the kernel. Each function raises `Rejected` if one is false."""

from collections.abc import Sequence

from mdot.calculi.calculus import Calculus
from mdot.kernel import rules, soundness, states
from mdot.kernel.checker import demand
from mdot.machine.states import Step
from mdot.machine.stepping import machine_of
from mdot.proofs.typed import TypedState
from mdot.syntax import plain
from mdot.syntax.grammar import STEPS
from mdot.syntax.limits import deep
from mdot.syntax.rules import Instance
from mdot.syntax.scoping import binders_of
from mdot.syntax.trees import free_in, substitute, subtrees, unused_name


@deep
def certify_stuck(calculus: Calculus, program: TypedState, steps: Sequence[Step]) -> None:
    """That the program is well typed, and that these steps take it to a stuck state."""
    speller = plain.Speller()
    demand(program.is_program, "this is a state, and no program")
    term, typing = speller.tree(program.term), speller.derivation(program.derivation)
    if calculus.static is not calculus:
        # What is `runtime` may type a later state, but not the program.
        states.check_term(machine_of(calculus.static).plain, {}, term, typing)
    run = (derivation_of(step, speller) for step in steps)
    soundness.check_unsound(machine_of(calculus).plain, term, typing, run)


@deep
def certify_run(calculus: Calculus, case: TypedState, steps: Sequence[Step] = ()) -> None:
    """That the state is well typed, and can take these steps."""
    speller, its_rules = plain.Speller(), machine_of(calculus).plain
    stack, store = speller.table(case.state.stack), speller.table(case.state.store)
    state = states.State(stack, store, speller.tree(case.term))
    context = speller.table(case.context.as_dict())
    demand(len(context) == case.context.depth, "the context binds a name twice")
    typings = {**case.values, **case.cells}
    entries = {speller.tree(name): speller.derivation(d) for name, d in typings.items()}
    states.check_state(its_rules, context, state, speller.derivation(case.derivation), entries)
    for step in steps:
        state = states.take_step(its_rules, state, derivation_of(step, speller))


def derivation_of(step: Step, speller: plain.Speller) -> rules.Derivation:
    others = iter(step.premises)
    premises = [
        derivation_of(step.inner, speller)
        if step.inner and premise.relation is STEPS
        else speller.derivation(next(others))
        for premise in step.rule.judgments
    ]
    conclusion = speller.tree(step.before.term), speller.tree(step.after.term)
    instance = speller.instance(_renamed_apart(step))
    return rules.Derivation(plain.rule(step.rule), instance, tuple(premises), conclusion)


def _renamed_apart(step: Step) -> Instance:
    """In `let x = (let x = v in t) in u` the inner x goes on the stack, so the outer gives way."""
    instance = step.instance
    for binder in binders_of(step.rule):
        name, outside = instance[binder.meta], [instance[meta] for meta in binder.outside]
        if not binder.is_opened and name in free_in(outside):
            new = unused_name(name, {*subtrees(*instance.values())})
            instance = {
                meta: tree if meta in binder.outside else substitute(tree, name, new)
                for meta, tree in instance.items()
            }
    return instance
