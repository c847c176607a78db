"""Trees as values: compared, substituted into, copied and pickled."""

import copy
import pickle
import sys

import pytest
from any_trees import any_programs
from support import execute

from mdot import load_calculus, parse
from mdot.kernel.trees import equivalent, make, substitute, variable
from mdot.text import dot


def test_terms_that_bind_differently_are_not_equivalent():
    assert not equivalent(parse("λ(x: ⊤) λ(y: ⊤) x"), parse("λ(y: ⊤) λ(x: ⊤) x"))


def test_substitution_does_not_capture():
    x, y = variable("x"), variable("y")
    result = substitute(make(dot.LAMBDA, y, dot.TOP, make(dot.APPLY, x, y)), x, y)
    assert result.args[0] is not y
    assert result.args[2] is make(dot.APPLY, y, result.args[0])


@pytest.mark.parametrize("name", ["mdot", "fsub", "pdot", "sums"])
def test_a_copied_or_pickled_tree_is_the_same_tree(name):
    calculus = load_calculus(name)
    patterns = [pattern for rule in calculus.rules.values() for pattern in rule.conclusion.operands]
    for tree in (*any_programs(calculus, 10), *patterns):
        assert copy.copy(tree) is copy.deepcopy(tree) is pickle.loads(pickle.dumps(tree)) is tree


def test_a_very_deep_tree_can_be_pickled():
    program = parse("λ(x: ⊤) " + "let x = x in " * 3000 + "x")
    assert pickle.loads(pickle.dumps(program)) is copy.deepcopy(program) is program


def test_a_pickle_reads_back_in_a_process_that_has_loaded_no_calculus(write):
    text = "Λ[X <: ⊤] λ(x: ∀[Y <: X] Y) x[X]"
    path = write("tree.pickle", pickle.dumps(parse(text, load_calculus("fsub"))))
    script = (
        f"import pickle; tree = pickle.load(open({str(path)!r}, 'rb')); import mdot\n"
        f"print(tree is mdot.parse({text!r}, mdot.load_calculus('fsub')))"
    )
    assert execute([sys.executable, "-c", script]).stdout == "True\n"
