"""Folding the far end of a program changes no run, and keeps a step's cost from growing."""

import sys
from random import Random

import pytest
from support import PUBLISHED, WELL_TYPED, changed, generated, program_at, stem
from test_names import are_alike, as_written, shadowing

from benchmarks.long_programs import LET_RULES, SHAPES, chain, with_rule
from mdot import check, load_calculus, parse
from mdot.calculi.loading import read_calculus
from mdot.machine.folding import has_folds
from mdot.machine.running import Ending, evaluate
from mdot.machine.semantics import ContextSemantics, StackSemantics
from mdot.machine.states import State
from mdot.machine.stepping import machine_of
from mdot.machine.windows import window_of
from mdot.proofs.typed import Parts
from mdot.syntax.limits import deep

CALCULI = {name: read_calculus(with_rule(name), name) for name in LET_RULES} | {
    "forgets": changed("rule Let-Value\n---\nlet x = v in let y = t in u ⟶ let y = t in u"),
    "swaps": changed(
        "rule Swap\nx ∉ fv(t)\n---\nlet x = z in let y = t in u ⟶ let y = t in let x = z in u"
    ),
    "repeats": changed("rule Twice\n---\nlet x = !z in u ⟶ let y = u in [x := z]u"),
    "mdot": load_calculus(),
}
ALWAYS, NEVER = 0, 10**6


def nested(lets):
    line = "let x = (let y = λ(z: ⊤) x in let w = f y in w) in "
    return f"let f = λ(x: ⊤) x in let x = f in {line * lets}x"


@pytest.fixture(scope="module")
def states():
    random = Random(1)
    trees = [*map(program_at, WELL_TYPED[:3]), *(parse(chain(shape, 12)) for shape in SHAPES)]
    trees.append(parse(nested(12)))
    plain = [*(case.state for case in generated(8)), *(Parts.of(tree).state for tree in trees)]
    return plain + [state.with_term(shadowing(state.term, random)) for state in plain]


def assert_walks_alike(calculus, state, random):
    """Down one path, all the successors of each state are those of the plain machine."""
    semantics = StackSemantics(calculus, ALWAYS)
    focus = semantics.start(state)
    for _ in range(25):
        ours, plain = semantics.successors(focus), machine_of(calculus).successors(state)
        assert [s.chain()[-1].rule for s, _ in ours] == [s.chain()[-1].rule for s in plain]
        assert semantics.is_answer(focus) == machine_of(calculus).is_answer(state)
        if not plain:
            break
        (_, focus), step = random.choice(list(zip(ours, plain, strict=True)))
        state = step.after
        assert are_alike(focus.whole, state)


