"""A calculus in a paper's notation types and runs programs as it does with everything spelled out."""

from pathlib import Path

import pytest
from support import changed, generated

from generators.cases import generate_program
from mdot import check, load_calculus, run
from mdot.syntax.trees import elements, equivalent, make
from mdot.text.language import sets_of

HERE = Path(__file__).parent
SPELLINGS = HERE / "calculi" / "spellings"


def translated(tree, target):
    """By the former that has the same sort, binders and words."""

    def shape(former):
        kinds = [kind.name for kind in former.kinds]
        words = [token for token in former.notation if token and token not in "().:"]
        return former.sort.name, kinds, former.bindings, words

    if tree.text:
        return tree
    (former,) = (f for f in target.grammar.productions if shape(f) == shape(tree.former))
    return make(former, *[translated(arg, target) for arg in tree.args])


def assert_agree(source, target, translate, count):
    cases = generated(count, source, generate_program)
    assert len(cases) > count // 2
    for case in cases:
        program = translate(case.term, target)
        assert check(program, target, at=translate(case.type, target)), case.term
        ours, theirs = run(case.term, source, steps=60), run(program, target, steps=60)
        assert ours.ending == theirs.ending
        assert equivalent(translate(ours.state.term, target), theirs.state.term)


@pytest.mark.parametrize(("source", "target"), [("base", "letters"), ("letters", "base")])
def test_letters_and_a_grammar_change_nothing(source, target):
    calculi = [load_calculus(SPELLINGS / f"{name}.rules") for name in (source, target)]
    assert_agree(*calculi, translated, 10)


def test_a_context_steps_as_the_congruence_rule_does():
    calculus = changed(
        "remove Ctx\ncontext E ::= [] | let x = E in t\nt ⟶ t'\n--- Step\nE[t] ⟶ E[t']"
    )
    assert_agree(calculus, load_calculus(), lambda tree, _: tree, 6)
