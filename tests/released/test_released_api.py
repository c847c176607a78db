"""The Python API and the pytest plugin of commit 512ae8b, as its docs/api.md had them."""

import os
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, Phase, given, settings
from promises import LOOP, RELEASED, ROOT, SELF_APPLICATION, STATE, STUCK, loaded

import mdot as api  # `mdot` is the fixture that runs the command.
import mdot_harness
from generators.strategies import cases, programs, states
from properties import Failure, Outcome, Property


def test_a_calculus_has_a_name_and_a_text_that_stands_alone(write):
    base = write("base.rules", "extends mdot\nsyntax v ::= null\n")
    mine = api.load_calculus(name_or_path=str(write("mine.rules", "extends base.rules\n")))
    assert isinstance(mine, api.Calculus)
    assert mine.name == "mine"
    base.unlink()
    alone = api.load_calculus(write("alone.rules", mine.text))
    assert api.show(api.parse(text="null", calculus=alone)) == "null"


@pytest.mark.parametrize(
    ("function", "text", "named"),
    [
        ("parse", "λ(x: ⊤) nowhere", "nowhere"),
        ("parse_type", "nowhere.A", "nowhere"),
        ("load_calculus", "no-such-calculus", "no-such-calculus"),
    ],
)
def test_bad_input_raises_an_input_error_that_names_it(function, text, named):
    with pytest.raises(api.InputError, match=named):
        getattr(api, function)(text)


def test_equal_trees_are_one_node():
    assert isinstance(api.parse(SELF_APPLICATION), api.Node)
    assert api.parse(SELF_APPLICATION) is api.parse("let f = fun(x: Top) x in f f")
    assert api.parse_type(text="∀(x: ⊤) ⊥", calculus=loaded("mdot")) is api.parse_type("⊤ → ⊥")
    assert api.parse_type("⊤ → ⊥") is not api.parse_type("⊥ → ⊤")


def test_show_prints_on_one_line_or_in_ascii_when_asked():
    program = api.parse(SELF_APPLICATION)
    assert api.show(program) == "let f = λ(x: ⊤) x in\nf f"
    assert api.show(program, inline=True, ascii_only=True) == "let f = fun(x: Top) x in f f"
    union = api.parse_type("⊤ ∨ ⊥", loaded("unions"))
    assert api.show(union, ascii_only=True) == "Top \\u2228 Bot"


def test_check_gives_a_typed_state_with_its_derivation_or_none():
    program, top = api.parse(SELF_APPLICATION), api.parse_type("⊤")
    typed = api.check(program=program, calculus=loaded("mdot"), at=top)
    assert isinstance(typed, api.TypedState)
    assert (typed.term, typed.state.term, typed.type) == (program, program, top)
    assert (typed.derivation.left, typed.derivation.right) == (program, top)

    def rules(derivation):
        return {derivation.rule.name}.union(*map(rules, derivation.premises))

    assert rules(typed.derivation) >= {"Let", "All-I", "All-E", "Var"}
    assert api.check(program, at=api.parse_type("⊥")) is None
    assert api.check(api.parse(STUCK)) is None


def test_a_typed_state_has_its_stack_and_store_and_their_derivations_by_name():
    def shown(mapping, part=lambda value: value):
        return {api.show(name): api.show(part(value)) for name, value in mapping.items()}

    typed = api.check(api.parse(STATE))
    assert api.show(typed.term) == "!r"
    assert shown(typed.state.stack) == {"f": "λ(x: ⊤) x", "r": "@0"}
    assert shown(typed.state.store) == {"@0": "f"}
    assert shown(typed.values, lambda proof: proof.left) == shown(typed.state.stack)
    assert shown(typed.cells, lambda proof: proof.right) == {"@0": "⊤ → ⊤"}
    assert api.show(api.run(typed).state.term) == "f"


@pytest.mark.parametrize(
    ("text", "ending", "steps", "term"),
    [
        (SELF_APPLICATION, "answer", 2, "f"),
        (STUCK, "stuck", 1, "f.a"),
        (LOOP, "out of steps", 7, "o.a"),
    ],
)
def test_a_run_has_an_ending_a_count_of_steps_and_a_last_state(text, ending, steps, term):
    result = api.run(api.parse(text), calculus=loaded("mdot"), steps=7)
    assert (result.ending, result.steps, api.show(result.state.term)) == (ending, steps, term)


