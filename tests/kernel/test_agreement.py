"""The kernel against the compiled checker and the machine, on real and on damaged derivations."""

from collections import Counter
from contextlib import suppress
from functools import cache
from random import Random

import pytest
from attrs import evolve
from damage import DAMAGES, damaged
from support import PUBLISHED, WITNESSES, generated, program_at

from mdot import check, load_calculus
from mdot.compiled import instances, rule_checks
from mdot.compiled.checker import Checker, RuleSet
from mdot.kernel import checker, states
from mdot.kernel.stepper import Stepper, may_go_on
from mdot.kernel.trees import Rejected
from mdot.machine.stepping import machine_of
from mdot.proofs.certifying import certify_run
from mdot.syntax.derivation import subderivations
from mdot.syntax.plain import Speller
from mdot.syntax.rules import instantiate
from mdot.syntax.scoping import binders_of
from mdot.syntax.trees import replace

EXAMPLES = {path.stem: path.with_suffix(".mdot") for path in PUBLISHED}
EXAMPLES["let-escapes"] = WITNESSES["let-escapes"]
CALCULI = ["mdot", *(name for name, path in EXAMPLES.items() if path.exists())]
TRIALS = 250
MOST_RULES = 30
"""In a derivation that is to be damaged: the kernel is slow."""


def in_context(context, derivation):
    """The derivation and its parts, each with the context that it is checked in."""
    yield context, derivation
    rule, instance = derivation.rule, derivation.instance
    has_context = all(premise.relation.has_context for premise in rule.judgments)
    if all(not b.is_opened or (has_context and b.meta in rule.assumed) for b in binders_of(rule)):
        for formula, premise in zip(rule.judgments, derivation.premises, strict=True):
            inner = context.up_to(instance[formula.prefix]) if formula.prefix else context
            for x, type_ in formula.extension:
                inner = inner.extend(instance[x], instantiate(type_, instance))
            yield from in_context(inner, premise)


def size(derivation):
    return 1 + sum(map(size, derivation.premises))


@cache
def cases_of(name):
    calculus = load_calculus(name)
    cases = generated(8, calculus)
    if name in EXAMPLES:
        cases.append(check(program_at(EXAMPLES[name], calculus), calculus))
    return calculus, cases


@cache
def small_derivations(name):
    _, cases = cases_of(name)
    parts = (part for case in cases for part in in_context(case.context, case.derivation))
    return [part for part in parts if 3 <= size(part[1]) <= MOST_RULES]


def accepts(check_it, *arguments):
    try:
        check_it(*arguments)
    except Rejected:
        return False
    return True


def by_the_kernel(calculus, context, derivation):
    speller = Speller()
    bindings = speller.table(context.as_dict())
    checker.check(machine_of(calculus).plain, bindings, speller.derivation(derivation))


def verdicts(name, trials):
    """Yields the damage, the compiled checker's verdict, the kernel's, and what they judged."""
    (calculus, _), parts, random = cases_of(name), small_derivations(name), Random(name)
    # One compiled checker for them all, so that it remembers as much as it can.
    compiled = Checker(RuleSet(calculus.grammar, calculus.rules.values())).check
    for _ in range(trials):
        (context, real), damage = random.choice(parts), random.choice(DAMAGES)
        assert accepts(compiled, context, real)
        derivation = damaged(random, real, damage)
        if random.random() < 0.15:
            context, _ = random.choice(parts)
        elif spelled(derivation) == spelled(real):
            continue
        second = accepts(by_the_kernel, calculus, context, derivation)
        yield damage, accepts(compiled, context, derivation), second, (context, derivation)


def spelled(derivation):
    return derivation.rule, derivation.instance, [spelled(p) for p in derivation.premises]


@pytest.mark.parametrize("name", CALCULI)
def test_the_two_checkers_agree_on_damaged_derivations(name):
    tally = Counter()
    for damage, first, second, (context, derivation) in verdicts(name, TRIALS):
        parts = [(part.rule, part.instance) for part in subderivations(derivation)]
        assert first == second, f"after {damage.__name__}, in {context}: {parts}"
        tally.update([first, damage])
    assert min(tally[True], tally[False]) >= TRIALS // 25
    assert all(tally[damage] >= TRIALS // 50 for damage in DAMAGES)


def as_the_kernel_has_it(state):
    speller = Speller()
    tables = speller.table(state.stack), speller.table(state.store)
    return states.State(*tables, speller.tree(state.term))


@pytest.mark.parametrize("name", CALCULI)
def test_the_kernel_agrees_with_the_machine_on_sound_and_on_damaged_states(name):
    (calculus, cases), random = cases_of(name), Random(name)
    for case in random.sample(cases, 3):
        compare_along_a_run(calculus, case, random)


def compare_along_a_run(calculus, case, random):
    machine = machine_of(calculus)
    state, steps = case.state, []
    while len(steps) < 12 and (successors := machine.successors(state)):
        steps.append(random.choice(successors))
        state = steps[-1].after
    certify_run(calculus, case, steps)

    for state in [step.before for step in steps]:
        # One stack variable for another gives a state that is often stuck.
        old, new = random.choices([*state.stack] or [state.term], k=2)
        other = evolve(state, term=replace(state.term, {old: new}))
        for each in (state, other):
            plain, successors = as_the_kernel_has_it(each), machine.successors(each)
            assert may_go_on(machine.plain, plain) == bool(successors or machine.is_answer(each))
            results = Stepper(machine.plain, plain).results()
            if None not in results:
                assert results >= {Speller().tree(step.after.term) for step in successors}


def names_need_not_be_new_to_the_context(monkeypatch):
    monkeypatch.setattr(rule_checks._CheckCode, "_require_new", lambda *_: None)


def binders_may_capture(monkeypatch):
    def lenient(rule):
        return tuple(binder._replace(outside=()) for binder in binders_of(rule))

    monkeypatch.setattr(rule_checks, "binders_of", lenient)
    monkeypatch.setattr(instances, "binders_of", lenient)


def names_need_not_be_in_scope(monkeypatch):
    monkeypatch.setattr(rule_checks, "_unchecked", lambda _: [])


@pytest.mark.parametrize(
    "switch_off",
    [names_need_not_be_new_to_the_context, binders_may_capture, names_need_not_be_in_scope],
)
def test_a_compiled_checker_without_one_of_its_checks_is_caught(switch_off, monkeypatch):
    for name in CALCULI:
        small_derivations(name)
    switch_off(monkeypatch)

    def is_caught(name):
        # A checker that lets one name hide another can lose track of its scope.
        with suppress(KeyError):
            return any(first and not second for _, first, second, _ in verdicts(name, 10 * TRIALS))
        return False

    assert any(map(is_caught, CALCULI))
