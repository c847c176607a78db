"""A bad program gets its file, line and column, and the likely cause."""

import pytest


@pytest.mark.parametrize(
    ("text", "place", "words"),
    [
        ("let cell = λ(x: ⊤) x in\ncel", "2:1", "unbound variable cel; did you mean cell?"),
        ("let f = λ(x: ⊤) x\nlet g = f in g", "2:1", "expected `in`"),
        ("λ(x: A) x", "1:6", "as in x.A"),
        ("λ(x: ⊤) x.A", "1:11", "expected a field label"),
        ("λ(X: ⊤) X", "1:3", "cannot start in upper case"),
        ("# nothing", "1:1", "expected a term"),
        (b"fun(x: Top) \xe9", "1:13", "save the file as UTF-8"),
    ],
)
def test_a_bad_program(text, place, words, write, mdot):
    result = mdot("run", write("bad.mdot", text))
    assert (result.status, result.out) == (2, "")
    assert f"bad.mdot:{place}: error: " in result.err
    assert words in result.err