def test_a_campaign_counts_its_work_and_writes_nothing_unless_told_to(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    campaign = mdot_harness.fuzz(programs=4, seed=1)
    tally = campaign.tally
    assert (tally.programs, list(campaign.findings)) == (4, [])
    assert tally.checks > tally.steps > 0
    assert 0 <= tally.unknown < tally.checks
    assert campaign.status == (3 if campaign.concerns else 0)
    idle = mdot_harness.fuzz(seconds=0, seed=1)
    assert idle.status == 3
    assert idle.concerns
    (finding,) = mdot_harness.fuzz(loaded("no-let-var"), programs=100, seed=1).findings
    assert finding.path is None
    assert list(tmp_path.iterdir()) == []


def test_a_finding_is_a_typed_program_that_is_archived_and_replays(tmp_path):
    calculus = loaded("no-let-var")
    campaign = mdot_harness.fuzz(
        calculus=calculus,
        seconds=600,
        programs=4,
        seed=1,
        properties=["progress"],
        archive=tmp_path,
        keep_going=True,
        jobs=1,
        scheduler=None,
        size=8,
    )
    assert (campaign.status, campaign.tally.programs) == (1, 4)
    finding = campaign.findings[0]
    found = finding.counterexample
    assert (found.property_name, found.evidence) == ("progress", "stuck")
    program = api.parse(found.program, calculus)
    assert api.check(program, calculus, at=api.parse_type(found.type, calculus))
    assert api.run(program, calculus).ending == "stuck"

    def verdicts(tested):
        results = mdot_harness.replay(archive=tmp_path, calculus=tested)
        return {r.path: (r.own, r.tested, r.status) for r in results}[finding.path]

    assert verdicts(calculus) == ("still fails", "fails", 1)
    assert verdicts(loaded("mdot")) == ("still fails", "runs safely", 0)


@pytest.mark.parametrize("strategy", [programs, states, cases])
def test_a_strategy_draws_typed_states_that_do_not_get_stuck(strategy):
    unions = loaded("unions")

    @settings(
        max_examples=5,
        deadline=None,
        derandomize=True,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(strategy(unions, size=4))
    def examine(case):
        assert isinstance(case, api.TypedState)
        assert case.derivation.right is case.type
        assert strategy is cases or bool(case.state.store) == (strategy is states)
        assert api.run(case, unions, steps=50).ending != "stuck"

    examine()


def test_a_property_sees_each_moment_and_step():
    moments = []

    def watch(moment):
        moments.append((moment.state, moment.typed, moment.step, list(moment.successors)))
        yield from (Outcome.HOLDS, Outcome.UNKNOWN, Outcome.NOT_APPLICABLE)

    campaign = mdot_harness.fuzz(programs=10, seed=1, properties=[Property("watch", watch)])
    assert campaign.tally.unknown >= len(moments) > 10
    assert moments[0][2] is None
    assert all(typed is None or isinstance(typed, api.TypedState) for _, typed, _, _ in moments)
    assert any(typed and typed.state.term is state.term for state, typed, _, _ in moments)
    for state, _, step, successors in moments:
        assert step is None or set(step.after.stack) == set(state.stack)
        assert all(set(onward.before.stack) == set(state.stack) for onward in successors)
    assert any(successors for *_, successors in moments)
    steps = [step for _, _, step, _ in moments if step]
    for step in steps:
        assert set(step.pushed) == set(step.after.stack) - set(step.before.stack)
        assert set(step.after.store) - set(step.before.store) <= set(step.written)
    assert any(step.written for step in steps)
    assert any(step.pushed and step.rule.name == "Let-Value" for step in steps)


def no_pushes(moment):
    yield Failure("it pushed") if moment.step and moment.step.pushed else Outcome.HOLDS


def test_a_failure_of_ones_own_property_replays_only_with_that_property(tmp_path):
    mine = [Property("no-pushes", no_pushes)]
    campaign = mdot_harness.fuzz(programs=20, seed=1, size=1, properties=mine, archive=tmp_path)
    (finding,) = campaign.findings
    assert finding.counterexample.property_name == "no-pushes"
    assert "it pushed" in finding.path.read_text("utf-8")
    assert [r.status for r in mdot_harness.replay(tmp_path)] == [3]
    assert [(r.own, r.tested) for r in mdot_harness.replay(tmp_path, properties=mine)] == [
        ("still fails", "fails")
    ]


USERS_TESTS = """
from generators.strategies import programs
from properties import Outcome, Property

MINE = Property("mine", lambda moment: iter([Outcome.HOLDS]))

def test_checks(mdot_harness):
    assert mdot_harness.calculus.name == "unions"
    mdot_harness.check(MINE, programs(mdot_harness.calculus, size=3))

def test_replays(mdot_replay):
    mdot_replay(MINE)
"""


@pytest.mark.parametrize("prefix", ["--", "--mdot-"])
def test_the_plugin_keeps_its_options_and_fixtures(prefix, write, tmp_path):
    write("test_mine.py", USERS_TESTS)
    write("old/entry.toml", (RELEASED / "format-1" / "program.toml").read_bytes())
    command = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", "-k", "shard0 or replays"]
    command += [f"{prefix}calculus", "unions", f"{prefix}report", "report.html"]
    command += ["--mdot-archive", "old", "--mdot-profile", "quick", "--mdot-seed", "1"]
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("PYTEST_")}
    result = subprocess.run(
        command,
        cwd=tmp_path,
        env=inherited | {"PYTHONIOENCODING": "utf-8", "PYTHONPATH": str(ROOT)},
        capture_output=True,
        encoding="utf-8",
        timeout=300,
        check=False,
    )
    assert "2 passed" in result.stdout, result.stdout + result.stderr
    assert "<html" in (tmp_path / "report.html").read_text("utf-8")
