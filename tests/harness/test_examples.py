"""A calculus that is sound but useless does not pass."""

import pytest
from support import TESTS

from mdot import load_calculus
from mdot.proofs.examples import check_example, lost_examples
from mdot_harness import fuzz

WORKFLOW = TESTS / "workflow"
READ = (WORKFLOW / "read-through-view.mdot").read_text("utf-8").strip()
IDENTITY, STUCK = "λ(x: ⊤) x", "let f = λ(x: ⊤) x in f.a"


def with_example(write, program, expectation, parent="mdot"):
    text = f"extends {parent}\nexample Mine\n  {program}\n  ---\n  {expectation}\n"
    return write("mine.rules", text)


@pytest.mark.parametrize(
    ("program", "expectation", "words"),
    [
        (IDENTITY, "typed", None),
        (IDENTITY, "typed at ⊥ → ⊤\n  answer", None),
        (STUCK, "not typed", None),
        (IDENTITY, "typed at ⊥", "no derivation at ⊥"),
        (STUCK, "typed", "rule {}-E needs its premise"),
        (STUCK, "typed", "a hint would not help"),
        (IDENTITY, "not typed", "[All-I]"),
        (STUCK, "answer", "it gets stuck at step 1, in f.a"),
    ],
)
def test_an_example_fails_at_its_line_and_says_why(program, expectation, words, write):
    calculus = load_calculus(with_example(write, program, expectation))
    problem = check_example(calculus, calculus.examples["Mine"]).problem
    if words is None:
        assert problem is None
    else:
        assert "mine.rules:5:3: error: example Mine fails" in problem
        assert words in problem


@pytest.mark.parametrize(("parent", "is_lost"), [("views", False), ("invariant-views", True)])
def test_fuzz_fails_on_a_lost_example_before_it_generates_anything(parent, is_lost, write, mdot):
    mine = with_example(write, READ, "typed", WORKFLOW / f"{parent}.rules")
    result = mdot("fuzz", mine, "--programs", 1, "--seed", 1, "--jobs", 1, "--json")
    (example,) = result.json["examples"]
    assert (result.status == 1) == is_lost == bool(example["problem"])
    assert result.json["programs"] == (0 if is_lost else 1)


def test_the_terminal_and_the_page_name_the_example(write, mdot, tmp_path):
    result = mdot("fuzz", with_example(write, STUCK, "typed"), "--report", "report.html")
    assert result.out.startswith("An example fails: Mine.")
    assert "needs its premise" in result.out
    assert "needs its premise" in (tmp_path / "report.html").read_text("utf-8")


def test_the_package_of_suites_checks_examples_too(write, inline_pytest):
    mine = with_example(write, STUCK, "typed")
    result = inline_pytest("--pyargs", "properties.test_examples", "--calculus", mine)
    assert result.status == 1
    assert "example Mine fails" in result.out


def test_the_papers_examples_hold_and_are_inherited_by_those_who_ask(write):
    paper = load_calculus("mdot-paper")
    assert paper.text == load_calculus().text
    assert not load_calculus().examples
    assert len(paper.examples) == 10
    assert not fuzz(paper, programs=0).failed_examples
    mine = load_calculus(write("mine.rules", "extends mdot-paper\nremove Ref-Sub"))
    assert "Ref-Intersection-Commutes" in [each.name for each in fuzz(mine).failed_examples]


def test_the_note_that_a_calculus_is_weaker_survives_a_further_extends(write):
    write("base.rules", "extends mdot\nremove Ref-Sub")
    mine = write("mine.rules", "extends base.rules\nrule Swap\n---\nΓ ⊢ S ∧ T <: T ∧ S")
    assert "ref-intersection-commutes" in lost_examples(load_calculus(mine))
    assert lost_examples(load_calculus(write("other.rules", "extends fsub"))) == []
