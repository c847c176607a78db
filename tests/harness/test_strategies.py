"""The strategies and the state machine, as a user's Hypothesis tests meet them."""

from pathlib import Path
from statistics import median

import pytest
from hypothesis import Phase, find, given, settings
from hypothesis import strategies as st
from hypothesis.stateful import run_state_machine_as_test
from support import TESTS, generated

import mdot
from generators.strategies import cases, contexts, programs, terms, types
from mdot.syntax.grammar import STEPS
from mdot.text.names import size
from properties.checking.tally import Tally
from properties.store_machine import Broken, StoreMachine, action_of

CALCULI = ["mdot", "fsub", TESTS / "calculi/unusual/simple.rules"]


def drawn(strategy, count):
    values = []

    @settings(max_examples=count, phases=[Phase.generate])
    @given(strategy)
    def collect(value):
        values.append(value)

    collect()
    return values


def test_cases_are_as_varied_and_as_large_as_a_campaigns():
    ours, theirs = drawn(cases(), 200), generated(200)
    assert len({repr(case) for case in ours}) >= 170
    assert median(size(c.term) for c in ours) >= 0.7 * median(size(c.term) for c in theirs)


def test_a_failing_program_shrinks():
    def allocates(case):
        return bool(mdot.run(case, steps=100).state.store)

    first = find(programs(size=6), allocates, settings=settings(phases=[Phase.generate]))
    assert size(find(programs(size=6), allocates).term) <= min(20, size(first.term))


@pytest.mark.parametrize("name", CALCULI, ids=lambda name: Path(name).stem)
def test_types_are_closed_and_terms_have_the_type_that_was_asked_for(name):
    calculus = mdot.load_calculus(name)
    some = drawn(types(calculus), 20)
    assert len(set(some)) > 2
    assert all(mdot.parse_type(mdot.show(type_), calculus) is type_ for type_ in some)
    pairs = st.sampled_from(some).flatmap(lambda t: st.tuples(st.just(t), terms(t, calculus)))
    for type_, case in drawn(pairs, 10):
        assert case.type is type_
        assert mdot.check(case, calculus) is case


def test_contexts_are_well_scoped_and_open_types_and_terms_use_them():
    some = drawn(contexts(), 20)
    assert {context.depth for context in some} >= {0, 4}
    assert not any(context.dangling for context in some)
    context = max(some, key=lambda context: len(repr(context)))
    open_types = drawn(types(context=context), 30)
    assert any(type_.free for type_ in open_types)
    assert all(name in context for type_ in open_types for name in type_.free)
    for case in drawn(terms(context.type, context=context), 5):
        assert (case.context, case.type) == (context, context.type)


def test_actions_are_known_by_the_shape_of_their_rules():
    actions = {rule.name: action_of(rule) for rule in mdot.load_calculus().concluding(STEPS)}
    expected = {"Ref": "allocate", "Deref": "read", "Store": "write", "Apply": "call", "Ctx": None}
    assert actions.items() >= expected.items()


def run_machine(name, count):
    calculus, tally, cells = mdot.load_calculus(name), Tally(), []

    class Machine(StoreMachine):
        def teardown(self):
            tally.add(self.tally)
            cells.append(len(self.typed.state.store) if self.typed else 0)

    chosen = settings(max_examples=count, stateful_step_count=8, phases=[Phase.generate])
    run_state_machine_as_test(lambda: Machine(calculus), settings=chosen)
    return tally, cells


def test_the_machine_allocates_reads_writes_and_calls_on_a_growing_state():
    tally, cells = run_machine("mdot", 10)
    assert all(tally.rule_uses[name] for name in ("Ref", "Deref", "Store", "Apply"))
    assert tally.states > tally.programs / 2
    assert tally.count("holds", "store-typing")
    assert max(cells) > 2


def test_the_machine_runs_on_a_calculus_with_no_stack():
    tally, cells = run_machine(TESTS / "notation/calculi/ml.rules", 10)
    assert tally.states
    assert tally.count("holds", "store-typing")
    assert max(cells)


@pytest.mark.parametrize("name", ["assign-unchecked", "store-forgets"])
def test_the_machine_finds_a_bug_in_the_store(name):
    with pytest.raises(Broken, match=r"store-\S+ fails"):
        run_machine(name, 40)
