"""A long chain of lets is read in stretches, and that changes nothing."""

import pytest

from benchmarks.long_programs import SHAPES, chain
from mdot import InputError, parse
from mdot.text import parser, programs


def outcome(text):
    try:
        return parse(text)
    except InputError as error:
        return str(error)


def at_once_and_in_stretches(text, monkeypatch):
    whole = outcome(text)
    monkeypatch.setattr(programs, "_LETS_AT_ONCE", 3)
    return whole, outcome(text)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_tree_is_the_same(shape, monkeypatch):
    inner = chain(shape, 9).replace("x", "w")
    whole, pieced = at_once_and_in_stretches(f"let a = {inner} in {chain(shape, 14)}", monkeypatch)
    assert pieced is whole


@pytest.mark.parametrize("line", [1, 8, 14])
@pytest.mark.parametrize("slip", ["let let", "let x = in let", "let y = q in let", ") let"])
def test_an_error_is_the_same(line, slip, monkeypatch):
    lines = chain("calls", 14).splitlines()
    lines[line] = lines[line].replace("let", slip)
    whole, pieced = at_once_and_in_stretches("\n".join(lines), monkeypatch)
    assert pieced == whole
    assert f":{line + 1}:" in whole


def test_the_limit_on_nesting_counts_every_stretch(monkeypatch):
    monkeypatch.setattr(parser, "MAX_NESTING", 12)
    whole, pieced = at_once_and_in_stretches(chain("aliases", 14), monkeypatch)
    assert pieced == whole
    assert "nested beyond the limit" in whole