@pytest.mark.parametrize("name", CALCULI)
def test_the_folded_machine_takes_the_steps_of_the_plain_one(name, states):
    # What a variable that has lost its binder means depends on how it is spelled.
    for state in states[: len(states) // 2] if name == "forgets" else states:
        assert_walks_alike(CALCULI[name], state, Random(name))


def assert_runs_alike(semantics, calculus, state):
    plain = evaluate(semantics(calculus, NEVER), state, 80)
    if plain.ending is not Ending.OUT_OF_STEPS:
        # Branches that meet again are not always seen to when they are folded, which costs steps.
        folded = evaluate(semantics(calculus, ALWAYS), state, 400)
        assert (folded.ending, folded.steps) == (plain.ending, plain.steps)
        assert folded.branched == plain.branched
        assert are_alike(folded.state, plain.state)


@pytest.mark.sweep
@pytest.mark.parametrize("semantics", [StackSemantics, ContextSemantics])
@pytest.mark.parametrize("name", ["mdot", "Let-Let", "Let-Tail", "Let-Unused", "Ref-CSE"])
def test_a_run_ends_the_same_folded_or_not(name, semantics, states):
    for state in states:
        assert_runs_alike(semantics, CALCULI[name], state)


@pytest.mark.parametrize("path", PUBLISHED, ids=stem)
def test_contexts_of_a_published_calculus_end_the_same_folded_or_not(path):
    calculus = load_calculus(path)
    example = Parts.of(program_at(path.with_suffix(".mdot"), calculus)).state
    assert_runs_alike(ContextSemantics, calculus, example)


@pytest.mark.parametrize(
    ("name", "window"), [("mdot", 1), ("Let-Let", 1), ("Let-Tail", 2), ("Ref-CSE", 2)]
)
def test_a_rule_sees_as_many_lets_as_its_pattern_has(name, window):
    assert window_of(machine_of(CALCULI[name])) == window


@pytest.mark.parametrize(
    "rule",
    [
        "u ⟶ u'\n---\nlet x = v in u ⟶ let x = v in u'",
        "---\nlet x = t in t ⟶ t",
        "---\nlet x = y in u ⟶ let x = y in [y := x]u",
        "y ∉ fv(u)\n---\nlet x = y in u ⟶ y",
        "---\nlet x = t in u ⟶ let x = λ(z: ⊤) t in u",
        "---\nlet x = y in u ⟶ y with stack(y) := λ(x: ⊤) u",
        "---\nlet x = y in u ⟶ let x = y.a in u",
    ],
)
def test_nothing_is_folded_from_a_rule_that_could_depend_on_it(rule):
    semantics = StackSemantics(changed(f"rule Curious\n{rule}"), ALWAYS)
    assert not has_folds(semantics.start(as_written(chain("aliases", 5))).part.term)


def calls_made(action):
    count = 0

    def note(_frame, event, _argument):
        nonlocal count
        count += event == "call"

    sys.setprofile(note)
    try:
        deep(action)()
    finally:
        sys.setprofile(None)
    return count


def assert_linear(action, shape, lets=700):
    # A small table makes no calls, so even the short program must leave those far behind.
    action(parse(chain(shape, 30)))
    trees = [parse(chain(shape, length)) for length in (lets, 3 * lets)]
    short, thrice_as_long = (calls_made(lambda tree=tree: action(tree)) for tree in trees)
    assert thrice_as_long < 3.3 * short


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("semantics", "name", "shape"),
    [
        *((ContextSemantics, "mdot", shape) for shape in ("far-objects", "cells")),
        *((StackSemantics, "mdot", shape) for shape in ("far-objects", "cells")),
        (StackSemantics, "Let-Value", "functions"),
        (StackSemantics, "Let-Var", "aliases"),
        (StackSemantics, "Ctx", "far-calls"),
        (StackSemantics, "Let-Let", "far-calls"),
        (StackSemantics, "Let-Tail", "calls"),
        (StackSemantics, "Let-Unused", "aliases"),
        (StackSemantics, "Ref-CSE", "cells"),
    ],
)
def test_the_work_of_a_run_grows_with_the_program_and_no_faster(semantics, name, shape):
    def run(tree):
        ended = evaluate(semantics(CALCULI[name]), State.initial(tree), 10_000)
        assert ended.ending is Ending.ANSWER

    assert_linear(run, shape)


@pytest.mark.parametrize("semantics", [StackSemantics, ContextSemantics])
def test_a_run_that_stops_half_way_puts_the_rest_together_in_one_pass(semantics):
    def run(tree):
        ended = evaluate(semantics(CALCULI["mdot"]), State.initial(tree), lengths.pop(0) // 2)
        assert ended.ending is Ending.OUT_OF_STEPS

    lengths = [30, 1200, 3600]
    assert_linear(run, "aliases", 1200)


@pytest.mark.parametrize(("name", "shape"), [("mdot", "far-calls"), ("Let", "aliases")])
def test_the_work_of_a_check_grows_with_the_program_and_no_faster(name, shape):
    def typed(tree):
        assert check(tree, CALCULI[name])

    assert_linear(typed, shape)


@pytest.mark.parametrize("name", ["Let-Let", "Let-Tail"])
def test_runs_that_part_at_every_let_meet_again(name):
    start = State.initial(parse(nested(60)))
    ended = evaluate(StackSemantics(CALCULI[name]), start, 60 * 30)
    assert (ended.ending, ended.branched) == (Ending.ANSWER, True)
