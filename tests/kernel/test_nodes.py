"""Trees as values: compared, substituted into, copied and pickled."""

from mdot import parse
from mdot.kernel.trees import equivalent, make, substitute, variable
from mdot.text import dot


def test_terms_that_bind_differently_are_not_equivalent():
    assert not equivalent(parse("λ(x: ⊤) λ(y: ⊤) x"), parse("λ(y: ⊤) λ(x: ⊤) x"))


def test_substitution_does_not_capture():
    x, y = variable("x"), variable("y")
    result = substitute(make(dot.LAMBDA, y, dot.TOP, make(dot.APPLY, x, y)), x, y)
    assert result.args[0] is not y
    assert result.args[2] is make(dot.APPLY, y, result.args[0])
