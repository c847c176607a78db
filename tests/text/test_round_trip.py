"""What is printed reads back, and no text crashes a parser."""

import pytest
from any_trees import any_programs
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SHIPPED, WELL_TYPED, changed, declarations, generated, program_at, stem

from mdot import InputError, Node, load_calculus, parse, parse_type, show
from mdot.calculi.loading import read_calculus
from mdot.syntax.trees import equivalent
from mdot.text.names import tidy

EXTENDED = changed(
    """
    syntax T ::= S ∨ T
    syntax T ::= Source T
    syntax T ::= Single x
    syntax v ::= null
    syntax v ::= delay t
    syntax t ::= x ⊕ y
    syntax t ::= if x then t else u
    syntax t ::= cast x T a
    """
)


@pytest.mark.parametrize("inline", [False, True])
@pytest.mark.parametrize("ascii_only", [False, True])
def test_printing_then_parsing_is_the_identity(inline, ascii_only):
    def read_back(program):
        return parse(show(program, inline=inline, ascii_only=ascii_only), EXTENDED)

    for program in any_programs(EXTENDED, 150, depth=5):
        assert equivalent(read_back(program), program)
        assert read_back(tidy(program)) is tidy(program)


def test_generated_programs_and_states_read_back_as_the_same_tree():
    for case in generated(40):
        assert parse(show(case.tree())) is case.tree()


@pytest.mark.parametrize("path", WELL_TYPED, ids=stem)
def test_examples_read_back_as_the_same_tree(path):
    assert parse(show(program_at(path), ascii_only=True)) is program_at(path)


@pytest.mark.parametrize("path", SHIPPED, ids=stem)
def test_a_calculus_reads_back_from_its_own_text(path):
    calculus = load_calculus(path)
    again = read_calculus(calculus.text, "again")
    assert declarations(again) == declarations(calculus)
    assert [(n, r.formulas) for n, r in again.rules.items()] == [
        (n, r.formulas) for n, r in calculus.rules.items()
    ]


WORDS = r"""
    let in λ ν μ ∀ ( ) { } [ ] : := = . .. ; , ∧ → ⟶ ⊤ ⊥ Ref ref ! x y z a A S T t v d l @0 @ <: ⊢
    Γ Σ stack store with fv ∉ ∈ fresh disjoint rule remove extends mdot syntax ::= --- ∨ null # _
    \ud800
"""
PIECES = [*WORDS.split(), "\n", "\n"]
soup = st.lists(st.sampled_from(PIECES), max_size=25).map(" ".join)


@st.composite
def damaged(draw, texts):
    words = draw(st.sampled_from(texts)).split(" ")
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(words) - 1))
        words[at : at + draw(st.integers(0, 1))] = [draw(st.sampled_from([*PIECES, ""]))]
    return " ".join(words)


def outcome(read, text):
    try:
        return read(text)
    except InputError as error:
        return str(error)


@settings(max_examples=500)
@given(st.text() | soup | damaged([show(program_at(path)) for path in WELL_TYPED[1:6]]))
def test_no_text_makes_the_program_parser_raise_anything_but_its_own_error(text):
    result = outcome(lambda text: parse(text, EXTENDED), text)
    assert isinstance(result, Node) or result.startswith("<text>:")


@settings(max_examples=700)
@given(
    st.text()
    | soup
    | soup.map("extends mdot\nrule R\n---\n{}".format)
    | damaged([load_calculus(path).text for path in SHIPPED])
)
def test_no_text_makes_the_rule_parser_raise_anything_but_its_own_error(text):
    result = outcome(lambda text: read_calculus(text, "fuzzed"), text)
    assert result.startswith("fuzzed:") if isinstance(result, str) else result.rules


@pytest.mark.parametrize(
    ("short", "core"),
    [
        ("{A}", "{A: ⊥..⊤}"),
        ("{A: ⊤}", "{A: ⊤..⊤}"),
        ("{A <: {a: ⊤}}", "{A: ⊥..{a: ⊤}}"),
        ("{A; a: ⊤; b: ⊥}", "({A: ⊥..⊤} ∧ {a: ⊤}) ∧ {b: ⊥}"),
        ("Ref ⊤ ∧ ⊥ → ⊤ → ⊥", "∀(x: (Ref ⊤) ∧ ⊥) ∀(y: ⊤) ⊥"),
        ("all(x: {A}) mu(y: x.A & Top) -> Bot", "∀(z: {A}) (μ(w: z.A ∧ ⊤) → ⊥)"),
        ("⊤ ∧ ⊥ ∨ ⊤ ∨ ⊥ → ⊤", "(((⊤ ∧ ⊥) ∨ ⊤) ∨ ⊥) → ⊤"),
    ],
)
def test_types_abbreviate_and_group_as_the_paper_has_it(short, core):
    assert parse_type(short, EXTENDED) is parse_type(core, EXTENDED)


@pytest.mark.parametrize(
    ("short", "core"),
    [
        ("f f f", "let x = f f in x f"),
        ("(!f) (f.a)", "let x = !f in let y = f.a in x y"),
        ("f.a.b", "let x = f.a in x.b"),
        ("ref f.a ⊤", "let x = f.a in ref x ⊤"),
        ("f.a := f f", "let x = f.a in let y = f f in x := y"),
        ("!!f", "let x = !f in !x"),
        ("f := f; !f", "let x = f := f in !f"),
        (
            "ν(s) {A = ⊤; a = f; s} : {A: ⊤; a: ⊤}",
            "ν(s: {A: ⊤} ∧ {a: ⊤}) {A = ⊤} ∧ {a = let x = f in s}",
        ),
        ("λ(x: ⊤).x", "fun(y: Top) y"),
        ("f.a ⊕ f", "let x = f.a in x ⊕ f"),
    ],
)
def test_terms_abbreviate_as_the_paper_has_it(short, core):
    assert equivalent(parse(f"λ(f: ⊤) {short}", EXTENDED), parse(f"λ(f: ⊤) {core}", EXTENDED))


def test_the_printer_writes_one_let_a_line_with_short_names():
    program = parse(
        "let first = fun(arg: Top) let again = arg in again in let cell = ref first Top in !cell"
    )
    assert show(tidy(program)) == "let f = λ(x: ⊤)\n  let u = x in\n  u in\nlet r = ref f ⊤ in\n!r"
