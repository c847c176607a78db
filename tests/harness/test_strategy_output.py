"""What a user of the strategies is told."""

import pytest
from hypothesis import Phase, given, settings
from hypothesis.errors import Unsatisfiable

from generators import strategies
from mdot import TypedState, check, load_calculus, parse


@pytest.mark.parametrize("strategy", [strategies.programs, strategies.states, strategies.cases])
def test_a_failing_test_prints_the_program_and_little_else(strategy):
    drawn = []

    @settings(phases=[Phase.generate])
    @given(strategy())
    def fails(case):
        drawn.append(case)
        raise ValueError

    with pytest.raises(ValueError) as raised:  # noqa: PT011
        fails()
    printed, program = "\n".join(raised.value.__notes__), repr(drawn[-1])
    assert len(repr(strategy())) < 200
    assert isinstance(drawn[-1], TypedState)
    assert " ".join(program.split()) in " ".join(printed.split())
    assert len(printed.splitlines()) <= len(program.splitlines()) + 6


def test_a_generator_that_makes_an_ill_typed_program_is_not_hidden(monkeypatch):
    lenient = load_calculus("argument-unchecked")
    ill_typed = check(parse("let f = λ(x: ⊥) !x in f f"), lenient)
    monkeypatch.setattr(strategies, "generate_program", lambda *_: ill_typed)

    @given(strategies.programs())
    def never_called(case):
        pytest.fail(f"{case!r} was passed on")

    with pytest.warns(RuntimeWarning, match="ill-typed program"), pytest.raises(Unsatisfiable):
        never_called()


def test_that_warning_is_shown_but_is_no_verdict_even_where_warnings_are_errors(
    inline_pytest, write
):
    write(
        "test_mine.py",
        """
import mdot
from generators import strategies

def test_mine(mdot_harness, monkeypatch):
    lenient = mdot.load_calculus("argument-unchecked")
    bad = mdot.check(mdot.parse("let f = λ(x: ⊥) !x in f f"), lenient)
    usual = strategies.generate_program

    def faulty(calculus, choices, size):
        return bad if choices.below(4) == 0 else usual(calculus, choices, size)

    monkeypatch.setattr(strategies, "generate_program", faulty)
    mdot_harness.check("progress", strategies.programs(size=0))
""",
    )
    result = inline_pytest("-k", "shard0", "-W", "error")
    assert result.status == 0
    assert "the generator made an ill-typed program" in result.out
