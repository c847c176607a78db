"""A calculus in a paper's notation types and runs programs as it does when all is spelled out."""

from functools import reduce
from pathlib import Path

import pytest
from support import changed, generated

from generators.programs.closed import generate_program
from mdot import check, load_calculus, run
from mdot.calculi.loading import read_calculus
from mdot.syntax.annotations import HINT
from mdot.syntax.trees import equivalent, make, subtrees

HERE = Path(__file__).parent
SPELLINGS = HERE / "calculi" / "spellings"


SORTS = {"shape": "pure", "cset": "captures"}
"""The two files for capture calculus name these differently."""


def shape(former):
    sorts = [SORTS.get(sort.name, sort.name) for sort in (former.sort, *former.kinds)]
    return sorts, former.bindings, [t for t in former.notation if t and t not in "().:"]


def translated(tree, target):
    """By the former that has the same sorts, binders and words. A tree of unions becomes a set."""
    formers = {repr(former): former for former in target.grammar.productions}
    if tree.text:
        return tree
    if tree.sort.name == "cset":
        (kind,) = target.grammar.sets.values()
        members = [part for part in subtrees(tree) if part.text]
        members += [
            make(formers["cap"]) for part in subtrees(tree) if "cap" in part.former.notation
        ]
        return reduce(lambda rest, member: make(kind.insert, member, rest), members, kind.empty)
    (former,) = (f for f in (*target.grammar.productions, HINT) if shape(f) == shape(tree.former))
    return make(former, *[translated(arg, target) for arg in tree.args])


def assert_agree(source, target, count):
    """What one types, so does the other, and the runs end alike."""
    cases = generated(count, source, generate_program)
    assert len(cases) >= count // 4
    for case in cases:
        program = translated(case.tree(), target)
        assert check(program, target, at=translated(case.type, target)), case.term
        ours, theirs = run(case.term, source, steps=60), run(program, target, steps=60)
        assert ours.ending == theirs.ending
        assert equivalent(translated(ours.state.term, target), theirs.state.term)


@pytest.mark.parametrize(("source", "target"), [("base", "letters"), ("letters", "base")])
def test_letters_and_a_grammar_change_nothing(source, target):
    calculi = [load_calculus(SPELLINGS / f"{name}.rules") for name in (source, target)]
    assert_agree(*calculi, 10)


def test_a_context_steps_as_the_congruence_rule_does():
    calculus = changed(
        "remove Ctx\ncontext E ::= [] | let x = E in t\nt ⟶ t'\n--- Step\nE[t] ⟶ E[t']"
    )
    assert_agree(calculus, load_calculus(), 6)


def test_sets_and_functions_do_what_rules_for_trees_of_unions_do():
    text = (HERE / "ccbox-with-lists.rules").read_text("utf-8")
    # The type Any is that file's own addition.
    text = text.replace("syntax T ::= Any", "").partition("rule Any")[0]
    assert_agree(read_calculus(text, "lists"), load_calculus("ccbox"), 24)
