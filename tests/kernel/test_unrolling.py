"""The code that is compiled for each former, against the plain functions that it stands for."""

from functools import cache

import pytest
from any_trees import any_programs
from support import changed

from mdot import load_calculus
from mdot.syntax import trees
from mdot.syntax.sorts import VARIABLE
from mdot.syntax.trees import Node, make, subtrees, variable

ODD = """
syntax T ::= exists x y : S . T  binding x in T  binding y in T
syntax T ::= typeof ( t )
syntax t ::= split x y = t in u  binding x in u  binding y in u
"""
CALCULI = {name: load_calculus(name) for name in ("mdot", "fsub", "pdot", "sums")}
CALCULI["odd"] = changed(ODD)
NAMES = [variable(text) for text in ("x", "x1", "x'", "_1", "_2")]


@cache
def parts(name):
    programs = any_programs(CALCULI[name], 60)
    return [part for part in dict.fromkeys(subtrees(*programs)) if part.args]


def plainly_made(former, args):
    """What `new_tree` gives if no tree is known yet, with the tables left as they were."""
    known, count = former.trees.copy(), len(trees._MADE.trees)
    former.trees.clear()
    try:
        return trees.new_tree(former, args)
    finally:
        former.trees.clear()
        former.trees.update(known)
        del trees._MADE.trees[count:]


def fields(tree: Node):
    return tree.former, tree.args, tree.sort, {*tree.free}, tree.binds, tree.height


@pytest.mark.parametrize("name", CALCULI)
def test_a_tree_is_made_as_the_plain_function_makes_it(name, monkeypatch):
    monkeypatch.setattr(trees._MADE, "limit", float("inf"))
    renamed = 0
    for part in parts(name):
        former = part.former
        for x in NAMES if former.binders else NAMES[:1]:
            args = tuple(
                x if at in former.binders[:1] and arg.sort is VARIABLE else arg
                for at, arg in enumerate(part.args)
            )
            made = make(former, *args)
            if not any(inner.former is former for inner in subtrees(*args)):
                assert fields(made) == fields(plainly_made(former, args))
                renamed += made.args != args
    assert renamed > 20


@pytest.mark.parametrize("name", CALCULI)
def test_a_name_is_replaced_as_the_plain_function_replaces_it(name):
    cases = [(part, x, new) for part in parts(name) for x in part.free for new in NAMES]
    cases = [(part, x, new) for part, x, new in cases if x is not new]
    for part, x, new in cases:
        assert part.former.substitute(part, x, new) is trees.substituted_parts(part, x, new)
    assert len(cases) > 500
