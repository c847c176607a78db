"""A bad command line is refused with the likely cause."""

import pytest


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["fuzz", "ref-covarient"], "did you mean ref-covariant?"),
        (["fuzz", "--property", "progres"], "did you mean progress?"),
        (["mutate", "--rule", "Asign"], "did you mean Asgn?"),
        (["check", "gone.mdot"], "gone.mdot: error: cannot read it"),
        (["check", "."], "cannot read it"),
        (["replay", "nowhere"], "no such archive"),
        (["fuzz", "--jobs", "0"], "--jobs"),
    ],
)
def test_a_bad_command_line(arguments, words, mdot):
    result = mdot(*arguments)
    assert result.status == 2
    assert words in result.err
