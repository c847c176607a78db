"""The published calculi keep to their sources, and skip only what they must."""

import re

import pytest
from support import ROOT, header

import mdot
from mdot.calculi.loading import read_calculus, shipped_calculi
from properties.catalog import select
from properties.checking.examination import examine

PUBLISHED = {n: path for n, path in shipped_calculi().items() if path.parent.name == "published"}
PAGE = (ROOT / "docs/published.md").read_text("utf-8")


def typed(text, calculus):
    return mdot.check(mdot.parse(text, calculus), calculus)


def run(text, calculus):
    return mdot.run(mdot.parse(text, calculus), calculus, steps=200)


def assert_holds(name, text, calculus):
    examination = examine(calculus, typed(text, calculus), select(name))
    assert examination.violation is None
    assert examination.tally.count("holds", name) > 0
    assert examination.tally.unknown == 0


def without_skip(name, skipped):
    text = re.sub(rf"(?m)^skip {skipped}\b.*\n", "", PUBLISHED[name].read_text("utf-8"))
    return read_calculus(text, name)


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_example_has_its_type_and_keeps_every_property(name):
    calculus, path = mdot.load_calculus(name), PUBLISHED[name].with_suffix(".mdot")
    program = mdot.parse(path.read_text("utf-8"), calculus)
    case = mdot.check(program, calculus, at=mdot.parse_type(header(path, "type"), calculus))
    examination = examine(calculus, case, select(None))
    assert examination.violation is None
    assert examination.tally.count("holds", "preservation") == examination.tally.steps > 0
    assert mdot.run(case, calculus).ending == header(path, "runs")


@pytest.mark.parametrize("name", PUBLISHED)
def test_each_skip_has_a_reason_and_is_in_the_docs(name):
    skipped = mdot.load_calculus(name).skipped
    sources, skips = PAGE.split("## Skipped properties")
    assert f"\n### {name}\n" in sources
    assert set(re.findall(rf"(?m)^\| [^|]*`{name}`[^|]* \| `(\S+)` \|", skips)) == set(skipped)
    assert all(skipped.values())


@pytest.mark.parametrize("name", PUBLISHED)
def test_store_typing_is_skipped_just_where_a_store_was_removed(name):
    calculus = mdot.load_calculus(name)
    if calculus.parent:
        assert ("store-typing" in calculus.skipped) != calculus.writes_store
    else:
        assert calculus.skipped == {}


@pytest.mark.parametrize(
    ("skipped", "text"),
    [
        ("store-of-variables", "let o = ν(s: {a: ⊤..⊤}) {a = s} in o.a := o"),
        (
            "stack-correspondence",
            """let o = ν(s: {b: {a: s.A}..{a: s.A}}) {b = s.b} in
               let y = ν(s: {a: o.A}) {a = s.a} in
               o.b := y""",
        ),
    ],
)
def test_an_update_breaks_the_lemmas_that_fields_skips(skipped, text):
    calculus = without_skip("fields", skipped)
    violation = examine(calculus, typed(text, calculus), select(None)).violation
    assert violation.broken == skipped
    assert not violation.gets_stuck


def test_the_semantics_agree_when_an_update_names_a_later_variable():
    text = "let o = ν(s: {a: ⊤..⊤}) {a = let f = λ(x: ⊤) x in s.a := f} in o.a"
    assert_holds("semantics-agree", text, mdot.load_calculus("fields"))


@pytest.mark.parametrize(("tag", "ending"), [("s", "answer"), ("s.loop", "stuck")])
def test_cdot_takes_the_else_branch_for_another_label_only_if_the_tag_resolves(tag, ending):
    text = f"let o = ν(s: ⊤)[{tag}.B] {{loop = s.loop}} in case o of y: o.A ⇒ y y else o"
    assert run(text, mdot.load_calculus("cdot")).ending == ending


def test_pdot_can_replace_one_occurrence_of_a_path_and_leave_another():
    text = """λ(q: {A: ⊥..⊤}) λ(p: q.type) λ(f: p.A → p.A)
              let half: q.A → p.A = f in let whole: q.A → q.A = half in whole"""
    assert typed(text, mdot.load_calculus("pdot"))


def test_oopsla16_loses_a_type_when_a_parameter_is_substituted():
    """Only the later w gives y its narrow bounds, and a selection on y cannot look that far."""
    text = """ν(o: {m(y: {A: ⊥..⊤}): ⊤}) {m(y: {A: ⊥..⊤}) =
                ν(p: {m(w: {B: {A: ⊥..⊤}..{A: ⊥..{C: ⊥..⊤}}}): ⊤})
                  {m(w: {B: {A: ⊥..⊤}..{A: ⊥..{C: ⊥..⊤}}}) =
                    let v: w.B = y in
                    let x: {A: ⊥..{C: ⊥..⊤}} = v in
                    ν(q: {m(u: x.A): {C: ⊥..⊤}}) {m(u: x.A) = u}}}"""
    substituted, oopsla16 = text.replace("x.A", "y.A"), mdot.load_calculus("oopsla16")
    assert typed(text, oopsla16)
    assert typed(substituted, mdot.load_calculus("methods"))
    assert not typed(substituted, oopsla16)


@pytest.mark.parametrize("name", ["preservation", "substitution"])
def test_oopsla16_keeps_a_type_when_a_stack_variable_is_substituted(name):
    text = """let y = ν(s: {A: ⊤..⊤} ∧ {B: ⊤..⊤}) {A = ⊤} ∧ {B = ⊤} in
              let w = ν(s: {C: ⊤..⊤}) {C = ⊤} in
              let x: μ(z: {A: w.C..⊤} ∧ {B: ⊥..⊤}) = y in
              let o = ν(s: {m(u: w.C): x.A}) {m(u: w.C) = u} in
              let r: ⊤ = o.m(w) in r"""
    assert_holds(name, text, mdot.load_calculus("oopsla16"))


@pytest.mark.parametrize(("at", "rules"), list(enumerate(["swap.rules", "open.rules"])))
def test_the_programs_that_the_tutorial_quotes_are_counterexamples(at, rules):
    tutorial, path = (ROOT / "docs/tutorial.md").read_text("utf-8"), ROOT / "examples" / rules
    _, shown = path.read_text("utf-8").split("\n", 1)
    text, calculus = re.findall(r"(?s)```mdot\n(.*?)```", tutorial)[at], mdot.load_calculus(path)
    assert shown in tutorial
    assert typed(text, calculus)
    assert run(text, calculus).ending == "stuck"
