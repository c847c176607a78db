"""Trees as values: compared, substituted into, copied and pickled."""

import copy
import pickle
import sys

import formers
import pytest
from any_trees import any_programs
from support import execute

from mdot import load_calculus, parse
from mdot.syntax.context import Context
from mdot.syntax.table import Table
from mdot.syntax.trees import equivalent, make, substitute, variable


def test_terms_that_bind_differently_are_not_equivalent():
    assert not equivalent(parse("λ(x: ⊤) λ(y: ⊤) x"), parse("λ(y: ⊤) λ(x: ⊤) x"))


def test_substitution_does_not_capture():
    x, y = variable("x"), variable("y")
    result = substitute(make(formers.LAMBDA, y, formers.TOP, make(formers.APPLY, x, y)), x, y)
    assert result.args[0] is not y
    assert result.args[2] is make(formers.APPLY, y, result.args[0])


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


def test_unused_trees_are_dropped_and_used_ones_stay_the_only_ones():
    names = [variable(f"n{number}") for number in range(400)]
    kept = make(formers.LAMBDA, names[0], formers.TOP, make(formers.ASSIGN, names[0], names[1]))
    sizes = []
    for x in names:
        for y in names:
            make(formers.LAMBDA, x, formers.TOP, make(formers.ASSIGN, x, y))
        sizes.append(len(formers.ASSIGN.trees))
    assert sizes != sorted(sizes)
    assert kept is make(
        formers.LAMBDA, names[0], formers.TOP, make(formers.ASSIGN, names[0], names[1])
    )


def test_a_table_of_any_size_agrees_with_a_dict_and_never_changes():
    history = [(Table(), {})]
    for number in range(400):
        (table, plain), name = history[-1], variable(f"n{number * 7 % 250}")
        history.append((table.set(name, number), plain | {name: number}))
    for table, plain in history[::13]:
        assert list(table.items()) == list(table.as_dict().items()) == list(plain.items())
        assert (len(table), table.find(variable("n9"))) == (len(plain), plain.get(variable("n9")))
        assert (variable("n9") in table) == (variable("n9") in plain)


@pytest.mark.parametrize("asked", [[200], [70, 3, 200, 130]])
def test_a_context_knows_where_each_name_was_bound_whichever_is_asked_first(asked):
    contexts = [Context.empty()]
    for number in range(200):
        contexts.append(contexts[-1].extend(variable(f"n{number}"), formers.TOP))
    for depth in asked:
        found = [contexts[depth].up_to(context.name) for context in contexts[1:]]
        assert found == contexts[1 : depth + 1] + [None] * (200 - depth)
